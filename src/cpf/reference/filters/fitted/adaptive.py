"""Adaptive importance sampling."""

import math
from typing import Any

import numpy as np

from cpf.reference.filters.fitted.fitted import FittedProposalFilter, Sample, root_above
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


class AdaptiveImportanceFilter(FittedProposalFilter):
    """The twin of `cpf.AdaptiveImportanceFilter`."""

    noise_scale = 1

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        batch_size: int | None = None,
        n_fixed: int = 10,
        forgetting: float = 0.98,
        start_std: Any = None,
        floor: float = 0.1,
        carry_std: bool = False,
        defensive: float = 0.25,
        resampler: Any = "systematic",
    ) -> None:
        super().__init__(model, n_particles, seed, resampler, start_std, defensive)
        self.n_parts = math.ceil(n_particles / (batch_size or math.ceil(n_particles / 64)))
        self.n_fixed, self.forgetting = n_fixed, forgetting
        self.floor, self.carry_std = floor, carry_std
        self.last_root: Array | None = None

    def _step(self, y: Array, sensor: Any) -> None:
        mean, start = self.open_step()
        root = self.last_root if self.carry_std and self.last_root is not None else start
        sums = Sample(mean, 0 * start, -math.inf)
        for batch in range(self.n_parts):
            if sample := self.draw(batch, mean, root, y, sensor):
                sums = self.merged(sums, sample)
                if batch >= self.n_fixed:
                    mean, root = sums.mean, root_above(sums.cov, start, self.floor)
        self.last_root = root
        self.close_step()

    def merged(self, old: Sample, new: Sample) -> Sample:
        """W = f W + w, with W_X / W and the covariance in place of the other two sums."""
        log_weight = np.logaddexp(old.log_weight + math.log(self.forgetting), new.log_weight)
        share = math.exp(new.log_weight - log_weight)
        shift = direct.wrapped(new.mean - old.mean, self.model.angles)
        cov = (1 - share) * (old.cov + share * np.outer(shift, shift)) + share * new.cov
        return Sample(direct.wrapped(old.mean + share * shift, self.model.angles), cov, log_weight)
