"""Poses, and the odometry motion models of Thrun, Burgard and Fox (2005), chapter 5."""

import math
from dataclasses import dataclass

from cpf.localization.motion import DifferentialDrive, Omnidirectional
from cpf.reference.core.streams import Draws

Pose = tuple[float, float, float]


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def compose(pose: Pose, step: Pose) -> Pose:
    """`pose`, moved by a `step` that is given in its own frame."""
    x, y, yaw = pose
    cos, sin = math.cos(yaw), math.sin(yaw)
    return x + cos * step[0] - sin * step[1], y + sin * step[0] + cos * step[1], wrap(yaw + step[2])


def step_between(before: Pose, after: Pose) -> Pose:
    dx, dy, turn = (b - a for a, b in zip(before, after, strict=True))
    forward, left, _ = compose((0, 0, -before[2]), (dx, dy, 0))
    return forward, left, wrap(turn)


def travel(step: Pose) -> float:
    return math.hypot(step[0], step[1]) + abs(step[2])


def clamp(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@dataclass(frozen=True)
class Motion:
    """Turn, move along and across the new direction, and turn again."""

    first_turn: float = 0
    distance: float = 0
    second_turn: float = 0
    first_turn_std: float = 0
    stds: Pose = (0, 0, 0)  # along, across, and of the second turn
    usual_scales: Pose = (1, 1, 1)
    slip_probability: float = 0
    slip_scale: float = 1
    reversal_probability: float = 0
    slip_log_weight: float = 0
    reversal_log_weight: float = 0

    @property
    def variances(self) -> Pose:
        """Along, across and of the whole turn, with no slip."""
        along, across, turn = self.stds
        first = self.first_turn_std
        return along**2, across**2 + (first * self.distance) ** 2, first**2 + turn**2

    def sample(self, pose: Pose, draws: Draws) -> tuple[Pose, float]:
        """The next pose, and its log weight if it is of a kind that is drawn too often."""
        luck = draws.uniform()
        is_slip, is_reversed = luck < self.slip_probability, 1 - luck < self.reversal_probability
        scales = (self.slip_scale,) * 3 if is_slip else self.usual_scales
        aside, ahead, turn = (scales[kind] * draws.normal() for kind in (1, 0, 2))
        turned = compose(pose, (0, 0, self.first_turn + self.first_turn_std * aside))
        along = (-self.distance if is_reversed else self.distance) + self.stds[0] * ahead
        step = along, self.stds[1] * aside, self.second_turn + self.stds[2] * turn
        log_weight = is_slip * self.slip_log_weight + is_reversed * self.reversal_log_weight
        return compose(turned, step), log_weight


def odometry_motion(model: DifferentialDrive | Omnidirectional, step: Pose) -> Motion:
    distance, first_turn = math.hypot(step[0], step[1]), math.atan2(step[1], step[0])
    if isinstance(model, DifferentialDrive) and distance < 0.01:
        distance, first_turn = step[0], 0.0
    second_turn = wrap(step[2] - first_turn)

    def std(per_turn: float, turn: float, per_distance: float) -> float:
        return math.sqrt(per_turn * turn**2 + per_distance * distance**2)

    def turn_std(turn: float) -> float:
        from_turn = model.rotation_noise_from_rotation
        return min(10, std(from_turn, turn, model.rotation_noise_from_translation))

    from_turn = model.translation_noise_from_rotation
    if isinstance(model, DifferentialDrive):
        first, second = (min(abs(turn), math.pi - abs(turn)) for turn in (first_turn, second_turn))
        first_std, turned, across = turn_std(first), math.hypot(first, second), 0.0
    else:
        first_std, turned, second = 0.0, step[2], step[2]
        across = std(from_turn, turned, model.strafe_noise_from_translation)
    along = std(from_turn, turned, model.translation_noise_from_translation)
    return Motion(
        first_turn,
        distance,
        second_turn,
        first_std,
        (along, across, turn_std(second)),
        slip_probability=model.slip_probability,
        slip_scale=model.slip_scale,
        reversal_probability=model.reversal_probability,
    )


def jitter(position_std: float, heading_std: float) -> Motion:
    return Motion(stds=(position_std, position_std, heading_std))
