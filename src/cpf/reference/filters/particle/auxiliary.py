"""The auxiliary particle filter."""

import math
from typing import Any

import numpy as np

from cpf.reference.filters.base.transitions import transition_mean
from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


class AuxiliaryFilter(SamplingFilter):
    """The twin of `cpf.AuxiliaryFilter`."""

    guided = True

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        mu: str = "mean",
        second_resampling: bool = False,
        resampler: Any = "systematic",
    ) -> None:
        super().__init__(model, n_particles, seed, resampler=resampler, ess_threshold=1)
        self.mu, self.second_resampling = mu, second_resampling

    def _step(self, y: Array, sensor: Any) -> None:
        def look_ahead(x: Array, draws: Any) -> float:
            if self.mu == "mean":
                point = transition_mean(self.model, x, self.context)
            else:
                point = direct.sample_transition(self.model, x, self.context, draws)
            return direct.log_likelihood(sensor, y, point, self.update_context, draws)

        def propagate(x: Array, draws: Any) -> Any:
            moved = direct.sample_transition(self.model, x, self.context, draws)
            return [*moved, direct.log_likelihood(sensor, y, moved, self.update_context, draws)]

        if self.second_resampling:
            self.resample_if_due()
        first_stage = np.array(self.each(look_ahead))
        if -math.inf in first_stage:
            if not self.second_resampling:
                self.resample_if_due()
            self.move_by_transition()
            self.weigh_by_likelihood(y, sensor)
            return
        self.reweigh(first_stage)
        self.resample()
        self.move(propagate)
        self.reweigh(self.cloud[:, -1] - first_stage[self.ancestors])
        self.cloud = self.cloud[:, :-1]
