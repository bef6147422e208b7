cimport cython
from libc.stdint cimport int32_t, uint8_t

from cpf.core.kernels cimport Kernels, cpf_cloud, cpf_clouds, cpf_columns, cpf_weights
from cpf.core.streams cimport Streams


cdef enum:
    MOST_CLOUDS = 8


@cython.final
cdef class CloudPool:
    cdef const Kernels* kernels
    cdef Team team
    cdef int32_t count
    cdef int32_t n_columns  # that a particle carries from step to step
    cdef int32_t capacity  # columns in a buffer; one pass may leave the others for the next
    cdef Py_ssize_t stride
    cdef readonly Py_ssize_t nbytes

    cdef cpf_clouds clouds  # each names one of these column buffers, and one of the weights
    cdef void* column_buffers[MOST_CLOUDS]
    cdef cpf_weights* weight_buffers[MOST_CLOUDS]
    cdef int32_t* ancestors
    cdef void* mean  # of each of the current cloud's n_columns
    cdef const void* evidence  # the log of the weight that the last weighing left, in all

    cdef list owned
    cdef int n_column_buffers, n_weight_buffers, n_sums
    cdef const uint8_t* is_angle
    cdef Buffer sums, totals, between

    cdef Buffer allocate(self, shape, dtype)
    # Of the current cloud.
    cdef void* column(self, int j) noexcept nogil
    cdef cpf_weights* weights(self) noexcept nogil
    cdef double ess(self) noexcept nogil
    cdef cpf_columns columns_of(self, void* data) noexcept nogil
    # Views of a cloud's buffers, of shapes (count, n_columns) and (count,).
    cdef column_array(self, cpf_cloud cloud)
    cdef log_weight_array(self, cpf_cloud cloud)

    # Gathers any ancestors, runs up to two routines (either may be NULL; each takes a stream; at
    # most one weighs), renews the weights and the mean, and makes the result current.
    cdef int run_pass(
        self, const Routine* first, const Routine* second, Streams* streams
    ) noexcept nogil
    cdef int renew_mean(self) noexcept nogil
    # Buffers that nothing refers to, to be written by other means and then adopted as current.
    cdef cpf_cloud spare(self) noexcept nogil
    cdef int adopt(self, cpf_cloud cloud) noexcept nogil
    # Of the first `n` columns of the current cloud. Each particle is a row.
    cdef void covariance(self, int32_t n, void* cov) noexcept nogil
    cdef void read_rows(self, Py_ssize_t n, void* rows) noexcept nogil
