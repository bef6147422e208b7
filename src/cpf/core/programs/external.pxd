cimport cython
from libc.stdint cimport int32_t

from cpf.core.kernels cimport Kernels


cdef struct Call:
    void* owner  # the ExternalCall
    const Kernels* kernels
    int form
    void* function
    void* user_data
    int failure
    int n_arguments, n_results
    const int32_t* registers  # of the arguments, then of the results; -1 for an unused result
    double* rows  # for each worker, a block of argument rows and a block of result rows


@cython.final
cdef class ExternalCall:
    cdef Call c
    cdef object external
    cdef Buffer registers, rows
    cdef bint needs_gil

    cdef int call_python(self, int32_t count) except -1


# `columns` is NULL in scalar code.
cdef int make_call(
    const Call* call, int worker, void** columns, void* scalars, int32_t count
) noexcept nogil
