"""The exact filter on a finite state space."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp

from cpf.filters.finite.masses import leaves, outcomes
from cpf.filters.finite.state_sets import StateList
from cpf.model import distributions as kinds
from cpf.reference.filters.finite.finite import FiniteFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array, log_density, wrap


def log_mass(
    distribution: Any,
    x: Array,
    angles: Sequence[int],
    share: Callable[[int, float], float],
    first: int = 0,
) -> float:
    """A log density, where a plain value of entry i gives ``share(i, distance)``."""
    match distribution:
        case kinds.Independent():
            spans = distribution.spans()
            return sum(log_mass(part, x, angles, share, first + at.start) for part, at in spans)
        case kinds.Mixture():
            terms = [log_mass(part, x, angles, share, first) for part in distribution.components]
            return logsumexp(terms, b=distribution.weights / distribution.weights.sum())
        case kinds.Point():
            gaps = {i: x[i] - value for i, value in enumerate(distribution.value.ravel(), first)}
            mass = math.prod(share(i, abs(wrap(g) if i in angles else g)) for i, g in gaps.items())
            return math.log(mass) if mass else -math.inf
    own = range(first, first + distribution.size)
    return log_density(distribution, x[own], [i - first for i in angles if i in own])


class DiscreteFilter(FiniteFilter):
    """The twin of `cpf.DiscreteFilter`."""

    def __init__(self, model: Any, states: Any = None) -> None:
        self.states = StateList(model, states)
        super().__init__(model, self.states.points)

    def log_masses(self, traced: Any, **inputs: Array) -> Array:
        """Calls the function once for each combination of what it may draw."""
        draws = [_outcomes_of(distribution) for distribution, _ in traced.noise.drawn]
        terms = [self._given(traced, inputs, values) for values in itertools.product(*draws)]
        return logsumexp(terms, axis=0)

    def _given(self, traced: Any, inputs: dict[str, Array], values: Sequence[Array]) -> Array:
        log_chances: list[float] = []

        def draw(distribution: Any) -> Array:
            value = values[len(log_chances)]
            log_chances.append(log_density(distribution, value))
            return value

        def share(i: int, gap: float) -> float:
            return float(gap <= self.states.tolerances[i])

        result = direct.call(traced, self.context, draw, **inputs)
        masses = [log_mass(result, x, self.model.angles, share) for x in self.particles]
        return np.array(masses) + sum(log_chances)


def _outcomes_of(distribution: Any) -> list[Array]:
    most = max(len(outcomes(leaf) or ()) for leaf, _ in leaves(distribution))
    return [np.array(v, float) for v in itertools.product(range(most), repeat=distribution.size)]
