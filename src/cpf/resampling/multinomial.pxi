"""Multinomial resampling: independent draws, by binary search or from ordered uniforms."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core._core cimport kernels_for
from cpf.core.kernels cimport CPF_BLOCK, Kernels, cpf_find_ancestor
from cpf.core.streams cimport Words, next_below, next_uniform, open_words

import numpy as np


cdef class Multinomial(Resampler):
    """Independent draws in random order, each by binary search: O(N log N)."""

    name = "multinomial"

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Words words
        cdef int32_t j
        cdef uint64_t total = job.kernels.cumulate(job.weights, job.cumulative)
        open_words(&words, job.kernels, job.key)
        for j in range(job.n):
            job.ancestors[j] = cpf_find_ancestor(
                job.cumulative, job.weights.count, next_below(&words, total)
            )


cdef struct Exponentials:
    Words words
    double logs[CPF_BLOCK]


cdef double next_exponential(Exponentials* draws, int32_t j, int32_t count) noexcept nogil:
    """Draw j of `count`. The logarithms are taken a block at a time, in vectors."""
    cdef int32_t i, size = min(<int32_t>CPF_BLOCK, count - j)
    if j % CPF_BLOCK == 0:
        for i in range(size):
            draws.logs[i] = next_uniform(&draws.words)
        draws.words.kernels.log(draws.logs, size, draws.logs)
    return -draws.logs[j % CPF_BLOCK]


cdef class OrderedMultinomial(Resampler):
    """The same offspring distribution in O(N), with the ancestors sorted.

    The partial sums of n + 1 exponentials, divided by their total, are n ordered uniforms.
    """

    cdef const Kernels* doubles

    name = "multinomial_ordered"

    def __cinit__(self):
        self.doubles = kernels_for(np.dtype(np.float64))

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Exponentials draws
        cdef int32_t j, parent = 0
        cdef uint64_t point, total = job.kernels.cumulate(job.weights, job.cumulative)
        cdef double span = 0, position = 0
        open_words(&draws.words, self.doubles, job.key)
        for j in range(job.n + 1):
            span += next_exponential(&draws, j, job.n + 1)
        open_words(&draws.words, self.doubles, job.key)  # replaying the draws saves storing them
        for j in range(job.n):
            position += next_exponential(&draws, j, job.n)
            point = min(<uint64_t>(position / span * total), total - 1)
            while job.cumulative[parent] <= point:
                parent += 1
            job.ancestors[j] = parent
