"""The resample-move filter."""

import math
from typing import Any

import numpy as np

from cpf.reference.core.streams import DrawCounter, Draws
from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


class ResampleMoveFilter(SamplingFilter):
    """The twin of `cpf.ResampleMoveFilter`."""

    guided = True

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        n_moves: int = 2,
        step_size: float | None = None,
        resampler: Any = "systematic",
        ess_threshold: float = 1.0,
    ) -> None:
        super().__init__(model, n_particles, seed, resampler=resampler, ess_threshold=ess_threshold)
        self.n_moves, self.step_size = n_moves, step_size

    def _step(self, y: Array, sensor: Any) -> None:
        """Within it, a row is: x, log p(y | x), the parent, and the transition's random numbers."""
        n, needs = self.model.n_states, DrawCounter()
        direct.sample_transition(self.model, self.cloud[0], self.context, needs)

        def row(parent: Array, normals: list[float], uniforms: list[float], draws: Any) -> Array:
            replay = Draws()
            replay.normals, replay.uniforms = list(normals), list(uniforms)
            x = direct.sample_transition(self.model, parent, self.context, replay)
            log_likelihood = direct.log_likelihood(sensor, y, x, self.update_context, draws)
            return np.array([*x, log_likelihood, *parent, *normals, *uniforms])

        def extend(parent: Array, draws: Any) -> Array:
            normals = [draws.normal() for _ in range(needs.n_normals)]
            return row(parent, normals, [draws.uniform() for _ in range(needs.n_uniforms)], draws)

        def metropolis(old: Array, draws: Any) -> Array:
            parent, normals, uniforms = np.split(old[n + 1 :], [n, n + needs.n_normals])
            size = self.step_size or draws.uniform() ** 2
            new_normals = [math.sqrt(1 - size**2) * z + size * draws.normal() for z in normals]
            shifted = [(u + size * (draws.uniform() - 0.5)) % 1 for u in uniforms]
            new = row(parent, new_normals, list(np.clip(shifted, 2**-24, 1 - 2**-24)), draws)
            return new if math.log(draws.uniform()) + old[n] < new[n] else old

        self.resample_if_due()
        self.move(extend)
        self.reweigh(self.cloud[:, n])
        if self.resampling_is_due():
            self.resample()
            for _ in range(self.n_moves):
                self.move(metropolis)
        self.cloud = self.cloud[:, :n]
