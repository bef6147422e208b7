"""An occupancy grid, drawn in the map frame."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.extras import require
from cpf.localization.grid import OCCUPIED, UNKNOWN, OccupancyGrid
from cpf.plot.canvas import axes_or_current

_MOST_PIXELS = 1600  # along a side
_WALL, _FLOOR, _UNKNOWN = (52, 60, 70), (255, 255, 255), (228, 232, 237)


def occupancy(grid: OccupancyGrid, *, ax: Any = None) -> Any:
    """Draw a map in metres, framed on its known cells.

    Parameters
    ----------
    grid : cpf.localization.OccupancyGrid
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = axes_or_current(ax)
    factor = math.ceil(max(grid.cells.shape) / _MOST_PIXELS)
    cells = _coarsened(grid.cells, factor)
    palette = np.vstack([np.linspace(_FLOOR, _WALL, OCCUPIED + 1), _UNKNOWN]).astype(np.uint8)
    height, width = (size * factor * grid.resolution for size in cells.shape)
    x, y, yaw = grid.origin
    placement = require("matplotlib.transforms").Affine2D().rotate(yaw).translate(x, y)
    ax.imshow(
        palette[cells],
        origin="lower",
        extent=(0, width, 0, height),
        transform=placement + ax.transData,
    )
    bounds = known_extent(grid)
    ax.set(xlim=bounds[:2], ylim=bounds[2:], xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.set_facecolor(np.divide(_UNKNOWN, 255))
    return ax


def known_extent(grid: OccupancyGrid) -> tuple[float, float, float, float]:
    """(x_min, x_max, y_min, y_max) of the cells that are not unknown, with a margin."""
    rows, columns = (np.flatnonzero(grid.cells.max(axis=axis) > UNKNOWN) for axis in (1, 0))
    if not len(rows):
        return grid.extent
    x, y = grid.to_world([[rows[0]], [rows[-1] + 1]], [columns[0], columns[-1] + 1])
    margin = 0.02 * max(np.ptp(x), np.ptp(y))
    return x.min() - margin, x.max() + margin, y.min() - margin, y.max() + margin


def _coarsened(cells: NDArray[np.int8], factor: int) -> NDArray[np.int8]:
    """The most occupied cell of each block, so that thin walls survive."""
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], factor), axis=axis)
    return cells
