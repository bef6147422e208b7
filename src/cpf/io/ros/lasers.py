"""From ROS's LaserScan to a `Scan`, for bags and for the node alike."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import LONGEST_SWEEP
from cpf.io.geometry import Transform, planar_pose, uprightness
from cpf.io.scan import Scan

_MOST_TILT = math.radians(10)
_LONGEST_SWEEP_IN_PERIODS = 1.5

# Takes a warning's kind, by which repeats are known, and its text.
Warn = Callable[[str, str], None]


class LaserScan(NamedTuple):
    """What matters of the message. The stamp is in nanoseconds."""

    stamp: int
    frame: str
    angle_min: float
    angle_increment: float
    time_increment: float
    scan_time: float
    range_min: float
    range_max: float
    ranges: NDArray[np.float32]


def to_scan(
    message: LaserScan, odometry: Transform, mount: Transform, warn: Warn, **labels: Any
) -> Scan:
    """`odometry` is the base in the odometry frame, and `mount` is the laser on the base."""
    upright = uprightness(mount)
    if abs(upright) < math.cos(_MOST_TILT):
        tilt = math.degrees(math.acos(abs(upright)))
        warn("tilt", f"the laser {message.frame!r} is tilted by {tilt:.0f} degrees; taken as level")
    with np.errstate(invalid="ignore"):  # a signalling NaN is a NaN like any other
        ranges = message.ranges.astype(np.float64)
    return Scan(
        stamp=message.stamp / 10**9,
        odometry=planar_pose(odometry),
        ranges=ranges,
        angle_min=message.angle_min,
        angle_increment=message.angle_increment,
        range_min=max(0.0, message.range_min),
        range_max=message.range_max,
        laser_pose=planar_pose(mount),
        upside_down=upright < 0,
        time_increment=_time_increment(message, warn),
        **labels,
    )


def _time_increment(message: LaserScan, warn: Warn) -> float:
    """Drivers get it wrong, and a wrong one would bend every scan."""
    sweep = abs(message.time_increment) * max(len(message.ranges), 1)
    period = message.scan_time if message.scan_time > 0 else math.inf
    if sweep <= min(_LONGEST_SWEEP_IN_PERIODS * period, LONGEST_SWEEP):
        return message.time_increment
    if len(message.ranges):
        warn(
            "sweep",
            f"time_increment makes a sweep last {sweep:.3g} s, where scan_time is "
            f"{message.scan_time:.3g} s; such scans are taken as instant",
        )
    return 0.0
