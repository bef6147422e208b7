"""Rejection resampling (Murray, Lee and Jacob): accept with a weight's share of the largest."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core.kernels cimport cpf_find_ancestor
from cpf.core.streams cimport Words, next_below, open_words

# Tries are independent, so ending them with an exact draw bounds the time and adds no bias.
cdef int MOST_TRIES = 64


cdef class Rejection(Resampler):
    """Unbiased. Each slot tries its own particle first, so even weights change nothing."""

    name = "rejection"

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Words words
        cdef int32_t j, candidate, count = job.weights.count
        cdef uint64_t total = job.kernels.cumulate(job.weights, job.cumulative)
        cdef uint64_t largest = largest_weight(job)
        cdef int attempt
        open_words(&words, job.kernels, job.key)
        for j in range(job.n):
            for attempt in range(MOST_TRIES):
                # Own particles are a fair first try only if every particle has a slot.
                candidate = j if attempt == 0 and job.n == count else next_below(&words, count)
                if next_below(&words, largest) < weight_of(job, candidate):
                    break
            else:
                candidate = cpf_find_ancestor(job.cumulative, count, next_below(&words, total))
            job.ancestors[j] = candidate
