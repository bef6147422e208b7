cimport cython


@cython.final
cdef class Buffer:
    cdef void* data
    cdef readonly Py_ssize_t nbytes
    cdef readonly tuple shape
    cdef readonly object dtype

    cdef view(self, bint writeable)


# For ``data_of(self.allocate(...))``, where the owner keeps the buffer alive.
cdef inline void* data_of(Buffer buffer) noexcept:
    return buffer.data


# The memory of a C-contiguous ndarray. Anything else is a TypeError.
cdef void* array_data(array) except? NULL
