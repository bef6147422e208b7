"""Buildings made of rectangles, and timed scans of them from a spinning laser."""

from dataclasses import replace

import numpy as np

from cpf.io import Scan
from cpf.localization import OccupancyGrid
from support.robots.mismatched import Run
from support.robots.recordings import dead_reckon, steps_between, wrap
from support.robots.rooms import RESOLUTION, transformed

RAYS, TICK = 360, 0.005  # seconds between the poses of a route
ANGLES = np.linspace(-np.pi, np.pi, RAYS, endpoint=False)

# Rectangles are (x, y, width, height).
HALL = [(0, 0, 24, 15)]
BOXES = [
    (0.5, 5, 1, 2),
    (5, 0.4, 1.5, 0.8),
    (7, 5.5, 2, 1),
    (11, 1, 0.6, 0.6),
    (12.5, 6, 1, 3),
    (16, 0.3, 2, 1.2),
    (17, 5, 1.2, 1.2),
    (22.5, 7, 1, 0.8),
    (18, 13.5, 1.6, 1),
    (9, 13, 0.8, 1.4),
    (6, 9, 1, 0.6),
    (1, 13.5, 2, 0.8),
]
LAP = [(3, 3), (21, 3), (21, 11.5), (3, 11.5), (3, 3)]
CORRIDORS = [(0, 0, 36, 4), (0, 8, 36, 3.5)]  # the second is as wide as the first beside cabinets


def plan(rooms=HALL, boxes=BOXES):
    """Walls run through the centres of cells."""
    width, height = np.max([(x + w, y + h) for x, y, w, h in rooms], axis=0)
    cells = np.full((round(height / RESOLUTION) + 21, round(width / RESOLUTION) + 21), -1)
    for inside, rectangles in (0, rooms), (-1, boxes):
        for x, y, w, h in rectangles:
            left, low, right, high = (round(v / RESOLUTION) + 10 for v in (x, y, x + w, y + h))
            cells[low : high + 1, left : right + 1] = 100
            cells[low + 1 : high, left + 1 : right] = inside
    return OccupancyGrid(cells, RESOLUTION, (-10.5 * RESOLUTION, -10.5 * RESOLUTION))


def ranges_from(poses, rectangles, people=()):
    """Exact ranges from one pose, or from one for each ray. People are discs 0.4 m wide."""
    poses = np.broadcast_to(poses, (RAYS, 3))
    origins, rays = (poses[:, :2] @ [1, 1j])[:, None], np.exp(1j * (poses[:, 2] + ANGLES))[:, None]
    corners = np.array(
        [[x + 1j * y + c for c in (0, w, w + 1j * h, 1j * h)] for x, y, w, h in rectangles]
    )
    starts, spans = corners.ravel() - origins, (np.roll(corners, -1, axis=1) - corners).ravel()
    centres = (np.array(people, complex) - origins) / rays
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = (starts.conj() * spans).imag / (rays.conj() * spans).imag
        along = (starts.conj() * rays).imag / (rays.conj() * spans).imag
        discs = centres.real - np.sqrt(0.2**2 - centres.imag**2)
    found = np.hstack([np.where((along >= 0) & (along <= 1), lengths, np.inf), discs])
    return np.where(found > 0, found, np.inf).min(axis=1)


def route(waypoints, speed, turn_rate=1.5):
    """Each turn begins at full rate, and dies away."""
    here, poses = complex(*waypoints[0]), []
    heading = np.angle(complex(*waypoints[1]) - here)
    for goal in (complex(*point) for point in waypoints[1:]):
        while abs(goal - here) > max(0.3, speed / turn_rate):
            poses.append((here.real, here.imag, heading))
            heading += TICK * np.clip(
                4 * wrap(np.angle(goal - here) - heading), -turn_rate, turn_rate
            )
            here += TICK * speed * np.exp(1j * heading)
    return np.array(poses)


def scans_of(ranges, odometry, *, hz=10, reach=12.0, is_swept=False, seed=0):
    """With 2 cm of noise."""
    noisy = np.random.default_rng(seed).normal(np.minimum(ranges, 1e3), 0.02)
    geometry = ANGLES[0], 2 * np.pi / RAYS, 0.0, reach
    return [
        Scan(1e9 + i / hz, tuple(at.tolist()), row, *geometry, time_increment=is_swept / hz / RAYS)
        for i, (at, row) in enumerate(zip(odometry, noisy, strict=True))
    ]


def drive(path, grid, rectangles, *, hz=10, reach=12.0, is_swept=False, stretch=1.01, seed=0):
    """A run and its true poses. Odometry is off in scale, drifts, and has 1 cm of noise a metre."""
    ticks, random = round(1 / hz / TICK), np.random.default_rng(seed)
    firsts = np.arange(0, len(path) - ticks, ticks)
    times = firsts[:, None] + is_swept * ticks * np.arange(RAYS) / RAYS
    poses = np.stack([np.interp(times, np.arange(len(path)), axis) for axis in path.T], axis=-1)
    steps = steps_between(path[firsts])
    lengths = np.hypot(steps[:, :1], steps[:, 1:2])
    steps = steps * [stretch, stretch, 1.02] + lengths * [0, 0, 0.003]
    steps += random.normal(0, 0.01, steps.shape) * np.sqrt(lengths) * [1, 0, 1]
    ranges = [ranges_from(one, rectangles) for one in poses]
    scans = scans_of(ranges, dead_reckon(steps), hz=hz, reach=reach, is_swept=is_swept, seed=seed)
    return Run(grid, scans, tuple(path[0])), path[firsts]


def fast_lap(**options):
    """2 m/s, with a laser that turns five times a second."""
    return drive(route(LAP, 2), plan(), HALL + BOXES, **{"hz": 5, "is_swept": True, **options})


def past_cabinets(length):
    """The map does not show them."""
    path, cabinets = route([(2, 1.7), (28, 1.7)], 0.5), [(13, 0, length, 0.5)]
    return drive(path, plan(CORRIDORS, []), CORRIDORS + cabinets, hz=5, reach=5.6, stretch=1)


def with_still_wheels(poses, people=()):
    """Scans of the hall from these poses."""
    ranges = [ranges_from(pose, HALL + BOXES, people) for pose in poses]
    return scans_of(ranges, np.zeros((len(poses), 3)))


def half_scan(scan, pose, mount):
    """What a laser of 180 degrees on the robot sees of the hall at the same time."""
    ranges = ranges_from(transformed(pose, mount), HALL + BOXES)[RAYS // 4 : -RAYS // 4]
    return replace(scan, ranges=ranges, angle_min=-np.pi / 2, laser_pose=mount)
