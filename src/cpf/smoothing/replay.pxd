cimport cython

from cpf.core._core cimport Buffer
from cpf.filters.base._base cimport Filter


@cython.final
cdef class Replay:
    cdef Filter filter
    cdef Py_ssize_t length
    cdef object series
    cdef Buffer contexts
    cdef dict notes  # for the result

    # Room for `width` numbers at each step.
    cdef Buffer history(self, Py_ssize_t width, dtype=*)
    cdef int advance(self, Py_ssize_t t) except -1
    # Gives the filter's programs the k, u, dt and p of row `t` again.
    cdef void recall(self, Py_ssize_t t) noexcept nogil


cdef inline void* row_of(Buffer history, Py_ssize_t t, Py_ssize_t length) noexcept nogil:
    return <char*>history.data + t * (history.nbytes // length)
