"""The Gaussian particle filter."""

from typing import Any

import numpy as np

from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array, cholesky


class GaussianParticleFilter(SamplingFilter):
    """The twin of `cpf.GaussianParticleFilter`."""

    def __init__(self, model: Any, n_particles: int, seed: int | None = None) -> None:
        super().__init__(model, n_particles, seed)

    def _predict(self) -> None:
        if self.even:
            self.move_by_transition()
            return
        mean, root = self.mean, cholesky(self.cov)

        def redraw(_x: Array, draws: Any) -> Array:
            x = direct.wrapped(mean + root @ [draws.normal() for _ in mean], self.model.angles)
            return direct.sample_transition(self.model, x, self.context, draws)

        self.move(redraw)
        self.log_weights, self.even = np.zeros(self.n_particles), True
        self.n_resamplings += 1

    def _step(self, y: Array, sensor: Any) -> None:
        self._predict()
        self._update(y, sensor)
