"""One pass of iterated filtering (IF2)."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


class SwarmFilter(SamplingFilter):
    """The twin of the filter inside `cpf.fit`, for parameters that are all possible.

    A particle is a state and then a row of `swarm`, from which `parameters` gives all the model's.
    The rows of `spreads` are the deviations of its random walk before the first state, and at each
    step.
    """

    def __init__(
        self,
        model: Any,
        swarm: Array,
        parameters: Callable[[Array], Mapping[str, Any]],
        spreads: Array,
        seed: int,
    ) -> None:
        self._first_swarm, self._parameters, self._spreads = swarm, parameters, spreads
        super().__init__(model, len(swarm), seed)

    def _own(self, context: direct.Context, point: Array) -> direct.Context:
        return {**context, "p": self._parameters(point)}

    def _initialize(self) -> None:
        def start(point: Array, draws: Any) -> Array:
            point = point + [std * draws.normal() for std in self._spreads[0]]
            return np.r_[
                direct.sample_initial(self.model, self._own(self.context, point), draws), point
            ]

        self.cloud = self._first_swarm
        self.move(start)

    def move_by_transition(self) -> None:
        def walk(particle: Array, draws: Any) -> Array:
            x, point = np.split(particle, [self.model.n_states])
            point = point + [std * draws.normal() for std in self._spreads[1]]
            context = self._own(self.context, point)
            return np.r_[direct.sample_transition(self.model, x, context, draws), point]

        self.move(walk)

    def weigh_by_likelihood(self, y: Array, sensor: Any) -> None:
        def weigh(particle: Array, draws: Any) -> float:
            x, point = np.split(particle, [self.model.n_states])
            return direct.log_likelihood(sensor, y, x, self._own(self.update_context, point), draws)

        self.reweigh(self.each(weigh))

    def last_swarm(self) -> Array:
        self.resample()
        return self.cloud[:, self.model.n_states :]
