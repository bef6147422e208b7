"""Simulated drives through any map, for buildings of which there is no recording."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from support.robots.recordings import Recording, dead_reckon, load_public_map, steps_between

BARE_MAP = "mir_maze_rgba"  # a few lone walls in open space
MAPS = (
    "columbia_ascii",
    BARE_MAP,
    "nav2_depot",
    "olin_free025",
    "stata_yaw",
    "turtlebot3_world",
    "willow",
)
GEOMETRY = {"angle_min": -np.pi / 2, "angle_increment": np.pi / 179, "range_max": 12.0}
_ANGLES = GEOMETRY["angle_min"] + GEOMETRY["angle_increment"] * np.arange(180)
_CLEARANCE, _NODE_SPACING = 0.35, 0.15  # metres


def load_building(data, name):
    return load_public_map(next((data / "maps" / name).glob("*.yaml")))


def _roads(grid):
    """A graph over the places where the robot fits, and their (row, column).

    Places far from any wall are left out, since some maps load their surroundings as free.
    """
    stride = max(1, round(_NODE_SPACING / grid.resolution))
    room = ndimage.distance_transform_edt(np.pad(grid.cells == 0, 1))[1:-1, 1:-1]
    to_wall = ndimage.distance_transform_edt(grid.cells != 100)
    room, to_wall = (grid.resolution * field[::stride, ::stride] for field in (room, to_wall))
    labels, _ = ndimage.label((room >= _CLEARANCE) & (to_wall <= 3))
    places = np.argwhere(labels == 1 + np.bincount(labels.ravel())[1:].argmax())
    numbers = np.full(np.add(labels.shape, 2), -1)
    numbers[tuple(places.T + 1)] = range(len(places))
    graph = sparse.csr_array((len(places), len(places)))
    for step in (0, 1), (1, 0), (1, 1), (1, -1):
        ends = numbers[tuple((places + 1 + step).T)]
        starts = np.flatnonzero(ends >= 0)
        costs = np.hypot(*step) * (1 + 1 / room[tuple(places[starts].T)])
        graph += sparse.csr_array((costs, (starts, ends[starts])), graph.shape)
    return graph, stride * places + 0.5


def _route(grid, scans, spacing, random):
    """Cells and headings `spacing` metres apart, along the way between random places."""
    graph, places = _roads(grid)
    nodes, lengths = [random.integers(len(places))], [0]
    while lengths[-1] < (scans + 1) * spacing:
        goal = random.integers(len(places))
        onward = csgraph.dijkstra(graph, False, goal, return_predecessors=True)[1]
        while nodes[-1] != goal:
            nodes.append(onward[nodes[-1]])
        path = ndimage.uniform_filter1d(places[nodes], 3, axis=0)
        lengths = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))] * grid.resolution
    stops = spacing * np.arange(scans + 1)
    rows, columns = (np.interp(stops, lengths, axis) for axis in path.T)
    return rows[:-1], columns[:-1], np.arctan2(np.diff(rows), np.diff(columns))


def _scan(grid, walls, row, column, heading):
    reach = np.arange(0, GEOMETRY["range_max"] / grid.resolution, 0.5)
    rows = (row + np.outer(np.sin(heading + _ANGLES), reach)).astype(int)
    columns = (column + np.outer(np.cos(heading + _ANGLES), reach)).astype(int)
    hits = walls[(rows + 1).clip(0, len(walls) - 1), (columns + 1).clip(0, walls.shape[1] - 1)]
    return np.where(hits.any(axis=1), reach[hits.argmax(axis=1)] * grid.resolution, np.inf)


def drive(grid, seed, scans=300, spacing=0.5):
    """Ranges have 2 cm of noise. Odometry is 3% long, drifts, and has 5% of noise."""
    random, walls = np.random.default_rng(seed), np.pad(grid.cells == 100, 1)
    rows, columns, headings = _route(grid, scans, spacing, random)
    truth = np.column_stack([*grid.to_world(rows, columns), headings + grid.origin[2]])
    ranges = np.array([_scan(grid, walls, *at) for at in zip(rows, columns, headings, strict=True)])
    steps = steps_between(truth)
    steps *= random.normal([1.03, 1.03, 1], 0.05, steps.shape)
    steps[:, 2] += spacing * random.normal(0.01, 0.03, len(steps))
    ranges += random.normal(0, 0.02, ranges.shape)
    return Recording(grid, dead_reckon(steps), ranges, truth, GEOMETRY)
