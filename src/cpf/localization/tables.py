"""The constant tables that the kernels read in place of the map."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.localization.grid import OccupancyGrid
from cpf.localization.sensors import AmclField, BeamModel, LikelihoodField

MOST_FREE, LEAST_OCCUPIED = 25, 65
MOST_REACH = 180  # cells; twice its square must fit 16 bits
LONGEST_STRIDE = 60  # cells
_STRIP_CELLS = 1 << 18
_UNKNOWN_RIM, _THICKEST_WALL = 0.21, 0.82  # metres; mapping may leave a grey rim before a wall
_BLUR = 2  # a thick wall is often a blurred one, so distances inside it count this much less

# As in cpf_lidar_walls.h and cpf_lidar_search.h.
_COARSE_SIZE, _SEARCH_STRIP = 0.2, 32  # metres, and coarse cells
_HAS_FREE, _CLEARANCE_SHIFT, _MOST_CLEARANCE = 8, 4, 15
# By the squared distance to a face, in coarse cells: where nothing is free, and where something is.
_NEARNESS = np.array([[7, 5, 3, 0, 0], [7, 5, 4, 2, 2]], np.uint8)

Cells = NDArray[np.int8]
Mask = NDArray[np.bool_]
Function = Callable[[NDArray[np.float64]], NDArray[np.float64]]


class Table(NamedTuple):
    """A byte for each cell and for a rim around the map, and what the bytes mean."""

    cells: NDArray[np.uint8]
    std: float
    table_step: float = 0.0
    clutter_score: float = 0.0


class CoarseTable(NamedTuple):
    """Rows of `columns` bytes, one after another, and where the strips with free cells begin."""

    cells: NDArray[np.uint8]
    shift: int
    columns: int
    strips: NDArray[np.uint32]


def is_free(cells: Cells) -> Mask:
    return cells.view(np.uint8) <= MOST_FREE  # unknown becomes 255


def wall_faces(cells: Cells) -> Mask:
    """The occupied cells that touch one that is not, even at a corner."""
    occupied = np.pad(cells >= LEAST_OCCUPIED, 1, mode="edge")
    across = occupied[:, :-2] & occupied[:, 1:-1] & occupied[:, 2:]
    faces: Mask = occupied[1:-1, 1:-1] & ~(across[:-2] & across[1:-1] & across[2:])
    return faces


def grown(mask: Mask, cells: int) -> Mask:
    """All within so many cells of `mask`, along both axes."""
    mask, done = mask.copy(), 0
    while done < cells:
        shift = min(done + 1, cells - done)
        for view in mask, mask.T:
            view[shift:] |= view[:-shift].copy("K")
            view[:-shift] |= view[shift:].copy("K")
        done += shift
    return mask


def back_faces(grid: OccupancyGrid, faces: Mask) -> Mask:
    """The faces on the far side of a thick wall, with only unknown cells behind."""
    fronts = faces & grown(is_free(grid.cells), max(2, int(_UNKNOWN_RIM / grid.resolution)))
    backs: Mask = faces & ~fronts & grown(fronts, int(_THICKEST_WALL / grid.resolution))
    return backs


def squared_distances(targets: Mask, reach: int) -> NDArray[np.uint16]:
    """From each cell to the nearest target: exact up to ``reach**2``, which stands for more."""
    squares = np.where(targets, np.uint16(0), np.uint16(reach * reach))
    for _axis in range(2):
        nearest, length = squares.copy(), len(squares)
        rows = max(1, _STRIP_CELLS // squares.shape[1])  # strips stay in cache
        for first in range(0, length, rows):
            for shift in range(1 - min(reach, length), min(reach, length)):
                start, end = max(first, -shift), min(first + rows, length, length - shift)
                if start < end:
                    further = squares[start + shift : end + shift] + np.uint16(shift * shift)
                    np.minimum(nearest[start:end], further, out=nearest[start:end])
        squares = np.ascontiguousarray(nearest.T)
    return squares


def _look_up(entries: NDArray[np.float64], indices: NDArray[np.uint16]) -> NDArray[np.uint8]:
    return entries.astype(np.uint8)[indices]


def score_table(
    grid: OccupancyGrid, sensor: LikelihoodField, exp: Function, log: Function
) -> Table:
    """Log-likelihoods above that of an outlier, scaled so that the best is 255."""
    std = max(sensor.std, grid.resolution)
    reach = min(math.ceil(6 * std / grid.resolution), MOST_REACH)
    spacing = grid.resolution / std
    hits = exp(-0.5 * spacing * spacing * np.arange(reach * reach + 1.0))
    hits[-1] = 0
    floors = np.array([[sensor.outlier_weight], [sensor.clutter_weight]])
    logs = log((hits + floors) / sensor.outlier_weight)
    step = float(logs[1, 0]) / 255
    scores = np.rint(logs / step)
    faces = wall_faces(grid.cells)
    backs = back_faces(grid, faces)
    indices = squared_distances(faces & ~backs, reach)
    is_blurred = grown(backs, int(_THICKEST_WALL / grid.resolution))
    is_blurred &= (grid.cells >= LEAST_OCCUPIED) & (indices < reach * reach)
    np.floor_divide(indices, _BLUR**2, out=indices, where=is_blurred)
    np.add(indices, np.uint16(len(hits)), out=indices, where=is_free(grid.cells))
    return Table(np.pad(_look_up(scores.ravel(), indices), 1), std, step, float(scores[1, -1]))


def distance_table(grid: OccupancyGrid, sensor: AmclField) -> Table:
    """Distances to the nearest face, scaled so that the most is 255."""
    most = min(sensor.max_distance, MOST_REACH * grid.resolution)
    reach = min(math.ceil(most / grid.resolution), MOST_REACH)
    distances = np.minimum(np.sqrt(np.arange(reach * reach + 1.0)) * grid.resolution, most)
    indices = squared_distances(wall_faces(grid.cells), reach)
    cells = _look_up(np.rint(distances * 255 / most), indices)
    return Table(np.pad(cells, 1, constant_values=255), sensor.std, most / 255)


def stride_table(grid: OccupancyGrid, sensor: BeamModel) -> Table:
    """The distance to the nearest cell that is not free, in quarters of a cell."""
    blocked = np.pad(~is_free(grid.cells), 1, constant_values=True)
    distances = np.sqrt(np.arange(LONGEST_STRIDE**2 + 1.0))
    strides = np.floor(4 * distances)
    return Table(_look_up(strides, squared_distances(blocked, LONGEST_STRIDE)), sensor.std)


def as_bits(mask: Mask) -> NDArray[np.uint32]:
    packed = np.packbits(mask, axis=None, bitorder="little")
    return np.pad(packed, (0, -len(packed) % 4)).view("<u4").astype(np.uint32)


def free_space(cells: Cells) -> tuple[NDArray[np.uint32], NDArray[np.uint32], int]:
    """A bit for each free cell, the count of them before each word, and the count in all."""
    free = np.pad(is_free(cells).ravel(), (0, -cells.size % 32))
    counts = free.reshape(-1, 32).sum(axis=1, dtype=np.uint32)
    return as_bits(free), np.cumsum(counts, dtype=np.uint32) - counts, int(counts.sum())


def _any_in_blocks(mask: Mask, side: int) -> Mask:
    rows, columns = (-(-length // side) for length in mask.shape)
    padded = np.pad(mask, [(0, -length % side) for length in mask.shape])
    by_rows = padded.reshape(rows, side, -1).any(axis=1)
    blocks = np.ascontiguousarray(by_rows.T).reshape(columns, side, rows).any(axis=1)
    return np.ascontiguousarray(np.transpose(blocks))


def coarse_table(grid: OccupancyGrid) -> CoarseTable:
    """Each row ends in zeros, as does the whole, for beams that end off the map."""
    shift = 0
    while grid.resolution * 2**shift * math.sqrt(2) < _COARSE_SIZE:
        shift += 1
    faces = _any_in_blocks(wall_faces(grid.cells), 2**shift)
    free = _any_in_blocks(is_free(grid.cells), 2**shift)
    cells = _NEARNESS[free.view(np.uint8), squared_distances(faces, 2)] + np.uint8(_HAS_FREE) * free
    near = _any_in_blocks(grid.cells >= LEAST_OCCUPIED, 2**shift)
    for _ in range(_MOST_CLEARANCE):
        cells += np.uint8(1 << _CLEARANCE_SHIFT) * ~near
        near = grown(near, 1)
    padding = (0, 0), (0, _SEARCH_STRIP)
    places, strips, at = np.flatnonzero(np.pad(free, padding)), [], 0
    while at < len(places):
        strips.append(places[at])
        at = int(places.searchsorted(places[at] + _SEARCH_STRIP))
    cells = np.pad(cells, padding)
    return CoarseTable(cells.ravel(), shift, cells.shape[1], np.array(strips or [0], np.uint32))
