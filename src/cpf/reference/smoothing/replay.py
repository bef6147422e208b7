"""The forward pass of a smoother."""

import copy
from typing import Any

from cpf.core.series import read_series


def replay(filter: Any, ys: Any, u: Any, dt: Any, sensor: Any) -> list[Any]:
    """Copies of the filter: as it is, and after each step. Twins never change arrays in place."""
    filters = [copy.copy(filter)]
    for y, number, step_u, step_dt in zip(
        *read_series(filter.model, ys, u, dt, sensor, float), strict=True
    ):
        filters.append(copy.copy(filters[-1]))
        name = filter.model.sensors[number].name
        filters[-1].step(y, None if u is None else step_u, None if dt is None else step_dt, name)
    return filters
