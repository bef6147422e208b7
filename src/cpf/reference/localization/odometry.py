"""Learning the odometry's velocity, biases and noise."""

import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np

from cpf.localization.poses import Hypothesis
from cpf.reference.localization.motion import Motion, Pose, clamp, compose, step_between, wrap


@dataclass
class Leg:
    """Sums since a pose that was sure enough."""

    first_doubt: float = 0
    error: float = 0
    variance: float = 0
    extent: float = 0
    slopes: np.ndarray = field(default_factory=lambda: np.zeros(4))  # of the error, by the biases


class Odometer:
    """Biases are a stretch, a skew, an overturn and a drift. Errors are along, across and turn."""

    def __init__(self) -> None:
        self.biases, self.bias_variances = np.zeros(4), np.full(4, 0.03**2)
        self.levels, self.n_legs, self.legs = [1.0] * 3, [0] * 3, [Leg(), Leg(), Leg()]
        self.velocity: Pose = (0, 0, 0)
        self._paced: Pose = (0, 0, 0)
        self._paced_time = 0.0

    def corrected(self, step: Pose) -> Pose:
        stretch, skew, overturn, drift = self.biases.tolist()
        move = complex(*step[:2]) * complex(1 + stretch, skew)
        return move.real, move.imag, wrap(step[2] * (1 + overturn) + drift * step[0])

    def follow_velocity(self, motion: Pose, interval: float) -> None:
        self._paced, self._paced_time = compose(self._paced, motion), self._paced_time + interval
        if abs(self._paced_time) < 0.05:
            return
        (x, y, turn), rate = self._paced, 1 / self._paced_time if abs(self._paced_time) <= 1 else 0
        move = complex(x, y) * cmath.rect(rate, -turn / 2)
        self.velocity, self._paced, self._paced_time = (
            (move.real, move.imag, rate * turn),
            (0, 0, 0),
            0,
        )

    def narrowed(self, motion: Motion) -> Motion:
        levels = [max(2 * level, 0.02) for level in self.levels]
        rarity = math.log(min(1, sum(levels) / 3))
        if motion.variances[0]:
            stretching = 2 * self.bias_variances[0] * self.legs[0].slopes[0] * abs(motion.distance)
            levels[0] += stretching / motion.variances[0]
        along, across, turn = (math.sqrt(min(level, 1)) for level in levels)
        scales = along, across, turn
        return replace(
            motion, usual_scales=scales, slip_log_weight=rarity, reversal_log_weight=rarity
        )

    def forget_legs(self, cov: np.ndarray) -> None:
        position = (cov[0, 0] + cov[1, 1]) / 2
        self.legs = [Leg(position), Leg(position), Leg(cov[2, 2])]

    def learn(
        self, motion: Motion, step: Pose, predicted: Pose, estimate: Hypothesis, is_matched: bool
    ) -> None:
        direction, length = predicted[2] - motion.second_turn, abs(motion.distance)
        along, across, _ = step_between((*predicted[:2], direction), tuple(estimate.pose))
        errors = along, across, wrap(estimate.pose[2] - predicted[2])
        cos, sin = math.cos(direction), math.sin(direction)
        axes = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        slopes = [length, 0, 0, 0], [0, length, 0, 0], [0, 0, step[2], step[0]]
        for kind, doubt in enumerate(np.diag(axes @ estimate.cov @ axes.T)):
            leg = self.legs[kind]
            leg.error += errors[kind]
            leg.variance += motion.variances[kind]
            leg.extent += max(length, abs(step[2]))
            leg.slopes += slopes[kind]
            if is_matched and leg.extent >= 1 and 0 < doubt < 1.5 * leg.variance:
                self._end(kind, leg, leg.first_doubt + doubt)
                self.legs[kind] = Leg(doubt)

    def _end(self, kind: int, leg: Leg, doubts: float) -> None:
        level = self.levels[kind]
        total = max(level, 0.02) * leg.variance + doubts + leg.slopes**2 @ self.bias_variances
        gains, most = leg.slopes * self.bias_variances / total, 3 * math.sqrt(total)
        self.biases = np.clip(self.biases + gains * clamp(leg.error, -most, most), -0.5, 0.5)
        self.bias_variances *= 1 - gains * leg.slopes
        self.bias_variances[kind : 4 if kind == 2 else kind + 1] += 0.003**2
        self.n_legs[kind] += 1
        measured = clamp((leg.error**2 - doubts) / leg.variance, -level / 2, 4)
        self.levels[kind] += (measured - level) / min(self.n_legs[kind] + 1, 10)
