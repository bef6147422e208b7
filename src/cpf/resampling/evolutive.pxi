"""Evolutive resampling (Kozierski, Lis, Krolikowski and Gulczynski, Algorithm 8)."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core._core cimport kernels_for
from cpf.core.kernels cimport CPF_LOG_TOTAL, Kernels, get_real, set_real
from cpf.core.streams cimport Words, next_below, open_words

import numpy as np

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

    cdef const Kernels* doubles
    cdef readonly object threshold
    cdef double level

    name = "evolutive"

    def __cinit__(self, threshold=None):
        self.keeps_weights = True
        self.doubles = kernels_for(np.dtype(np.float64))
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

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Words words
        cdef int32_t i, n_weak = 0, j = 0, parent = 0
        cdef double log_threshold = rounded(job, self.log_threshold(job.n))
        cdef uint64_t point, stratum
        for i in range(job.n):
            n_weak += log_weight(job, i) <= log_threshold
        stratum = job.kernels.cumulate(job.weights, job.cumulative) // max(n_weak, 1)
        open_words(&words, job.kernels, job.key)
        for i in range(job.n):
            job.ancestors[i] = i
            if log_weight(job, i) <= log_threshold:
                point = j * stratum + next_below(&words, stratum)
                while job.cumulative[parent] <= point:
                    parent += 1
                job.ancestors[i] = parent
                j += 1

    cdef int32_t reweigh(self, const Resampling* job, void* log_weights) noexcept nogil:
        cdef int32_t i, n_weak = 0
        cdef double log_threshold = rounded(job, self.log_threshold(job.n))
        cdef double fresh = -self.log_of(job.n), old
        for i in range(job.n):
            old = log_weight(job, i)
            n_weak += old <= log_threshold
            set_real(job.kernels, log_weights, i, fresh if old <= log_threshold else old)
        return n_weak


cdef inline double rounded(const Resampling* job, double value) noexcept nogil:
    """To the filter's precision, so that exported float32 code makes the same choices."""
    return <float>value if job.kernels.real_size == 4 else value


cdef inline double log_weight(const Resampling* job, int32_t i) noexcept nogil:
    return rounded(
        job,
        get_real(job.kernels, job.weights.log, i)
        - get_real(job.kernels, job.weights.summary, CPF_LOG_TOTAL)
    )
