"""The forward pass of a smoother."""

import copy
from typing import Any

from cpf.core.series import calls, read_series


def replay(filter: Any, ys: Any, u: Any, dt: Any, sensor: Any) -> list[Any]:
    """Copies of the filter: as it is, and after each step. Twins never change arrays in place."""
    filters = [copy.copy(filter)]
    for call in calls(filter.model, read_series(filter.model, ys, u, dt, sensor, float)):
        filters.append(copy.copy(filters[-1]))
        filters[-1].step(*call)
    return filters
