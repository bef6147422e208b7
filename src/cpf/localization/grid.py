"""The occupancy grid on which a robot is localized."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_MAP_CELLS = 160_000_000


class OccupancyGrid:
    """A map of square cells, laid out as in ROS's ``nav_msgs/OccupancyGrid``.

    Parameters
    ----------
    cells : array_like, shape (rows, columns)
        ``cells[row, column]``, where rows run along y and columns along x. 0 is free, 100
        occupied and -1 unknown; 1 to 99 are percentages. In a boolean array, True is occupied.
    resolution : float
        The side of a cell, in metres.
    origin : (x, y, yaw) or (x, y)
        The pose in the map frame of the outer corner of cell (0, 0).

    Attributes
    ----------
    cells : ndarray of int8
        A read-only copy of the argument.
    resolution : float
    origin : tuple of three floats
    """

    def __init__(
        self, cells: ArrayLike, resolution: float, origin: Sequence[float] = (0.0, 0.0, 0.0)
    ) -> None:
        self._resolution = float(resolution)
        if not 0 < self._resolution < math.inf:
            raise ValueError(f"resolution must be positive and finite, not {resolution}")
        corner = np.asarray(origin, dtype=float)
        if corner.shape not in ((2,), (3,)) or not np.isfinite(corner).all():
            raise ValueError(f"origin must be three finite numbers (x, y, yaw), not {origin}")
        x, y, yaw = [*corner.tolist(), 0.0][:3]
        self._origin = (x, y, yaw)
        self._cells = _checked_cells(np.asarray(cells))

    @property
    def cells(self) -> NDArray[np.int8]:
        view = self._cells.view()
        view.flags.writeable = False
        return view

    @property
    def resolution(self) -> float:
        return self._resolution

    @property
    def origin(self) -> tuple[float, float, float]:
        return self._origin

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The map's bounding box in the map frame: (x_min, x_max, y_min, y_max)."""
        rows, columns = self._cells.shape
        x, y = self.to_world([0, 0, rows, rows], [0, columns, 0, columns])
        return float(x.min()), float(x.max()), float(y.min()), float(y.max())

    def to_world(
        self, row: ArrayLike, column: ArrayLike
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Turn cell coordinates into (x, y). The centre of cell (0, 0) is at (0.5, 0.5)."""
        x, y, yaw = self._origin
        along = np.asarray(column, dtype=float) * self._resolution
        across = np.asarray(row, dtype=float) * self._resolution
        cos, sin = math.cos(yaw), math.sin(yaw)
        return x + cos * along - sin * across, y + sin * along + cos * across

    def __repr__(self) -> str:
        rows, columns = self._cells.shape
        return f"<OccupancyGrid of {columns} x {rows} cells of {self._resolution:g} m>"


def _checked_cells(cells: np.ndarray) -> NDArray[np.int8]:
    if cells.ndim != 2 or cells.size == 0:
        raise ValueError(f"cells must have shape (rows, columns), not {cells.shape}")
    if cells.size > MAX_MAP_CELLS:
        raise ValueError(f"the map has {cells.size:,} cells; the limit is {MAX_MAP_CELLS:,}")
    if cells.dtype.kind not in "biuf":
        raise TypeError(f"cells must be numbers, not {cells.dtype}")
    if cells.dtype.kind == "b":
        return np.multiply(cells, OCCUPIED, dtype=np.int8, order="C")
    if float(cells.min()) >= UNKNOWN and float(cells.max()) <= OCCUPIED:
        copy = cells.astype(np.int8, order="C")
        if cells.dtype.kind != "f" or np.array_equal(copy, cells):
            return copy
    raise ValueError(
        "cells must be whole numbers from -1 to 100 (0 free, 100 occupied, -1 unknown)"
    )
