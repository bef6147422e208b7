"""Poses, and the odometry motion models of Thrun, Burgard and Fox (2005), chapter 5."""

import math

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


def sample_motion(
    model: DifferentialDrive | Omnidirectional,
    pose: Pose,
    step: Pose,
    draws: Draws,
    least_reversals: float,
) -> tuple[Pose, float]:
    """The next pose, and its log weight if reversals are drawn more often than they happen."""
    luck, rare = draws.uniform(), model.reversal_probability
    scale = model.slip_scale if luck < model.slip_probability else 1
    errors = [scale * draws.normal() for _ in range(3)]
    drawn = max(rare, least_reversals) if rare else 0
    sign, log_weight = 1, 0.0
    if 1 - luck < drawn:
        sign = -1
        log_weight = math.log(rare / drawn * (1 - drawn) / (1 - rare)) if drawn > rare else 0.0

    distance, first_turn = math.hypot(step[0], step[1]), math.atan2(step[1], step[0])
    if isinstance(model, DifferentialDrive) and distance < 0.01:
        distance, first_turn = step[0], 0.0
    second_turn = wrap(step[2] - first_turn)

    def std(per_turn: float, turn: float, per_distance: float) -> float:
        return math.sqrt(per_turn * turn**2 + per_distance * distance**2)

    def turn_std(turn: float) -> float:
        from_turn = model.rotation_noise_from_rotation
        return min(10, std(from_turn, turn, model.rotation_noise_from_translation))

    if isinstance(model, DifferentialDrive):
        first, second = (min(abs(turn), math.pi - abs(turn)) for turn in (first_turn, second_turn))
        first_turn += errors[0] * turn_std(first)
        second_turn += errors[2] * turn_std(second)
        turned, across = math.hypot(first, second), 0.0
    else:
        turned = step[2]
        second_turn += errors[2] * turn_std(turned)
        across = errors[0] * std(
            model.translation_noise_from_rotation, turned, model.strafe_noise_from_translation
        )
    along = sign * distance + errors[1] * std(
        model.translation_noise_from_rotation, turned, model.translation_noise_from_translation
    )
    return compose(compose(pose, (0, 0, first_turn)), (along, across, second_turn)), log_weight


def jitter(pose: Pose, position_std: float, heading_std: float, draws: Draws) -> Pose:
    left, forward, turn = (draws.normal() for _ in range(3))
    return compose(pose, (position_std * forward, position_std * left, heading_std * turn))
