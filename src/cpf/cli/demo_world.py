"""The demo's office floor, and a simulated robot's drive through it."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cpf.io.geometry import relative_pose, wrap
from cpf.io.scan import Pose, Scan
from cpf.localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

_RESOLUTION, _WIDTH, _HEIGHT, _WALL = 0.05, 36.0, 22.0, 0.2
# Rooms as (left, bottom, right, top). A corridor runs round the core, which has a courtyard.
_NORTH, _SOUTH = (1, 6, 11, 16, 21, 28, 35), (1, 9, 14, 19, 24, 29, 35)
_ROOMS = [
    *[(left, 16.5, right, 21) for left, right in pairwise(_NORTH)],
    *[(left, 1, right, 5.5) for left, right in pairwise(_SOUTH)],
    (8, 8, 12.5, 14),
    (19.5, 8, 25, 14),
]
_COURTYARD = (12.5, 8, 19.5, 14)
_DOORS = [(x, 16.5) for x in (4.5, 9.5, 14.5, 19.5, 22.5, 26.5, 30)]
_DOORS += [(x, 5.5) for x in (3, 7.5, 12.5, 17.5, 22.5, 27.5, 31)] + [(8, 12), (22, 8), (22, 14)]
_DESKS = [(x + 0.6, 19.6, x + 2.6, 20.4) for x in _NORTH[:4]]
_DESKS += [(x + 0.6, 1.6, x + 1.4, 3.6) for x in _SOUTH[1:5]]
_DESKS += [(23.4, 17.7, 25.6, 18.5), (4.2, 3.9, 6.2, 4.7), (10.6, 9, 11.6, 13), (32, 19, 34, 20)]
_DESKS += [(1.1, 9, 1.9, 13), (33.9, 6.5, 34.9, 10), (31.5, 1.1, 34.9, 2), (23.9, 9, 24.9, 12)]
_PILLARS = [(28.5, 9), (28.5, 13), (32, 9), (32, 13), (4.5, 9.5)]
_PEOPLE = [(16, 15.9), (27, 10.5), (10, 6.1), (5, 13.5)]  # whom the map does not show
_ROUTE = [
    *[(11.5, 15.2), (21, 15.2), (22.5, 15.8), (22.5, 19.5), (26.5, 19.5), (26.5, 15.4)],
    *[
        (33.4, 14.8),
        (33.4, 11),
        (30.3, 11),
        (30.3, 6.9),
        (7.5, 6.8),
        (7.5, 2.7),
        (3, 2.7),
        (3, 7.4),
    ],
    *[(6.5, 9), (6.4, 13.5)],
]

_STEP, _PERIOD = 0.25, 0.5  # metres and seconds between scans
_BEAMS, _FIELD_OF_VIEW, _RANGE_MAX = 181, math.radians(270), 12.0
_MOUNT = (0.2, 0.0, 0.0)


def build_floor() -> OccupancyGrid:
    cells = np.full((round(_HEIGHT / _RESOLUTION), round(_WIDTH / _RESOLUTION)), UNKNOWN, np.int8)
    for room in [(1, 1, _WIDTH - 1, _HEIGHT - 1), *_ROOMS, _COURTYARD]:
        _fill(cells, room, OCCUPIED, _WALL / 2)
        _fill(cells, room, UNKNOWN if room == _COURTYARD else FREE, -_WALL / 2)
    for x, y in _DOORS:
        upright = x == 8
        _fill(cells, (x, y - 0.4, x, y + 0.4) if upright else (x - 0.4, y, x + 0.4, y), FREE, 0.15)
    for desk in _DESKS:
        _fill(cells, desk, OCCUPIED)
        _fill(cells, desk, UNKNOWN, -0.1)
    for centre in _PILLARS:
        _add_disc(cells, centre, 0.3)
    return OccupancyGrid(cells, _RESOLUTION)


def drive(floor: OccupancyGrid, seed: int) -> Iterator[tuple[Scan, Pose]]:
    """Yield what the robot records, with drifting odometry and noisy ranges, and where it is."""
    rng = np.random.default_rng(seed)
    world = floor.cells.copy()
    for centre in _PEOPLE:
        _add_disc(world, centre, 0.22)
    angles = np.linspace(-_FIELD_OF_VIEW / 2, _FIELD_OF_VIEW / 2, _BEAMS)
    poses = _follow_route()
    x = y = yaw = 0.0
    for index, (before, pose) in enumerate(pairwise([poses[0], *poses])):
        ahead, left, turn = relative_pose(before, pose)
        ahead *= rng.normal(1.02, 0.03)  # a worn wheel: too far, and a little to the left
        turn = turn * rng.normal(1, 0.05) + ahead * rng.normal(0.01, 0.03)
        x += ahead * math.cos(yaw) - left * math.sin(yaw)
        y += ahead * math.sin(yaw) + left * math.cos(yaw)
        yaw = wrap(yaw + turn)
        ranges = _cast(world, pose, angles) + rng.normal(0, 0.02, _BEAMS)
        step = float(angles[1] - angles[0])
        scan = Scan(index * _PERIOD, (x, y, yaw), ranges, angles[0], step, 0.0, _RANGE_MAX, _MOUNT)
        yield scan, pose


def _fill(cells: NDArray[np.int8], box: tuple[float, ...], value: int, grow: float = 0.0) -> None:
    edges = np.add(box, [-grow, -grow, grow, grow])
    left, bottom, right, top = np.rint(edges / _RESOLUTION).astype(int)
    cells[bottom:top, left:right] = value


def _add_disc(cells: NDArray[np.int8], centre: tuple[float, float], radius: float) -> None:
    y, x = ((np.arange(size) + 0.5) * _RESOLUTION for size in cells.shape)
    cells[np.hypot(x - centre[0], y[:, None] - centre[1]) <= radius] = OCCUPIED


def _follow_route() -> list[Pose]:
    """Evenly spaced poses along the route, with its corners rounded."""
    corners = np.array([complex(*corner) for corner in _ROUTE])
    along = np.cumsum([0, *np.abs(np.diff(corners))])
    fine = np.interp(np.arange(0, along[-1], _STEP / 5), along, corners)
    window = np.hanning(41)
    smooth = np.convolve(fine, window / window.sum(), "valid")
    places, headings = smooth[::5], np.angle(np.gradient(smooth))[::5]
    return list(zip(places.real.tolist(), places.imag.tolist(), headings.tolist(), strict=True))


def _cast(world: NDArray[np.int8], pose: Pose, angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """March along every beam at once. A beam that meets nothing reads infinity."""
    x, y, yaw = pose
    x, y = x + _MOUNT[0] * math.cos(yaw), y + _MOUNT[0] * math.sin(yaw)
    reach = np.arange(0, _RANGE_MAX, _RESOLUTION / 2)
    rows = ((y + np.outer(np.sin(yaw + angles), reach)) / _RESOLUTION).astype(int)
    columns = ((x + np.outer(np.cos(yaw + angles), reach)) / _RESOLUTION).astype(int)
    # A beam that leaves the map has met the outer wall already, so any cell will do for the rest.
    blocked = world.take(rows * world.shape[1] + columns, mode="clip") == OCCUPIED
    return np.where(blocked.any(axis=1), reach[blocked.argmax(axis=1)], np.inf)
