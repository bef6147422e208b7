"""What the map's walls say of a scan at one pose."""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cpf.localization.grid import OccupancyGrid
from cpf.reference.localization.motion import Pose, clamp, step_between
from cpf.reference.localization.points import Point, Points
from cpf.reference.localization.sensors import Scan


class Verdict(NamedTuple):
    hits: float
    quality: float
    support: float


def cell_of(spot: complex) -> complex:
    return complex(math.floor(spot.real), math.floor(spot.imag))


def nearer_axis(direction: complex) -> complex:
    if abs(direction.imag) > abs(direction.real):
        return 1j if direction.imag > 0 else -1j
    return 1 if direction.real > 0 else -1


class Walls:
    """Spots are complex, in cells from the map's corner."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid = grid
        self.occupied, self.free = grid.cells >= 65, (grid.cells >= 0) & (grid.cells <= 25)
        self.block = 2 ** max(0, math.ceil(math.log2(0.2 / grid.resolution) - 0.5))
        near = self.in_blocks(self.occupied)
        distances = ndimage.distance_transform_cdt(~near) if near.any() else np.full(near.shape, 15)
        self.clearances = np.minimum(distances, 15)

    def in_blocks(self, mask: np.ndarray) -> np.ndarray:
        """Whether each coarse cell has any."""
        padded = np.pad(mask, [(0, -length % self.block) for length in mask.shape])
        blocks = padded.reshape(len(padded) // self.block, self.block, -1, self.block)
        return np.asarray(blocks.any(axis=(1, 3)))

    def seen(self, pose: Pose, at: complex) -> complex:
        x, y, yaw = step_between(self.grid.origin, pose)
        return (complex(x, y) + at * cmath.rect(1, yaw)) / self.grid.resolution

    def cells_in(self, metres: float) -> int:
        return int(clamp(metres / self.grid.resolution + 0.5, 1, 64))

    def is_inside(self, spot: complex) -> bool:
        return bool(0 <= spot.imag < self.free.shape[0] and 0 <= spot.real < self.free.shape[1])

    def is_wall(self, spot: complex) -> bool:
        return self.is_inside(spot) and bool(self.occupied[int(spot.imag), int(spot.real)])

    def is_free(self, spot: complex) -> bool:
        return self.is_inside(spot) and bool(self.free[int(spot.imag), int(spot.real)])

    def clearance(self, spot: complex) -> int:
        return int(self.clearances[int(spot.imag) // self.block, int(spot.real) // self.block])

    def is_near(self, spot: complex, metres: float) -> bool:
        ways = itertools.product(range(self.cells_in(metres) + 1), (1, -1, 1j, -1j))
        return any(self.is_wall(spot + cells * way) for cells, way in ways)

    def is_blocked(self, start: complex, end: complex, share: float) -> bool:
        line, step = end - start, 1
        length = max(abs(line.real), abs(line.imag), 1)
        while step <= int(clamp(share, 0, 1) * length):
            spot = start + step * line / length
            if not self.is_inside(spot):
                return False
            clearance = self.clearance(spot)
            if clearance <= 1 and (self.is_wall(spot) or self.is_wall(spot - nearer_axis(line))):
                return True
            step += max(1, (clearance - 1) * self.block)
        return False

    def _sort(self, pose: Pose, points: Points, point: Point) -> str:
        end, distance = self.seen(pose, point.at), points.range(point)
        laser = self.seen(pose, points.laser + point.phase * points.sweep)
        if self.is_near(end, 0.1 + 0.01 * distance):
            return "hidden" if self.is_blocked(laser, end, 1 - max(0.4 / distance, 0.4)) else "hit"
        is_stray = not self.is_free(end) or self.is_blocked(laser, end, 1 - 0.4 / distance)
        return "stray" if is_stray else "short"

    def check(self, pose: Pose, scan: Scan) -> Verdict:
        kinds = [self._sort(pose, scan.points, end) for end in scan.ends if end.kind != "no return"]
        hit, hidden, short, stray = map(kinds.count, ("hit", "hidden", "short", "stray"))
        worth, n = hit + hidden / 2 - 2 * stray, max(len(kinds), 1)
        quality = max(worth / n, -1)
        return Verdict(
            (hit + hidden) / n, quality, worth / (n - 0.6 * short) if worth > 0 else quality
        )

    def measure_crowd(self, pose: Pose, points: Points) -> np.ndarray:
        """The lengths of the objects in the open, and of the walls in view."""
        lengths = np.zeros(2)
        for point in points.all:
            spot = self.seen(pose, point.at)
            is_wall = self.is_inside(spot) and self.clearance(spot) <= 1
            if is_wall or point.kind == "object":
                lengths[int(is_wall)] += points.width(point)
        return lengths

    def keep_mapped_objects(self, pose: Pose, points: Points) -> None:
        def is_joined(a: Point, b: Point) -> bool:
            return a.kind == b.kind == "object" and abs(a.at - b.at) < 0.15

        for first, last in list(points.runs(is_joined)):
            run = [point for point in points.all[first : last + 1] if point.kind == "object"]
            if sum(self.is_near(self.seen(pose, one.at), 0.15) for one in run) >= 0.9 * len(run):
                for point in run:
                    point.kind = "plain"
