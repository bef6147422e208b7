from cpf.core._core cimport Buffer
from cpf.filters.kalman._kalman cimport GaussianFilter


cdef class LinkedFilter(GaussianFilter):
    cdef GaussianFilter source  # a private copy of the filter that this one was made from
    cdef Buffer links
    cdef Py_ssize_t n_links
    cdef void* chain_work

    # For __init__, in place of setup(), build() and start().
    cdef int follow(self, filter, Py_ssize_t n_links, dict options) except -1
    cdef void* link(self, Py_ssize_t number) noexcept nogil
    # The link whose state the estimates describe.
    cdef Py_ssize_t _shown(self) noexcept nogil
    # The link that starts afresh from the state just predicted, or -1.
    cdef Py_ssize_t _renewed(self) noexcept nogil
    cdef void read_link(self, const void* link, void* mean, void* cov) noexcept nogil
