"""The top of a log-likelihood and its curvature there, by regression on nearby points.

The points fill an ellipsoid, on whose surface the log-likelihood should have dropped by a set
amount: a little where it is exact, and well above the noise where it is not. Each round moves the
ellipsoid to the top that the regression shows, and reshapes it to the curvature.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.estimation.heights import Heights
from cpf.estimation.space import Vector
from cpf.estimation.starts import normals
from cpf.estimation.surface import Surface

Flags = NDArray[np.bool_]

_EXACT_DROP, _LEAST_NOISY_DROP = 1e-3, 1.5
_MOST_ROUNDS = 20
_MOST_STRETCH = 3.0  # of an axis, in one round
_LONGEST_AXIS = 8.0  # along a bounded coordinate
_LONGEST_RIDGE = 3000.0  # along an unbounded one, in its own widths
_BEYOND = 25.0  # so far out, a coordinate is as good as at its bound


class Peak(NamedTuple):
    point: Vector
    cov: Vector  # 0 for a coordinate that is at a bound, or that the data do not tell
    at_bound: Flags
    is_unknown: Flags
    is_settled: bool
    is_quadratic: bool


def runs_of_a_round(size: int, is_random: bool) -> int:
    n_terms = 1 + 2 * size + size * (size + 1) // 2
    return 2 * max(20, 2 * n_terms) if is_random else 2 * n_terms


def find_peak(heights: Heights, point: Vector) -> Peak:
    """An unbounded parameter is taken as it is, and not stretched, to keep its ridges straight."""
    is_unbounded = ~heights.likelihood.space.has_bounds.any(axis=1)
    heights.straightened = is_unbounded
    try:
        ellipsoid = _Ellipsoid(heights, np.where(is_unbounded, np.sinh(point), point))
        for _ in range(_MOST_ROUNDS):
            if ellipsoid.improve():
                break
        peak = ellipsoid.peak()
    finally:
        heights.straightened = False
    point = np.where(is_unbounded, np.arcsinh(peak.point), peak.point)
    slopes = np.where(is_unbounded, 1 / np.cosh(point), 1)
    return peak._replace(point=point, cov=peak.cov * np.outer(slopes, slopes))


class _Ellipsoid:
    """Its `axes` are columns. One `is_open` if it would have to be longer than it may."""

    runs: Vector  # rows of a point and its height

    def __init__(self, heights: Heights, centre: Vector) -> None:
        self.heights, self.centre, self.is_random = heights, centre, heights.likelihood.is_random
        self.has_bounds = heights.likelihood.space.has_bounds
        self.at_bound, self.is_flat = np.zeros((2, len(centre)), bool)
        self.axes, self.drop = np.zeros((len(centre), 0)), _EXACT_DROP
        self.is_settled, self.is_quadratic = False, True
        self._look_around()
        self._align()

    def improve(self) -> bool:
        """One round. Returns whether that is enough."""
        size = self.axes.shape[1]
        if not size:
            self.is_settled = True
            return True
        count = runs_of_a_round(size, self.is_random)
        points = self.centre + _in_the_ball(count, size, self.heights) @ self.axes.T
        runs = np.c_[points, self.heights(points)]
        runs = runs[runs[:, -1] > -math.inf]
        if len(runs) < 0.8 * count:
            self.axes, self.is_settled = self.axes / 2, False
            return False
        used = np.vstack([self._earlier_runs_nearby(), runs])
        if self.is_random:
            self.runs = np.vstack([self.runs, runs])
        self._follow(Surface(used[:, :-1] - self.centre, used[:, -1], self.axes, self.drop))
        if not self.is_settled and self._look_around():
            self._align()
        return self.is_settled and len(used) >= 4 * count * self.is_random

    def _earlier_runs_nearby(self) -> Vector:
        places = (self.runs[:, :-1] - self.centre) @ np.linalg.pinv(self.axes, 0).T
        return self.runs[np.linalg.norm(places, axis=1) < 1.4]

    def _follow(self, surface: Surface) -> None:
        offset, gain, axes, wanted = surface.top()
        room = 1 / np.linalg.norm(axes / self.limits[:, None], axis=0)
        stretches = np.minimum(wanted.clip(1 / _MOST_STRETCH, _MOST_STRETCH), room)
        self.centre, self.axes = self.centre + offset, axes * stretches
        self.is_open = wanted > stretches
        fits = surface.misfit < 1.5 * self.heights.noise + self.drop / 4
        self.is_quadratic = fits and not (self.is_random and surface.is_strained)
        self.is_settled = bool(gain < self.drop / 4 and abs(np.log(stretches)).max() < 0.4)

    def _look_around(self) -> bool:
        """Suits the drop to the noise. Returns whether a coordinate has gone to a bound."""
        height, before = self.heights.measure(self.centre), self.at_bound.sum()
        if self.is_random:
            drop = max(_LEAST_NOISY_DROP, 3 * self.heights.noise)
            self.axes, self.drop = self.axes * math.sqrt(drop / self.drop), drop
        for i in np.flatnonzero(
            self.has_bounds.any(axis=1) & ~self.at_bound & ~self.is_flat
        ).tolist():
            below, above = (self._level_end(i, side, height) for side in (-1, 1))
            if (below is None) != (above is None) and self.has_bounds[i, int(below is None)]:
                self.centre[i], self.at_bound[i] = above if below is None else below, True
        return self.at_bound.sum() > before

    def _level_end(self, i: int, side: int, height: float) -> float | None:
        """The coordinate's far end on one side, if the ground stays level all the way there.

        An end that is merely as high may lie beyond a peak. Each try is more exact than the last.
        """
        line = np.array([self.centre] * 3)
        line[1:, i] = line[0, i] + 1.5 * side, side * (max(side * line[0, i], 0) + _BEYOND)
        noise = self.heights.noise
        if not abs(self.heights(line[2:])[0] - height) < 1 + 5 * noise:
            return None
        for n_runs in 8, int(np.clip(50 * noise**2, 8, 150)):
            *nearer, end = self.heights.typical(line, n_runs)
            slack = 2 * noise / math.sqrt(n_runs) + (0.1 if self.is_random else 1e-6)
            if not max(nearer) - slack < end < min(nearer) + slack + 0.5:
                return None
        return float(line[2, i])

    def _align(self) -> None:
        """Begins anew, with an axis along each coordinate that matters."""
        widths = self.heights.widths(self.centre, self.drop)
        self.is_flat = np.isinf(widths) & ~self.at_bound
        self.limits = np.where(self.has_bounds.any(axis=1), _LONGEST_AXIS, _LONGEST_RIDGE * widths)
        self.axes = np.diag(np.minimum(widths, self.limits))[:, ~(self.at_bound | self.is_flat)]
        self.is_open = np.zeros(self.axes.shape[1], bool)
        self.runs = np.zeros((0, len(widths) + 1))

    def peak(self) -> Peak:
        roots = self.axes / math.sqrt(2 * self.drop)  # each is one standard deviation
        is_open = self.is_open if self.is_random else self.is_open | self._is_ridge(roots)
        is_unknown = self.is_flat | ((roots[:, is_open] ** 2).sum(1) > 0.3 * (roots**2).sum(1))
        cov = roots[:, ~is_open] @ roots[:, ~is_open].T
        return Peak(self.centre, cov, self.at_bound, is_unknown, self.is_settled, self.is_quadratic)

    def _is_ridge(self, roots: Vector) -> Flags:
        """A straight line leaves a level ridge that bends, and shows a curvature that is not there.

        Further out, it then falls much faster than a parabola on both sides.
        """
        steps = np.vstack([0 * self.centre, roots.T, -roots.T]) / 3
        height, *sides = self.heights(self.centre + steps)
        return np.reshape(sides, (2, len(roots.T))).max(axis=0) < height - 10 * (1 / 3) ** 2 / 2


def _in_the_ball(count: int, size: int, heights: Heights) -> Vector:
    """Mostly at the centre or the surface, which show curvature best, and in opposite pairs, so
    that no odd term passes for it."""
    half = normals(count // 2, size, heights.seed, 1 + heights.n_runs)
    radii = np.linspace(-0.2, 1.4, len(half)).clip(0, 1) ** 0.5
    half *= (radii / np.linalg.norm(half, axis=1))[:, None]
    return np.vstack([half, -half])
