"""The approximate grid filter."""

from typing import Any

import numpy as np

from cpf.filters.finite.state_sets import Grid
from cpf.reference.filters.finite.discrete import log_mass
from cpf.reference.filters.finite.finite import FiniteFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


class GridFilter(FiniteFilter):
    """The twin of `cpf.GridFilter`."""

    def __init__(self, model: Any, bounds: Any, cells: Any = 50) -> None:
        self.grid = Grid(model, bounds, cells)
        super().__init__(model, self.grid.points)

    def log_masses(self, traced: Any, **inputs: Array) -> Array:
        def share(i: int, gap: float) -> float:  # of a known start
            return max(1 - gap / self.grid.widths[i], 0) / self.grid.widths[i]

        distribution = direct.call(traced, self.context, **inputs)
        angles = self.model.angles
        return np.array([log_mass(distribution, x, angles, share) for x in self.particles])
