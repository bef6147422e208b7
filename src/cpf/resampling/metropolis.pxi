"""Metropolis resampling (Murray, Lee and Jacob): a short Markov chain for each offspring."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core.kernels cimport cpf_find_ancestor
from cpf.core.streams cimport Words, next_below, open_words

from cpf.core.validation import check_integer

cdef double TOLERANCE = 1e-3
cdef int MOST_STEPS = 1000


cdef class Metropolis(Resampler):
    """Compares weights in pairs, as hardware without a cumulative sum would.

    It is biased towards the chain's start by at most (1 - mean weight / largest weight)^steps in
    total variation. A chain that ends on zero weight is replaced by an exact draw.

    Parameters
    ----------
    steps : int, optional
        The length of each chain, at most 1000. By default, enough for a bias of 0.001; where that
        takes more than 1000, exact draws are made.
    """

    cdef readonly object steps
    cdef int fixed_steps

    name = "metropolis"

    def __cinit__(self, steps=None):
        self.steps = None if steps is None else check_integer(steps, "steps", 1, MOST_STEPS)
        self.fixed_steps = self.steps or 0

    def _options(self):
        return (self.steps,)

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Words words
        cdef int32_t j, state, proposal, count = job.weights.count
        cdef uint64_t total = job.kernels.cumulate(job.weights, job.cumulative)
        cdef int _step, steps = self.fixed_steps or steps_needed(job, total)
        open_words(&words, job.kernels, job.key)
        for j in range(job.n):
            state = j % count
            for _step in range(steps):
                proposal = next_below(&words, count)
                if next_below(&words, weight_of(job, state)) < weight_of(job, proposal):
                    state = proposal
            if steps == 0 or weight_of(job, state) == 0:
                state = cpf_find_ancestor(job.cumulative, count, next_below(&words, total))
            job.ancestors[j] = state


cdef int steps_needed(const Resampling* job, uint64_t total) noexcept nogil:
    """0 if there would be too many."""
    cdef double staying = 1 - <double>total / job.weights.count / largest_weight(job), bias = 1
    cdef int steps
    for steps in range(1, MOST_STEPS + 1):
        bias *= staying
        if bias <= TOLERANCE:
            return steps
    return 0
