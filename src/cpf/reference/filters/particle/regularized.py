"""The regularised particle filter."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cpf.filters.base.transitions import discrete_entries
from cpf.reference.filters.particle.particle import ParticleFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array, cholesky


def optimal_bandwidth(kernel: str, n: int, n_particles: int) -> float:
    ball = math.pi ** (n / 2) / math.gamma(n / 2 + 1)
    epanechnikov = 8 * (n + 4) * (2 * math.sqrt(math.pi)) ** n / ball
    return ((4 / (n + 2) if kernel == "gaussian" else epanechnikov) / n_particles) ** (1 / (n + 4))


class RegularizedFilter(ParticleFilter):
    """The twin of `cpf.RegularizedFilter`."""

    pending_jitter: Callable[[Array, Any], Array] | None = None

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        kernel: str = "epanechnikov",
        bandwidth: float | None = None,
        shrink: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(model, n_particles, seed, **options)
        self.entries = sorted({*range(model.n_states)} - {*discrete_entries(model)})
        n = len(self.entries)
        if bandwidth is None:
            bandwidth = optimal_bandwidth(kernel, n, n_particles)
        self.kernel, self.bandwidth, self.contraction = kernel, bandwidth, 1.0
        if shrink:
            kernel_variance = 1 if kernel == "gaussian" else 1 / (n + 4)
            self.bandwidth = min(bandwidth, kernel_variance**-0.5)
            self.contraction = math.sqrt(max(1 - bandwidth**2 * kernel_variance, 0))

    def draw_from_kernel(self, draws: Any) -> Array:
        normals = np.array([draws.normal() for _ in self.entries])
        if self.kernel == "gaussian":
            return normals
        four_more_squared = -2 * math.log(draws.uniform() * draws.uniform())
        return normals / math.sqrt(normals @ normals + four_more_squared)

    def resample_for_jitter(self) -> Callable[[Array, Any], Array]:
        """Resamples, and gives the jitter that suits the cloud as it was before."""
        mean, root = self.mean, cholesky(self.cov[np.ix_(self.entries, self.entries)])
        self.resample()

        def jitter(x: Array, draws: Any) -> Array:
            shift = (self.contraction - 1) * direct.wrapped(x - mean, self.model.angles)
            moved = x.copy()
            moved[self.entries] += shift[self.entries]
            moved[self.entries] += self.bandwidth * root @ self.draw_from_kernel(draws)
            return direct.wrapped(moved, self.model.angles)

        return jitter

    def resample_if_due(self) -> None:
        if self.resampling_is_due():
            self.pending_jitter = self.resample_for_jitter()

    def move(self, action: Callable[[Array, Any], Array]) -> None:
        """The jitter shares a pass, and so a random stream, with the move that follows it."""
        jitter, self.pending_jitter = self.pending_jitter, None
        super().move(lambda x, draws: action(jitter(x, draws) if jitter else x, draws))
