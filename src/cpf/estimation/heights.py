"""Log-likelihoods at many points, each from a fresh run, and what they show along a coordinate."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpf.estimation.jobs import finish
from cpf.estimation.likelihood import Likelihood
from cpf.estimation.space import Vector
from cpf.replication import derive_seed

_MOST_JOBS = 16
_NOISE_RUNS = 16
_STRIDES = np.array([0.25, 0.5, 1, 2, 4, 8, 16])
_PLATEAU_STRIDES = np.arange(1.5, 60, 1.5)
_WIDEST = 30.0  # a coordinate that matters no more than this does not matter


def spread_of(runs: Vector) -> float:
    """The deviation of the runs that were possible. The few that lose the state count for less."""
    finite = runs[runs > -math.inf]
    if len(finite) < 2:
        return 0.0
    low, middle = np.quantile(finite, [0.25, 0.5])
    return float((finite.clip(middle - 4 * (middle - low)) - middle).clip(-1e99, 1e99).std(ddof=1))


@dataclass
class _Runs:
    points: Vector
    seeds: list[int]
    heights: list[float] = field(default_factory=list)

    @property
    def share(self) -> float:
        return len(self.heights) / len(self.points)

    def advance(self, likelihood: Likelihood) -> None:
        i = len(self.heights)
        self.heights.append(likelihood(self.points[i], self.seeds[i]))


@dataclass
class Heights:
    """`noise` is the deviation between runs at the point where it was last measured."""

    likelihood: Likelihood
    seed: int
    executor: Executor | None = None
    count: Callable[[int], None] = lambda n_runs: None
    n_runs: int = 0
    noise: float = 0.0
    straightened: Any = False  # the coordinates that are given as sinh(z)

    def __call__(self, points: Vector) -> Vector:
        points = np.where(self.straightened, np.arcsinh(points), points)
        seeds = [derive_seed(self.seed, 0, self.n_runs + i) for i in range(len(points))]
        size = -(-len(points) // _MOST_JOBS)
        jobs = [
            _Runs(points[i : i + size], seeds[i : i + size]) for i in range(0, len(seeds), size)
        ]
        finish(jobs, self.likelihood, self.executor, lambda share: None)
        self.n_runs += len(points)
        self.count(self.n_runs)
        return np.concatenate([job.heights for job in jobs])

    def repeated(self, points: Vector, n_runs: int) -> Vector:
        """A row of runs for each point, or if they would be all alike, one."""
        n_runs = n_runs if self.likelihood.is_random else 1
        return self(np.repeat(points, n_runs, axis=0)).reshape(len(points), n_runs)

    def typical(self, points: Vector, n_runs: int = _NOISE_RUNS) -> Vector:
        """The median, since a run that loses the state lies far below the rest."""
        return np.median(self.repeated(points, n_runs), axis=1)

    def measure(self, point: Vector) -> float:
        """Its typical height, and the `noise` there."""
        (runs,) = self.repeated(point[None], _NOISE_RUNS)
        self.noise = spread_of(runs)
        return float(np.median(runs))

    def scan(self, point: Vector) -> Vector:
        """Tries near and far along each coordinate, and moves wherever it is clearly higher.

        Towards a bound a likelihood levels out, so no slope there tells of a peak further in.
        """
        height = self.measure(point)
        for axis in np.eye(len(point)):
            margin, line = 1e-3 + self.noise, point + np.r_[_STRIDES, -_STRIDES][:, None] * axis
            along = self(line)
            if (abs(along[[len(_STRIDES) - 1, -1]] - height) < 3 * margin).any():
                inwards = point - math.copysign(1, point @ axis) * _PLATEAU_STRIDES[:, None] * axis
                line, along = np.vstack([line, inwards]), np.r_[along, self(inwards)]
            if along.max() > height + margin:
                best = line[along.argmax()]
                if self.typical(best[None])[0] > height + margin:
                    point, height = best, self.measure(best)
        return point

    def widths(self, point: Vector, change: float) -> Vector:
        """For each coordinate, a step that changes the height by about so much, or infinity."""
        height, widths = self.typical(point[None])[0], np.full(len(point), 0.1)
        pending = np.arange(len(point))
        widest = np.where(self.straightened, np.sinh(_WIDEST), _WIDEST)
        for _ in range(30):
            steps = np.diag(widths)[pending]
            sides = self.typical(np.vstack([point + steps, point - steps]), 3).reshape(2, -1)
            ratios = np.nan_to_num(abs(sides - height).mean(axis=0) / change, nan=math.inf)
            widths[pending] /= np.sqrt(ratios.clip(1 / 16, 64))
            pending = pending[((ratios < 0.5) | (ratios > 2)) & (widths < widest)[pending]]
            if not len(pending):
                break
        return np.where(widths < widest, widths, math.inf)
