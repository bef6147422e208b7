"""Poses in the plane and rigid motions in space, as tuples: NumPy is slow at this size."""

import math
from collections.abc import Sequence

from cpf.io.scan import Pose

# A position (x, y, z), then a unit quaternion (x, y, z, w).
Transform = tuple[float, float, float, float, float, float, float]
IDENTITY: Transform = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def relative_pose(base: Pose, other: Pose) -> Pose:
    """Express `other` in the frame of `base`."""
    dx, dy = other[0] - base[0], other[1] - base[1]
    cos, sin = math.cos(base[2]), math.sin(base[2])
    return cos * dx + sin * dy, cos * dy - sin * dx, wrap(wrap(other[2]) - wrap(base[2]))


def between(start: Pose, end: Pose, share: float) -> Pose:
    """The pose `share` of the way from `start` to `end`, turning the shorter way round."""
    (x, y, yaw), (next_x, next_y, next_yaw) = start, end
    turned = wrap(yaw + share * wrap(next_yaw - yaw))
    return x + share * (next_x - x), y + share * (next_y - y), turned


def rigid_transform(values: Sequence[float]) -> Transform:
    """From a position and a quaternion of any length."""
    x, y, z, i, j, k, w = values
    norm = math.hypot(i, j, k, w)
    if not 0 < norm < math.inf or not math.isfinite(x + y + z):
        raise ValueError("the pose is not finite, or its quaternion is zero")
    return x, y, z, i / norm, j / norm, k / norm, w / norm


def spatial_pose(pose: Sequence[float]) -> Transform:
    x, y, yaw = pose
    return x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def planar_pose(transform: Transform) -> Pose:
    """Where a frame stands, and where its x axis points, seen from above."""
    x, y, _, i, j, k, w = transform
    return x, y, math.atan2(2 * (i * j + k * w), 1 - 2 * (j * j + k * k))


def uprightness(transform: Transform) -> float:
    """The cosine of the angle between a frame's z axis and its parent's."""
    return 1 - 2 * (transform[3] ** 2 + transform[4] ** 2)


def compose(outer: Transform, inner: Transform) -> Transform:
    """The pose of a frame that is at `inner` in a frame that is at `outer`."""
    x, y, z, i, j, k, w = outer
    u, v, h, a, b, c, d = inner
    p, q, r = 2 * (j * h - k * v), 2 * (k * u - i * h), 2 * (i * v - j * u)
    return (
        x + (u + w * p + j * r - k * q),
        y + (v + w * q + k * p - i * r),
        z + (h + w * r + i * q - j * p),
        w * a + i * d + j * c - k * b,
        w * b + j * d + k * a - i * c,
        w * c + k * d + i * b - j * a,
        w * d - i * a - j * b - k * c,
    )


def inverse(transform: Transform) -> Transform:
    x, y, z, i, j, k, w = transform
    return compose((0.0, 0.0, 0.0, -i, -j, -k, w), (-x, -y, -z, 0.0, 0.0, 0.0, 1.0))


def blend(start: Transform, end: Transform, share: float) -> Transform:
    """`share` of the way along a straight line, and along the shorter arc of rotations."""
    x, y, z, i, j, k, w = start
    u, v, h, a, b, c, d = end
    cosine = i * a + j * b + k * c + w * d
    old, new = 1 - share, share
    if abs(cosine) < 1 - 1e-12:
        angle = math.acos(abs(cosine))
        old, new = math.sin(old * angle) / math.sin(angle), math.sin(new * angle) / math.sin(angle)
    new *= math.copysign(1, cosine)
    return (
        x + share * (u - x),
        y + share * (v - y),
        z + share * (h - z),
        old * i + new * a,
        old * j + new * b,
        old * k + new * c,
        old * w + new * d,
    )
