"""The exact filter on a finite state space (Arulampalam et al., section III-B)."""

from cpf.core._core cimport status_for

from cpf.errors import ModelError
from cpf.filters.finite.masses import check_plain_model, discrete_log_masses
from cpf.filters.finite.state_sets import StateList

cdef int UNLISTED = status_for(
    ModelError,
    "the model gives probability to a state that is not listed: give them all in states=",
)


cdef class DiscreteFilter(FiniteFilter):
    """The exact filter for a hidden Markov model.

    The state's distributions are Categorical, Bernoulli, Poisson or plain values, or stacks and
    mixtures of them. The model may `draw` from the first two. `particles` lists the states, and
    `weights` gives their probabilities.

    Parameters
    ----------
    model : cpf.Model
    states : int or array_like of shape (K, n) or (K,), optional
        All the values that the state can take; a number K stands for 0 to K - 1. By default, every
        combination of the outcomes of the model's distributions, the last entry varying fastest.
    dtype : {"float64", "float32"}
    compiled : bool
        As for `ParticleFilter`.
    """

    cdef object space
    cdef double rounding

    def __init__(self, model, states=None, *, dtype="float64", compiled=False):
        """See the class."""
        options = dict(states=None, dtype=dtype, compiled=compiled)
        self.setup(check_plain_model(model), dtype, 0, options)
        self.space = StateList(model, states)
        options["states"] = self.space.given
        self.rounding = 1e-4 if self.kernels.real_size == 4 else 1e-9
        self.build(self.space.points, discrete_log_masses(model, self.space.tolerances))
        self.start()

    cdef int judge(self, double leakage, bint is_empty) noexcept nogil:
        return UNLISTED if is_empty or leakage > self.rounding else 0

    def _locate(self, rows):
        return self.space.locate(rows)
