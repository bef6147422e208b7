"""Fixed-lag particle smoothing, with each particle carrying its own past."""

import copy
from typing import Any

import numpy as np

from cpf.reference.filters.base.weighted import WeightedFilter
from cpf.reference.model.distributions import Array


class ParticleFixedLagSmoother(WeightedFilter):
    """The twin of `cpf.smoothing.ParticleFixedLagSmoother`.

    `past` has the last clouds, oldest first, each with the present particles' ancestors in it.
    """

    def __init__(self, filter: Any, lag: int) -> None:
        super().__init__(filter.model, filter.seed)
        self.filter, self.lag, self.params = copy.copy(filter), lag, filter.params
        self.log_likelihood = filter.log_likelihood
        self.past = [(filter.particles, np.arange(filter.n_particles))]
        self._before_step: tuple[list[Any], float] = ([], filter.n_resamplings)

    def _foresee(self, *call: Any) -> Any:
        self.filter.params = self.params
        return self.filter._foresee(*call)

    def set_params(self, /, **values: Any) -> None:
        self.filter.set_params(**values)
        self.params = self.filter.params
        if not self.filter.has_begun:
            self.past = [(self.filter.particles, self.past[0][1])]

    def _advance(self, predicts: bool, y: Any, u: Any, dt: Any, name: str | None) -> None:
        if predicts:
            self._before_step = self.past, self.filter.n_resamplings
        self.filter.params = self.params
        self.filter._advance(predicts, y, u, dt, name)
        self.log_likelihood = self.filter.log_likelihood
        # An update may have made the step anew, so the past is rebuilt from before the step.
        past, n_resamplings = self._before_step
        if self.filter.n_resamplings != n_resamplings:
            past = [(cloud, lineage[self.filter.ancestors]) for cloud, lineage in past]
        present = (self.filter.particles, np.arange(self.filter.n_particles))
        self.past = [*past, present][-self.lag - 1 :]

    @property
    def particles(self) -> Array:
        return self.past[0][0]

    @property
    def weights(self) -> Array:
        shares = np.zeros(self.filter.n_particles)
        np.add.at(shares, self.past[0][1], self.filter.weights)
        return shares
