"""Population Monte Carlo."""

from typing import Any

import numpy as np

from cpf.reference.filters.fitted.fitted import FittedProposalFilter, root_above
from cpf.reference.model.distributions import Array


class PopulationMonteCarloFilter(FittedProposalFilter):
    """The twin of `cpf.PopulationMonteCarloFilter`."""

    noise_scale = 2

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        n_populations: int | None = None,
        narrowing: float = 1.1,
        start_std: Any = None,
        defensive: float = 0.25,
        resampler: Any = "systematic",
    ) -> None:
        super().__init__(model, n_particles, seed, resampler, start_std, defensive)
        self.n_parts, self.narrowing = n_populations or min(5, n_particles), narrowing

    def _step(self, y: Array, sensor: Any) -> None:
        mean, root = self.open_step()
        narrowest = 1e-6 * np.diag(root)
        for population in range(self.n_parts):
            if sample := self.draw(population, mean, root, y, sensor):
                mean, fitted = sample.mean, root_above(sample.cov, root, 1 / self.narrowing)
                root = fitted if np.all(np.diag(fitted) >= narrowest) else root
        self.close_step()
