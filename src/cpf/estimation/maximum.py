"""The stages of a fit: searches from several starts, the peak near the best, and fresh runs."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from cpf.estimation.heights import Heights, spread_of
from cpf.estimation.jobs import finish
from cpf.estimation.likelihood import Likelihood
from cpf.estimation.peak import Peak, find_peak, runs_of_a_round
from cpf.estimation.searches import Climb, IteratedFiltering
from cpf.estimation.space import Vector
from cpf.replication import derive_seed

_FRESH_RUNS = 40
_MOST_PEAKS = 4


class Effort(NamedTuple):
    n_starts: int
    n_iterations: int
    seed: int


class Maximum(NamedTuple):
    point: Vector
    height: float
    error: float  # of the height, from Monte Carlo
    noise: float  # of one run
    ends: Vector  # the height that each search reached,
    places: Vector  # and where
    peak: Peak | None  # None if it was interrupted


def maximize(
    likelihood: Likelihood, effort: Effort, executor: Executor | None, show: Callable[[float], None]
) -> Maximum:
    start = likelihood.space.start()
    searches = [
        IteratedFiltering(start, place > 0, seed, effort.n_iterations)
        if likelihood.is_random
        else Climb(start, place > 0, seed)
        for place in range(effort.n_starts)
        for seed in [derive_seed(effort.seed, 1 + place, 0)]
    ]
    expected_runs = 10 * runs_of_a_round(len(start), likelihood.is_random)
    searching = 0.3 if likelihood.is_random else 0.9  # its usual share of the time
    heights = Heights(likelihood, derive_seed(effort.seed, 0, 0), executor)
    heights.count = lambda n: show(1 - (1 - searching) * math.exp(-1.5 * n / expected_runs))

    point, ends, candidates = None, np.full(len(searches), math.nan), start[None]
    try:
        finish(searches, likelihood, executor, lambda share: show(searching * share))
        candidates = np.array([*(search.point for search in searches), start])
        typical = heights.typical(candidates, 8)
        if typical.max() == -math.inf:
            raise likelihood.why_impossible(start)
        point, ends = candidates[typical.argmax()], typical[:-1]
        with np.errstate(all="ignore"):  # of points that are impossible, or far out
            peak = _peak_near(heights, point)
        point = peak.point
        return Maximum(
            point, *fresh_height(heights, point), heights.noise, ends, candidates[:-1], peak
        )
    except KeyboardInterrupt:
        begun = [search for search in searches if search.height > -math.inf]
        if not begun:
            raise
        points = [search.point for search in begun] if point is None else [point]
        height, best = max((likelihood(each), i) for i, each in enumerate(points))
        error = math.nan if likelihood.is_random else 0.0
        return Maximum(points[best], height, error, error, ends, candidates[:-1], None)


def _peak_near(heights: Heights, point: Vector) -> Peak:
    """Tries again while that gains, or a peak turns out lower than where it was sought from."""
    point = heights.scan(point)
    for _ in range(_MOST_PEAKS):
        peak = find_peak(heights, point)
        before, noise, after = heights.measure(point), heights.noise, heights.measure(peak.point)
        margin = 1e-6 + min(noise, heights.noise)
        if after < before - margin:
            continue
        if after < before and not heights.likelihood.is_random:
            peak = peak._replace(point=point)
        point = heights.scan(peak.point)
        if point is peak.point and (peak.is_settled or after < before + margin):
            return peak
    return peak._replace(point=point, is_settled=False)


def fresh_height(heights: Heights, point: Vector) -> tuple[float, float]:
    """The logarithm of the mean likelihood, which is what is unbiased, and its jackknife error."""
    (runs,) = heights.repeated(point[None], _FRESH_RUNS)
    n, heights.noise = len(runs), spread_of(runs)
    if n == 1:
        return float(runs[0]), 0.0
    left_out = np.array([logsumexp(np.delete(runs, i)) for i in range(n)])
    error = math.sqrt((n - 1) * left_out.var()) if np.isfinite(left_out).all() else math.inf
    return float(logsumexp(runs) - math.log(n)), error
