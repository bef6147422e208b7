"""A small building made of line segments, with an exact laser and a drive through it."""

import functools
import itertools

import numpy as np

from cpf.localization import OccupancyGrid
from support.robots.recordings import Recording, dead_reckon, kidnapping, steps_between, wrap

RESOLUTION = 0.05
GEOMETRY = {"angle_min": -2.0, "angle_increment": 4.0 / 179, "range_max": 20.0}
ANGLES = GEOMETRY["angle_min"] + GEOMETRY["angle_increment"] * np.arange(180)

_OUTLINES = [
    [(1, 1), (11, 1), (11, 5), (9, 5), (9, 8), (1, 8), (1, 1)],
    [(4, 3.5), (6, 3.5), (6, 4.5), (4, 4.5), (4, 3.5)],
    [(1, 6), (1.8, 6)],
    [(8, 1), (8, 1.6), (8.6, 1.6)],
    [(5, 8), (5, 7.2)],
]
# Walls run through the centres of cells.
WALLS = np.array([pair for line in _OUTLINES for pair in itertools.pairwise(line)]) + 0.025


def transformed(frame, poses):
    """Poses that are given in `frame`."""
    poses = np.asarray(poses, dtype=float)
    places = (poses[..., 0] + 1j * poses[..., 1]) * np.exp(1j * frame[2]) + complex(*frame[:2])
    return np.stack([places.real, places.imag, wrap(poses[..., 2] + frame[2])], axis=-1)


def building(origin=(0, 0, 0)):
    cells = np.full((180, 240), -1)
    cells[20:100, 20:220] = cells[100:160, 20:180] = 0
    cells[70:90, 80:120] = -1
    for (x0, y0), (x1, y1) in np.sort((WALLS / RESOLUTION).astype(int), axis=1):
        cells[y0 : y1 + 1, x0 : x1 + 1] = 100
    return OccupancyGrid(cells, RESOLUTION, origin)


def scan_from(pose, mount=(0, 0, 0, False)):
    """The exact ranges."""
    x, y, yaw = transformed(pose, mount[:3])
    rays = np.exp(1j * (yaw + (-ANGLES if mount[3] else ANGLES)))[:, None]
    starts = WALLS[:, 0] @ [1, 1j] - complex(x, y)
    spans = (WALLS[:, 1] - WALLS[:, 0]) @ [1, 1j]
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = (starts.conj() * spans).imag / (rays.conj() * spans).imag
        along = (starts.conj() * rays).imag / (rays.conj() * spans).imag
    return np.where((lengths > 0) & (along >= 0) & (along <= 1), lengths, np.inf).min(axis=1)


@functools.cache
def drive(scans=60, origin=(0, 0, 0), mount=(0, 0, 0, False), crabwise=False):
    """Laps of 60 scans about the block in the middle, with noisy ranges and drifting odometry."""
    random, phase = np.random.default_rng(5), 2 * np.pi * np.arange(scans) / 60
    heading = np.arctan2(1.8 * np.cos(phase), -2.6 * np.sin(phase))
    truth = np.column_stack(
        [5 + 2.6 * np.cos(phase), 4.2 + 1.8 * np.sin(phase), 0 * phase + 1 if crabwise else heading]
    )
    steps = steps_between(truth) * 1.04 + random.normal(0, 0.01, (scans - 1, 3)) + [0, 0, 0.01]
    ranges = np.array([scan_from(pose, mount) for pose in truth])
    ranges += random.normal(0, 0.01, ranges.shape)
    odometry, placed = dead_reckon(steps), transformed(origin, truth)
    return Recording(building(origin), odometry, ranges, placed, GEOMETRY, mount)


def kidnapped(recording, at=10, to=40, scans=20):
    """The robot is carried off after `at` scans, and odometry does not notice."""
    return kidnapping(recording, np.r_[:at], np.r_[to : to + scans])
