"""A weighted cloud of poses, and what a scan does to it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cpf.reference.core.streams import BLOCK, GROUP, UNIFORM_LANES, Stream, below, to_uniform
from cpf.reference.core.weights import log_sum, normalised
from cpf.reference.localization.motion import Motion, Pose, compose, jitter, wrap
from cpf.reference.localization.sensors import Laser, Scan
from cpf.reference.resampling.systematic import systematic


@dataclass
class Cloud:
    poses: list[Pose]
    priors: list[float]  # the part of each log weight that is not from the present scan
    logs: list[float]

    @classmethod
    def even(cls, poses: list[Pose]) -> "Cloud":
        return cls(poses, [0.0] * len(poses), [0.0] * len(poses))

    @property
    def ess(self) -> float:
        return max(1, 1 / math.fsum(weight**2 for weight in normalised(self.logs)))

    @property
    def log_mean(self) -> float:
        return log_sum(self.logs) - math.log(len(self.logs))

    @property
    def best(self) -> Pose:
        return self.poses[self.logs.index(max(self.logs))]

    def has_rival(self, apart: float) -> bool:
        """Whether a particle far from the best has a weight that a few scans could make up for."""
        best, least = self.best, max(self.logs) - 20
        return any(
            max(abs(x - best[0]), abs(y - best[1])) > apart or abs(wrap(yaw - best[2])) > 1
            for (x, y, yaw), log in zip(self.poses, self.logs, strict=True)
            if log > least
        )

    def temper(self, power: float) -> None:
        self.logs = [power * log for log in self.logs]

    def keep_weights(self, share: float) -> None:
        mean = self.log_mean
        self.priors = [share * (log - mean) if share else 0.0 for log in self.logs]

    def resample(self, n: int, stream: Stream) -> None:
        ancestors = systematic(self.logs, n, stream.words())
        self.poses = [self.poses[i] for i in ancestors]
        self.priors = [self.priors[i] for i in ancestors]

    def move(self, motion: Motion, stream: Stream) -> None:
        for i, draws in enumerate(stream.draws(len(self.poses), 3, 1)):
            self.poses[i], log_weight = motion.sample(self.poses[i], draws)
            self.priors[i] += log_weight

    def score(self, laser: Laser, scan: Scan, power: float = 1) -> None:
        self.logs = [
            power * (prior + laser.log_likelihood(pose, scan))
            for pose, prior in zip(self.poses, self.priors, strict=True)
        ]

    def refine(
        self,
        laser: Laser,
        scan: Scan,
        passes: int,
        is_scattered: bool,
        stream: Callable[[], Stream],
    ) -> int:
        """Progressive correction (Musso, Oudjane and Le Gland, 2001). Returns the passes taken."""
        n, rest = len(self.poses), 1.0
        least = max(min(10, n / 8), n / 50 if is_scattered else 0)
        for done in range(passes):
            if self.ess >= least:
                return done
            taken = rest
            while self.ess < 2 * least and taken > rest / 2**8:
                self.temper(0.5)
                taken /= 2
            rest -= taken
            self.resample(n, stream())
            scale = (1.5 if is_scattered else 1) / math.sqrt(1 - rest)
            self.move(jitter(scale * laser.std / 2, scale / 50), stream())
            self.score(laser, scan, rest)
        return passes


def scattered(laser: Laser, n: int, stream: Stream) -> Cloud:
    """Evenly over the free cells, with any heading."""
    grid, cells, poses = laser.grid, np.argwhere(laser.free).tolist(), list[Pose]()
    words: Iterator[int]
    while len(poses) < n:
        if len(poses) % BLOCK == 0:
            words = stream.block_words(len(poses) // BLOCK, UNIFORM_LANES)
        chosen = [cells[below(words, len(cells))] for _ in range(GROUP)]
        xs, ys, turns = ([to_uniform(next(words)) for _ in range(GROUP)] for _ in range(3))
        for (row, column), x, y, turn in zip(chosen, xs, ys, turns, strict=True):
            place = (column + x) * grid.resolution, (row + y) * grid.resolution
            poses.append(compose(grid.origin, (*place, (2 * turn - 1) * math.pi)))
    return Cloud.even(poses[:n])
