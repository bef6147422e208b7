"""Metropolis resampling (Murray, Lee and Jacob): a short Markov chain for each offspring."""

from cpf.core.kernels cimport CPF_MOST_METROPOLIS_STEPS

from cpf.core.validation import check_integer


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

    def __init__(self, steps=None):
        """See the class."""
        if steps is not None:
            steps = check_integer(steps, "steps", 1, CPF_MOST_METROPOLIS_STEPS)
        self.steps, self.fixed_steps = steps, steps or 0

    def _options(self):
        return (self.steps,)

    cdef Buffer make_scratch(self, int32_t count, int32_t n):
        return Resampler.make_scratch(self, 2 * count, n)  # for weights of 64 bits

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.metropolis(job, self.fixed_steps or self.doubles.metropolis_steps(job))
