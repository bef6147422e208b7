"""All that the kernels need to know, by the names of csrc/lidar/cpf_lidar.h."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.localization import tables
from cpf.localization.grid import OccupancyGrid
from cpf.localization.motion import Omnidirectional
from cpf.localization.recovery import RandomInjection, Search
from cpf.localization.sensors import AmclField, LikelihoodField
from cpf.localization.settings import Settings


class Plan(NamedTuple):
    values: dict[str, Any]  # a name that is absent has no use under these settings
    anchor: tuple[float, float]
    tables: dict[str, NDArray[Any]]  # as in cpf_lidar_map


def make_plan(
    grid: OccupancyGrid, settings: Settings, exp: tables.Function, log: tables.Function
) -> Plan:
    """`exp` and `log` must be the library's own, which give the same bits everywhere."""
    sensor, recovery = settings.sensor, settings.recovery
    if isinstance(sensor, LikelihoodField):
        sensor_kind, table = 0, tables.score_table(grid, sensor, exp, log)
    elif isinstance(sensor, AmclField):
        sensor_kind, table = 1, tables.distance_table(grid, sensor)
    else:
        sensor_kind, table = 2, tables.stride_table(grid, sensor)
    free_bits, free_before, n_free = tables.free_space(grid.cells)
    coarse = tables.coarse_table(grid)
    x, y, yaw = grid.origin
    # An anchor that float32 holds exactly lets firmware add it with the same result.
    anchor = float(np.float32(x)), float(np.float32(y))
    values = {
        **vars(settings),
        **dataclasses.asdict(settings.motion),
        **dataclasses.asdict(sensor),
        **(dataclasses.asdict(recovery) if recovery else {}),
        "motion": int(isinstance(settings.motion, Omnidirectional)),
        "sensor": sensor_kind,
        "recovery": isinstance(recovery, Search) + 2 * isinstance(recovery, RandomInjection),
        "sums_cubes": int(getattr(sensor, "combine", None) == "cubes"),
        "rows": grid.cells.shape[0],
        "columns": grid.cells.shape[1],
        "n_free": n_free,
        "max_points": settings.max_points,
        "coarse_shift": coarse.shift,
        "coarse_columns": coarse.columns,
        "n_coarse": len(coarse.cells),
        "n_strips": len(coarse.strips) if n_free else 0,
        "resolution": grid.resolution,
        "corner_x": x - anchor[0],
        "corner_y": y - anchor[1],
        "corner_yaw": math.remainder(yaw, math.tau),
        "max_range": min(sensor.max_range, 2**24 * grid.resolution),
        "std": table.std,
        "table_step": table.table_step,
        "clutter_score": table.clutter_score,
    }
    arrays: dict[str, NDArray[Any]] = {
        "table": table.cells,
        "free_bits": free_bits,
        "free_before": free_before,
        "wall_bits": tables.as_bits(grid.cells >= tables.LEAST_OCCUPIED),
        "coarse": coarse.cells,
        "strips": coarse.strips,
    }
    for array in arrays.values():
        array.flags.writeable = False
    return Plan(values, anchor, arrays)
