cimport cython
from libc.stdint cimport int32_t, uint8_t

from cpf.core.kernels cimport Kernels, cpf_columns, cpf_weights
from cpf.core.streams cimport Streams


cdef enum:
    MOST_CLOUDS = 8


# A cloud is a value that refers to the pool's buffers, and is never changed in place. So undoing a
# step is only a matter of going back to an earlier value.
cdef struct Cloud:
    void* columns
    cpf_weights* weights
    const int32_t* ancestors  # chosen but not yet gathered, or NULL
    bint even  # the weights are equal (or will be, once the ancestors are gathered)


@cython.final
cdef class CloudPool:
    cdef const Kernels* kernels
    cdef Team team
    cdef int32_t count
    cdef int32_t n_columns  # that a particle carries from step to step
    cdef int32_t capacity  # columns in a buffer; a formula may use the others for the next formula
    cdef Py_ssize_t stride
    cdef readonly Py_ssize_t nbytes

    # No buffer that one of these refers to is handed out. `held` is for a filter's own use.
    cdef Cloud current, committed, before_predict, held

    cdef int32_t* ancestors
    cdef void* mean  # of each of the current cloud's n_columns
    cdef const void* evidence  # the log of the weight that the last weighing left, in all

    cdef list owned
    cdef int n_column_buffers, n_weight_buffers, n_sums
    cdef void* column_buffers[MOST_CLOUDS]
    cdef cpf_weights* weight_buffers[MOST_CLOUDS]
    cdef const uint8_t* is_angle
    cdef Buffer sums, totals, between

    cdef Buffer allocate(self, shape, dtype)
    cdef void* spare_columns(self) noexcept nogil
    cdef cpf_weights* spare_weights(self) noexcept nogil
    cdef cpf_columns columns_of(self, void* data) noexcept nogil
    cdef column_array(self, const void* data)
    cdef log_weight_array(self, const cpf_weights* weights)

    # One pass: gathers any ancestors, runs up to two routines (either may be NULL; each takes a
    # stream; at most one weighs), renews the weights and the mean, and makes the result `current`.
    cdef int sweep(
        self, const Routine* first, const Routine* second, Streams* streams
    ) noexcept nogil
    # Makes a cloud `current` whose columns and log weights were written by other means.
    cdef int adopt(self, void* columns, cpf_weights* weights, bint even) noexcept nogil
    # Of the first `n` columns of the current cloud.
    cdef void covariance(self, int32_t n, void* cov) noexcept nogil
