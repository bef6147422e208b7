"""Evolutive resampling (Kozierski, Lis, Krolikowski and Gulczynski, Algorithm 8)."""

from cpf.core.validation import check_real

cdef double LOG_UNDERFLOW = -745.0
cdef double DEFAULT_SHARE = 0.05


cdef class Evolutive(Resampler):
    """Replaces only the particles of negligible weight. The others keep their weights.

    Each replacement gets weight 1/N and takes nothing from its parent, so the result is biased.
    For a standard normal prior and y = 1 with unit noise, the variance comes out 1% low at a
    threshold of 0.05/N and 17% low at 0.5/N; with noise of 0.3, 1.3% and 9%.

    Parameters
    ----------
    threshold : float, optional
        The normalised weight at or below which a particle is replaced; 0.05/N by default.
        0 means a weight that underflows float64.
    """

    cdef readonly object threshold
    cdef double level  # the threshold, or -1 for the default

    name = "evolutive"

    def __cinit__(self):
        self.keeps_weights, self.level = True, -1

    def __init__(self, threshold=None):
        """See the class."""
        self.threshold = None if threshold is None else check_real(threshold, "threshold", 0, 1)
        self.level = -1 if threshold is None else self.threshold

    def _options(self):
        return (self.threshold,)

    def _log_levels(self, int count):
        """The log of the threshold, and of a replacement's weight."""
        return self.log_threshold(count), -self.log_of(count)

    cdef double log_of(self, double value) noexcept nogil:
        self.doubles.log(&value, 1, &value)
        return value

    cdef double log_threshold(self, int32_t count) noexcept nogil:
        if self.level == 0:
            return LOG_UNDERFLOW
        return self.log_of(DEFAULT_SHARE / count if self.level < 0 else self.level)

    cdef Buffer make_scratch(self, int32_t count, int32_t n):
        return Buffer(0, np.int32)

    cdef int32_t choose(self, const Kernels* kernels, cpf_resampling* job) noexcept nogil:
        kernels.cumulate(job.weights, job.cumulative, job.team)
        return kernels.evolutive(job, self.log_threshold(job.n))

    cdef void reweigh(
        self, const Kernels* kernels, const cpf_resampling* job, void* log_weights
    ) noexcept nogil:
        kernels.evolutive_weights(
            job.weights, self.log_threshold(job.n), -self.log_of(job.n), log_weights
        )
