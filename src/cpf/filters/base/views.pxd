cdef enum:
    ESS_READING, LOG_LIKELIHOOD_READING, N_READINGS


cdef class Viewable(Transactional):
    cdef Buffer cov_buffer, readings, particle_mirror, weight_mirror
    cdef bint cov_is_stale, cov_is_watched, cloud_is_watched
    cdef object live_views
    cdef bint is_fresh  # sure to be as `reset()` would leave it

    # Fills cov_buffer. Called on demand, only between steps.
    cdef void _estimate_covariance(self) noexcept nogil
    # The cloud as rows (cloud_size, n_states), and its weights. By default, the mean alone.
    cdef Py_ssize_t _cloud_size(self) noexcept nogil
    cdef void _read_particles(self, void* rows) noexcept nogil
    cdef void _read_weights(self, void* weights) noexcept nogil

    cdef void refresh_covariance(self) noexcept nogil
