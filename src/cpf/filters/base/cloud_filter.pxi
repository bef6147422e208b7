"""The estimates of a filter whose posterior is a weighted cloud."""


cdef class CloudFilter(Filter):
    """The base of the filters that estimate from the current cloud of their `pool`."""

    cdef void _estimate_covariance(self) noexcept nogil:
        self.pool.covariance(self.n_states, self.cov_buffer.data)

    cdef Py_ssize_t _cloud_size(self) noexcept nogil:
        return self.pool.count

    cdef void _read_particles(self, void* rows) noexcept nogil:
        self.pool.read_rows(self.n_states, rows)

    cdef void _read_weights(self, void* weights) noexcept nogil:
        self.kernels.read_weights(self.pool.weights(), weights)
