"""Fixed-point smoothing for the Gaussian filters."""

from libc.stdint cimport int64_t

from cpf.core.validation import check_integer


cdef class FixedPointSmoother(LinkedFilter):
    """Estimates the state of one step, and refines it with every later measurement.

    It is used like a filter. Before it reaches that step, it estimates the present state.

    Parameters
    ----------
    filter : KalmanFilter, ExtendedKalmanFilter or UnscentedKalmanFilter
        The smoother starts from its present state, and leaves it untouched.
    at : int, optional
        The step ``k`` to estimate: by default the filter's present one, and never an earlier one.
    """

    cdef readonly int64_t at

    def __init__(self, filter, *, at=None):
        """See the class."""
        self.follow(filter, 1, {})
        self.ready = False
        self.at = self.k[0] if at is None else check_integer(at, "at", self.k[0], 2**62)
        self._options["at"], self.ready = self.at, True

    cdef Py_ssize_t _renewed(self) noexcept nogil:
        return 0 if self.k[0] <= self.at else -1
