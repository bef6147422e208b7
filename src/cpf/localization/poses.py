"""Poses as the localizer takes and gives them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_finite, as_floats, as_vector, check_real
from cpf.localization.grid import OccupancyGrid

DEFAULT_STD = (0.25, 0.25, 0.15)
FARTHEST_MOUNT = 1e3
_MOST_STD = 1e6
_FARTHEST_OFF_MAP = 2**22  # cells, which float32 still tells apart


class Mount(NamedTuple):
    """Where a sensor is, in the frame of the robot's base.

    If it is `upside_down`, a beam at angle ``a`` points at ``yaw - a``, not ``yaw + a``.
    """

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    upside_down: bool = False


class Hypothesis(NamedTuple):
    """A cluster of particles: its share of the weight, mean (3,) and covariance (3, 3)."""

    mass: float
    pose: NDArray[np.float64]
    cov: NDArray[np.float64]


def as_mount(mount: Any) -> Mount:
    if not isinstance(mount, tuple | list | np.ndarray) or len(mount) not in (3, 4):
        raise TypeError(f"mount must be a Mount or (x, y, yaw), not {mount!r}")
    x, y, yaw = (
        check_real(value, f"mount's {name}", -FARTHEST_MOUNT, FARTHEST_MOUNT)
        for name, value in zip(Mount._fields, mount[:3], strict=False)
    )
    if len(mount) == 4 and mount[3] not in (False, True):
        raise ValueError(f"mount's upside_down must be True or False, not {mount[3]!r}")
    return Mount(x, y, yaw, len(mount) == 4 and bool(mount[3]))


def pose_on_map(pose: Any, grid: OccupancyGrid, off_map: bool = False) -> NDArray[np.float64]:
    """A checked (x, y, yaw), with a yaw that float32 holds well."""
    x, y, yaw = as_finite(as_vector(pose, "pose", 3), "pose", np.float64).tolist()
    (corner_x, corner_y, corner_yaw), (rows, columns) = grid.origin, grid.cells.shape
    cos, sin = math.cos(corner_yaw), math.sin(corner_yaw)
    column = (cos * (x - corner_x) + sin * (y - corner_y)) / grid.resolution
    row = (cos * (y - corner_y) - sin * (x - corner_x)) / grid.resolution
    margin = _FARTHEST_OFF_MAP if off_map else 0
    if not (-margin <= row <= rows + margin and -margin <= column <= columns + margin):
        extent = "x from {:.10g} to {:.10g} and y from {:.10g} to {:.10g}".format(*grid.extent)
        turned = f", turned by {corner_yaw:g} rad within those bounds" if corner_yaw else ""
        raise ValueError(f"pose ({x:.10g}, {y:.10g}) is off the map, which spans {extent}{turned}")
    return np.array([x, y, yaw if abs(yaw) <= 1000 else math.remainder(yaw, math.tau)])


def spread_factor(std: Any, cov: Any) -> NDArray[np.float64]:
    """A lower-triangular square root of a pose's covariance, which may be singular."""
    if cov is None:
        deviations = as_vector(DEFAULT_STD if std is None else std, "std", 3)
        if not np.all((deviations >= 0) & (deviations <= _MOST_STD)):
            raise ValueError(f"std must be from 0 to {_MOST_STD:g}, not {std!r}")
        return np.diag(deviations)
    if std is not None:
        raise ValueError("give std or cov, not both")
    matrix = as_floats(cov, "cov")
    if matrix.shape != (3, 3) or not np.all(np.abs(matrix) <= _MOST_STD**2):
        raise ValueError(f"cov must be a 3 x 3 matrix of finite numbers, not {cov!r}")
    # By hand, since LAPACK's bits vary between machines and it refuses singular matrices.
    factor, rest = np.zeros((3, 3)), matrix.copy()
    for j in range(3):
        if rest[j, j] > 1e-13 * abs(matrix[j, j]):
            factor[j:, j] = rest[j:, j] / math.sqrt(rest[j, j])
            rest -= np.outer(factor[:, j], factor[:, j])
    if np.abs(rest).max() > 1e-5 * np.abs(matrix).max():
        raise ValueError(f"cov must be symmetric and positive semi-definite, not {cov!r}")
    return factor
