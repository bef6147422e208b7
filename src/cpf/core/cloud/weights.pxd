cimport cython

from cpf.core.kernels cimport Kernels, cpf_weights


@cython.final
cdef class Weights:
    # `c.count` may be lowered. While the weights are not in use, `c.log` is room for a uint64 a
    # particle, which resamplers borrow.
    cdef cpf_weights c
    cdef const Kernels* kernels
    cdef Buffer columns, blocks, tallies
    cdef readonly Py_ssize_t nbytes

    cdef int assign(self, weights) except -1


# Derives all else from the log weights, on the calling thread. Returns a status.
cdef int weigh(const Kernels* kernels, const cpf_weights* weights) noexcept nogil
cdef Weights weights_from_logs(log_weights)
