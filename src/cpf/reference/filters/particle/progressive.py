"""Progressive correction."""

import math
from typing import Any

import numpy as np

from cpf.reference.core.weights import normalised
from cpf.reference.filters.particle.regularized import RegularizedFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


def _tempered(log_likelihoods: Array, exponent: float) -> Array:
    return np.array([log if log == -math.inf else exponent * log for log in log_likelihoods])


class ProgressiveCorrectionFilter(RegularizedFilter):
    """The twin of `cpf.ProgressiveCorrectionFilter`."""

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        ess_ratio: float = 0.5,
        max_stages: int = 25,
        kernel: str = "gaussian",
        shrink: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(model, n_particles, seed, kernel=kernel, shrink=shrink, **options)
        self.ess_ratio, self.max_stages = ess_ratio, max_stages

    def _step(self, y: Array, sensor: Any) -> None:
        self._predict()
        self._update(y, sensor)

    def _update(self, y: Array, sensor: Any) -> None:
        def measure(x: Array, draws: Any) -> float:
            return direct.log_likelihood(sensor, y, x, self.update_context, draws)

        remaining = 1.0
        for correction in range(1, self.max_stages + 1):
            logs = np.array(self.each(measure))
            exponent = (
                remaining if correction == self.max_stages else self.bearable(logs, remaining)
            )
            self.reweigh(_tempered(logs, exponent))
            remaining -= exponent
            if remaining == 0:
                return
            self.move(self.resample_for_jitter())

    def bearable(self, log_likelihoods: Array, most: float) -> float:
        """The largest exponent that keeps `ess_ratio` of the ESS."""

        def ess_at(exponent: float) -> float:
            weights = normalised(list(self.log_weights + _tempered(log_likelihoods, exponent)))
            return 1 / math.fsum(weight**2 for weight in weights)

        if ess_at(most) >= self.ess_ratio * min(self.ess, ess_at(0)):
            return most
        low, high = most / 2**64, most
        for _ in range(9):
            middle = math.sqrt(low * high)
            enough = ess_at(middle) >= self.ess_ratio * ess_at(0)
            low, high = (middle, high) if enough else (low, middle)
        return low
