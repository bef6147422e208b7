"""How a robot moves. Each model is also a ``transition`` for a `cpf.Model` of (x, y, yaw)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import cpf
from cpf.localization.fields import Checked, real

_MOST_NOISE = 1e3
_SHORTEST_DIRECTED_STEP = 0.01


@dataclass(frozen=True, kw_only=True)
class _Odometry(Checked):
    rotation_noise_from_rotation: float = real(0.05, 0, _MOST_NOISE)
    rotation_noise_from_translation: float = real(0.02, 0, _MOST_NOISE)
    translation_noise_from_translation: float = real(0.02, 0, _MOST_NOISE)
    translation_noise_from_rotation: float = real(0.01, 0, _MOST_NOISE)
    slip_probability: float = real(0.2, 0, 1)
    slip_scale: float = real(3.0, 1, 100)
    reversal_probability: float = real(0.005, 0, 1)

    def _turn_variance(self, squared_turn: Any, squared_distance: Any) -> Any:
        return (
            self.rotation_noise_from_rotation * squared_turn
            + self.rotation_noise_from_translation * squared_distance
        )

    def _along_variance(self, squared_turn: Any, squared_distance: Any) -> Any:
        return (
            self.translation_noise_from_translation * squared_distance
            + self.translation_noise_from_rotation * squared_turn
        )

    def _draw_faults(self, draw: Any, variances: list[Any]) -> tuple[Any, Any]:
        """The sign of the translation, and three errors."""
        luck = draw(cpf.Uniform(0.0, 1.0))
        scale = np.where(luck < self.slip_probability, self.slip_scale, 1.0)
        sign = np.where(1 - luck < self.reversal_probability, -1.0, 1.0)
        return sign, scale * draw(cpf.Normal(np.zeros(3), var=variances))


@dataclass(frozen=True, kw_only=True)
class DifferentialDrive(_Odometry):
    """Odometry as a turn, a straight move and another turn, each with its own error.

    As the ``transition`` of a `cpf.Model`, it takes ``u = (forward, left, turn)``: the step in
    the robot's frame.

    Parameters
    ----------
    rotation_noise_from_rotation, rotation_noise_from_translation : float
        A turn's variance, per squared radian turned and per squared metre moved.
    translation_noise_from_translation, translation_noise_from_rotation : float
        The move's variance, per squared metre moved and per squared radian turned.
    slip_probability, slip_scale : float
        How often a step's errors are larger, and by what factor.
    reversal_probability : float
        How often the robot moved opposite to what odometry says.
    """

    def __call__(self, x: Any, u: Any, draw: Any) -> Any:
        length = np.hypot(u[0], u[1])
        is_short = length < _SHORTEST_DIRECTED_STEP
        distance = np.where(is_short, u[0], length)
        first_turn = np.where(is_short, 0.0, np.arctan2(u[1], u[0]))
        second_turn = cpf.wrap_angle(u[2] - first_turn)
        # Driving in reverse is half a turn on paper, but is no noisier than driving forwards.
        first, second = (np.minimum(abs(t), np.pi - abs(t)) ** 2 for t in (first_turn, second_turn))
        moved = distance**2
        variances = [
            self._turn_variance(first, moved),
            self._along_variance(first + second, moved),
            self._turn_variance(second, moved),
        ]
        sign, errors = self._draw_faults(draw, variances)
        direction = x[2] + first_turn + errors[0]
        return _moved(x, direction, sign * distance + errors[1], 0.0, second_turn + errors[2])


@dataclass(frozen=True, kw_only=True)
class Omnidirectional(_Odometry):
    """Odometry with separate errors along the move, across it, and in the turn.

    It is the localizer's default for any drive, since wheels also slip sideways. It has the
    parameters and the ``u`` of `DifferentialDrive`, and one more.

    Parameters
    ----------
    strafe_noise_from_translation : float
        The variance across the move, per squared metre moved.
    """

    strafe_noise_from_translation: float = real(0.02, 0, _MOST_NOISE)

    def __call__(self, x: Any, u: Any, draw: Any) -> Any:
        bearing = np.arctan2(u[1], u[0])
        moved, turned = u[0] ** 2 + u[1] ** 2, cpf.wrap_angle(u[2]) ** 2
        variances = [
            self.strafe_noise_from_translation * moved
            + self.translation_noise_from_rotation * turned,
            self._along_variance(turned, moved),
            self._turn_variance(turned, moved),
        ]
        sign, errors = self._draw_faults(draw, variances)
        along = sign * np.sqrt(moved) + errors[1]
        return _moved(x, x[2] + bearing, along, errors[0], u[2] - bearing + errors[2])


@dataclass(frozen=True, kw_only=True)
class VelocityDrive(Checked):
    """A ``transition`` for a `cpf.Model` whose ``u`` is (speed, turn rate), held for ``dt``.

    Parameters
    ----------
    speed_std, turn_rate_std : float
        The errors of ``u``, in m/s and rad/s.
    slip_std : float
        A further error on x and y at each step, in metres. Without it, particles cannot move
        sideways to correct themselves.
    """

    speed_std: float = real(0.05, 0, _MOST_NOISE)
    turn_rate_std: float = real(0.1, 0, _MOST_NOISE)
    slip_std: float = real(0.005, 0, _MOST_NOISE)

    def __call__(self, x: Any, u: Any, dt: Any) -> Any:
        """A Gaussian, so that the Kalman filters and guided proposals take it too."""
        midway = x[2] + u[1] * dt / 2
        cos, sin = np.cos(midway), np.sin(midway)
        along = (self.speed_std * dt) ** 2
        slip = self.slip_std * self.slip_std
        mean = [x[0] + u[0] * dt * cos, x[1] + u[0] * dt * sin, x[2] + u[1] * dt]
        cov = [
            [along * cos * cos + slip, along * cos * sin, 0.0],
            [along * cos * sin, along * sin * sin + slip, 0.0],
            [0.0, 0.0, (self.turn_rate_std * dt) ** 2],
        ]
        return cpf.Normal(mean, cov=cov)


def _moved(x: Any, direction: Any, along: Any, across: Any, turn: Any) -> list[Any]:
    cos, sin = np.cos(direction), np.sin(direction)
    return [x[0] + cos * along - sin * across, x[1] + sin * along + cos * across, direction + turn]
