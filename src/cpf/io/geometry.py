"""The little geometry that the readers need."""

import math

import numpy as np
from numpy.typing import NDArray

from cpf.io.scan import Pose


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def relative_pose(base: Pose, other: Pose) -> Pose:
    """Express `other` in the frame of `base`."""
    dx, dy = other[0] - base[0], other[1] - base[1]
    cos, sin = math.cos(base[2]), math.sin(base[2])
    return cos * dx + sin * dy, cos * dy - sin * dx, wrap(wrap(other[2]) - wrap(base[2]))


def rigid_transform(
    position: tuple[float, ...], quaternion: tuple[float, ...]
) -> NDArray[np.float64]:
    """The 4 x 4 matrix of a position (x, y, z) and a quaternion (x, y, z, w) of any length."""
    norm = math.hypot(*quaternion)
    if not 0 < norm < math.inf or not all(map(math.isfinite, position)):
        raise ValueError("the pose is not finite, or its quaternion is zero")
    x, y, z, w = (part / norm for part in quaternion)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), position[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), position[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), position[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def planar_pose(transform: NDArray[np.float64]) -> Pose:
    """Where a frame stands, and where its x axis points, seen from above."""
    return (
        float(transform[0, 3]),
        float(transform[1, 3]),
        math.atan2(transform[1, 0], transform[0, 0]),
    )


def between(start: Pose, end: Pose, share: float) -> Pose:
    """The pose `share` of the way from `start` to `end`, turning the shorter way round."""
    (x, y, yaw), (next_x, next_y, next_yaw) = start, end
    turned = wrap(yaw + share * wrap(next_yaw - yaw))
    return x + share * (next_x - x), y + share * (next_y - y), turned
