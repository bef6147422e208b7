"""Fixed-lag smoothing for the Gaussian filters."""

from libc.stdint cimport uint64_t

from cpf.core._core cimport array_data
from cpf.core.kernels cimport real_at

import numpy as np

from cpf.core.validation import check_integer
from cpf.filters.base.results import RunResult


cdef class FixedLagSmoother(LinkedFilter):
    """Estimates the state of `lag` steps ago from all measurements so far.

    It is used like a filter. Until `lag` steps have passed, it estimates the state that it started
    at. A step's time grows in proportion to `lag`, and it allocates nothing.

    Parameters
    ----------
    filter : KalmanFilter, ExtendedKalmanFilter or UnscentedKalmanFilter
        The smoother starts from its present state, and leaves it untouched.
    lag : int
    """

    cdef readonly Py_ssize_t lag

    def __init__(self, filter, lag):
        """See the class."""
        if not self.started:
            self.lag = check_integer(lag, "lag", 0, MAX_LAG)
        self.follow(filter, self.lag + 1, dict(lag=self.lag))

    # Step k has link k in a ring, so the next one is the oldest.

    cdef Py_ssize_t _renewed(self) noexcept nogil:
        return <uint64_t>self.k[0] % self.n_links

    cdef Py_ssize_t _shown(self) noexcept nogil:
        return (self._renewed() + 1) % self.n_links

    @property
    def window(self):
        """A `RunResult` for the last ``lag + 1`` steps, oldest first."""
        cdef Py_ssize_t i, n = self.n_states
        self.enter()
        try:
            means = np.empty((self.n_links, n), self.dtype)
            covs = np.empty((self.n_links, n, n), self.dtype)
            for i in range(self.n_links):
                self.read_link(
                    self.link((self._shown() + i) % self.n_links),
                    real_at(self.kernels, array_data(means), i * n),
                    real_at(self.kernels, array_data(covs), i * n * n),
                )
        finally:
            self.leave()
        result = RunResult(means, covs, np.ones(self.n_links, self.dtype), self.log_likelihood)
        return result.noting(names=self.model.names, first_step=self.k[0] - self.lag)
