"""Bayes' recursion on a fixed, finite set of states."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from cpf.reference.core.weights import log_sum
from cpf.reference.filters.base.weighted import WeightedFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


def scaled_to_one(log_masses: Array) -> Array:
    """Unless there is no mass at all."""
    return log_masses - log_sum(list(log_masses)) if log_masses.max() > -np.inf else log_masses


class FiniteFilter(WeightedFilter):
    """`log_matrix` and `log_likelihoods` are those of the last predict and the last update."""

    def __init__(self, model: Any, states: Array) -> None:
        super().__init__(model, 0)
        self.points = states
        self.log_weights = scaled_to_one(self.log_masses(model.initial))

    def log_masses(self, traced: Any, **inputs: Array) -> Array:
        """What one of the model's functions gives to each state, up to a constant."""
        raise NotImplementedError

    def _predict(self) -> None:
        rows = [self.log_masses(self.model.transition, x=state) for state in self.particles]
        self.log_matrix = np.array([scaled_to_one(row) for row in rows])
        self.log_weights = scaled_to_one(logsumexp(self.log_weights + self.log_matrix.T, axis=1))
        self.log_likelihoods = np.zeros(len(self.particles))

    def _update(self, y: Array, sensor: Any) -> None:
        self.log_likelihoods = np.array(
            [direct.log_likelihood(sensor, y, x, self.update_context) for x in self.particles]
        )
        joint = self.log_weights + self.log_likelihoods
        self.log_likelihood += log_sum(list(joint))
        self.log_weights = scaled_to_one(joint)

    @property
    def particles(self) -> Array:
        return self.points

    @property
    def weights(self) -> Array:
        return np.exp(self.log_weights)
