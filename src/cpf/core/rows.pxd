from cpf.core._core cimport CloudPool
from cpf.core.kernels cimport real_at


cdef inline void read_rows(CloudPool pool, Py_ssize_t n, void* rows) noexcept nogil:
    """Writes the first `n` columns of the current cloud as a row for each particle."""
    cdef Py_ssize_t i, j
    cdef const void* column
    for j in range(n):
        column = real_at(pool.kernels, pool.current.columns, j * pool.stride)
        if pool.kernels.real_size == 4:
            for i in range(pool.count):
                (<float*>rows)[i * n + j] = (<float*>column)[i]
        else:
            for i in range(pool.count):
                (<double*>rows)[i * n + j] = (<double*>column)[i]
