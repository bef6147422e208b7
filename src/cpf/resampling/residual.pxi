"""Residual resampling: whole copies first, then multinomial draws on what is left."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core.kernels cimport cpf_find_ancestor, cpf_whole_copies
from cpf.core.streams cimport Words, next_below, open_words


cdef class Residual(Resampler):
    """Gives floor(N w) copies, and draws the rest in proportion to N w - floor(N w)."""

    name = "residual"

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Words words
        cdef int32_t i, j, filled = 0, copies
        cdef uint64_t unit = job.kernels.cumulate(job.weights, job.cumulative) // job.n
        cdef uint64_t weight, before = 0, remainders = 0
        for i in range(job.weights.count):
            weight, before = job.cumulative[i] - before, job.cumulative[i]
            copies = min(cpf_whole_copies(weight, unit), <uint64_t>(job.n - filled))
            for j in range(filled, filled + copies):
                job.ancestors[j] = i
            filled += copies
            remainders += weight - min(weight, copies * unit)
            job.cumulative[i] = remainders

        open_words(&words, job.kernels, job.key)
        for j in range(filled, job.n):
            job.ancestors[j] = cpf_find_ancestor(
                job.cumulative, job.weights.count, next_below(&words, remainders)
            )
