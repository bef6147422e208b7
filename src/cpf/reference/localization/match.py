"""Robust Gauss-Newton steps from the heaviest cluster, point to wall face.

The unknowns are the pose, the depth of the surface in its cells, and two terms of a sweep's bend.
"""

import cmath

import numpy as np
from scipy import linalg

from cpf.localization.poses import Hypothesis
from cpf.reference.localization.motion import wrap
from cpf.reference.localization.points import PATCH, Point, Points, cross, dot
from cpf.reference.localization.walls import Walls, cell_of, nearer_axis


class Matcher:
    def __init__(self, walls: Walls) -> None:
        self.walls, self.resolution = walls, walls.grid.resolution
        self.is_pinned = False  # the last match, in every direction
        self.variance = 0.02**2 + self.resolution**2 / 6
        self.depth, self.depth_variance = 0.0, (0.01 + self.resolution / 2) ** 2

    def _miss(self, unknowns: np.ndarray, point: Point) -> float | None:
        """How far the nearest face is beyond a point, along its normal."""
        x, y, yaw, depth, bend, curl = unknowns.tolist()
        walls, bent = self.walls, point.at * (1 + 1j * point.phase * (bend + point.phase * curl))
        spot = walls.seen((x, y, yaw), bent)
        normal = point.normal * cmath.rect(1, yaw - walls.grid.origin[2])
        axis, reach = nearer_axis(normal), 1 + walls.cells_in(0.16)
        for cells in sorted(range(-reach, reach + 1), key=abs):
            cell = cell_of(spot) + cells * axis
            if walls.is_wall(cell) and not walls.is_wall(cell - axis):
                return float(dot(normal, cell + 0.5 + 0.5j - spot) * self.resolution + depth)
        return None

    def _linearise(self, unknowns: np.ndarray, points: Points, stride: int) -> np.ndarray:
        """For each match, its weight, its miss and its slopes."""
        rows = []
        for point in points.all[::stride]:
            miss = self._miss(unknowns, point) if point.normal and points.counts(point) else None
            if miss is not None:
                weight = stride * points.width(point) / PATCH
                weight /= (1 + miss**2 / (4 * self.variance)) ** 2
                normal, lever = (
                    point.normal * cmath.rect(1, unknowns[2]),
                    cross(point.at, point.normal),
                )
                phase = point.phase if points.duration else 0
                slopes = normal.real, normal.imag, lever, -1, phase * lever, phase**2 * lever
                rows.append((weight, miss, *slopes))
        return np.array(rows).reshape(-1, 8)

    def match(self, cloud: Hypothesis, points: Points, *, learns: bool) -> Hypothesis | None:
        """The finer estimate, if the scan supports one."""
        (narrowest, widest), axes = np.linalg.eigh(cloud.cov[:2, :2])
        if narrowest > 0.1**2:
            return None
        bend = (2 * points.duration**2 + 1e-6) ** 2
        play = np.diag([0.02, 0.02, 0.003]) ** 2
        prior = np.linalg.inv(linalg.block_diag(cloud.cov + play, self.depth_variance, bend, bend))
        start = unknowns = np.array([*cloud.pose, self.depth, 0, 0])
        for stride in len(points.all) // 45, len(points.all) // 90, 1:
            rows = self._linearise(unknowns, points, max(stride, 1))
            weights, misses, slopes = rows[:, 0], rows[:, 1], rows[:, 2:]
            if len(rows) < 8 or not weights.any():
                return None
            weighted = slopes.T * weights * min(1, 15 / weights.sum()) / self.variance
            posterior = np.linalg.inv(prior + weighted @ slopes)
            unknowns = unknowns + posterior @ (weighted @ misses - prior @ (unknowns - start))
            if np.abs(unknowns - start).max() >= 1:
                return None
        if learns:
            self.depth, self.depth_variance = unknowns[3], posterior[3, 3] + 0.001**2
        pose, cov, axis = unknowns[:3], posterior[:3, :3], axes[:, 1]
        told = (weighted @ slopes)[:2, :2]
        self.is_pinned = axis @ told @ axis >= 0.05 * np.trace(told)
        if widest > 0.1**2 or (widest > 0 and not self.is_pinned):
            along = cloud.cov[:, :2] @ axis
            pose = pose - along * (axis @ (pose - cloud.pose)[:2]) / widest
            cov = cov + np.outer(along, along) / widest
        return Hypothesis(cloud.mass, np.array([*pose[:2], wrap(pose[2])]), cov)
