"""Keeps the estimates that someone watches up to date, and the others only on request."""

from libc.string cimport memcpy

from cpf.core.kernels cimport get_real, set_real

from cpf.filters.base.views import Views


cdef class Viewable(Transactional):
    cdef void _estimate_covariance(self) noexcept nogil:
        pass

    cdef Py_ssize_t _cloud_size(self) noexcept nogil:
        return 1

    cdef void _read_particles(self, void* rows) noexcept nogil:
        memcpy(rows, self.mean_buffer.data, self.n_states * self.kernels.real_size)

    cdef void _read_weights(self, void* weights) noexcept nogil:
        set_real(self.kernels, weights, 0, 1)

    cdef void publish(self) noexcept nogil:
        cdef double* readings = <double*>self.readings.data
        readings[ESS_READING] = self.effective_size[0]
        readings[LOG_LIKELIHOOD_READING] = (
            get_real(self.kernels, self.running_total.data, 0)
            + get_real(self.kernels, self.running_total.data, 1)
        )
        self.cov_is_stale, self.is_fresh = True, False
        if self.cov_is_watched:
            self.refresh_covariance()
        if self.cloud_is_watched:
            self._read_particles(self.particle_mirror.data)
            self._read_weights(self.weight_mirror.data)

    cdef void refresh_covariance(self) noexcept nogil:
        if self.cov_is_stale:
            self._estimate_covariance()
            self.cov_is_stale = False

    @property
    def views(self):
        """Live, read-only `Views` of the estimates."""
        if self.live_views is None:
            self.check()
            self.live_views = Views(self._view)
        return self.live_views

    def _view(self, str name):
        self.check()
        if name == "mean":
            return self.mean_buffer.view(False)[: self.n_states]
        if name in ("ess", "log_likelihood"):
            place = ESS_READING if name == "ess" else LOG_LIKELIHOOD_READING
            return self.readings.view(False)[place, ...]
        if name == "cov":
            self.cov_is_watched = True
            self.refresh_covariance()
            return self.cov_buffer.view(False)
        if not self.cloud_is_watched:
            self.enter()
            try:
                self.particle_mirror = self.allocate((self._cloud_size(), self.n_states))
                self.weight_mirror = self.allocate(self._cloud_size())
                self.cloud_is_watched = True
                self.publish()
            finally:
                self.leave()
        return (self.particle_mirror if name == "particles" else self.weight_mirror).view(False)
