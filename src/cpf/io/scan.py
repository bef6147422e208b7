"""What every log reader yields."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cpf.io import limits

Pose = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of a planar laser, with the odometry at that moment.

    Attributes
    ----------
    stamp : float
        The scan's time, in seconds.
    odometry : (x, y, yaw)
        The pose of the robot's base in the odometry frame.
    ranges : ndarray of float64
        In metres, as recorded: NaN, infinite and out-of-range readings are kept.
    angle_min, angle_increment : float
        Beam ``i`` points at ``angle_min + i * angle_increment`` in the laser's frame.
    range_min, range_max : float
        The span of valid ranges.
    laser_pose : (x, y, yaw)
        Where the laser is mounted, in the frame of the base.
    upside_down : bool
        If true, a beam at angle ``a`` points at ``yaw - a`` from the base, not ``yaw + a``.
    place : str
        Where in the log it is, such as ``"line 12"``.
    progress : float
        Roughly what share of the log has been read, from 0 to 1.
    time_increment : float
        The seconds from one beam to the next; `stamp` is the time of the first. 0 if not known.
    odometry_source : str
        Where a bag's odometry was found, such as ``"/tf (odom to base_link)"``.
    """

    stamp: float
    odometry: Pose
    ranges: NDArray[np.float64]
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    laser_pose: Pose = (0.0, 0.0, 0.0)
    upside_down: bool = False
    place: str = ""
    progress: float = 0.0
    time_increment: float = 0.0
    odometry_source: str = ""


def scan_fault(scan: Scan) -> str | None:
    """Why no localizer could use this scan, if that is so."""
    if len(scan.ranges) > limits.MAX_BEAMS:
        return f"{len(scan.ranges):,} beams are over the limit of {limits.MAX_BEAMS:,}"
    is_fan = scan.angle_increment != 0 or len(scan.ranges) < 2
    if not (
        is_fan and abs(scan.angle_min) <= 2 * math.tau and abs(scan.angle_increment) <= math.tau
    ):
        return (
            f"angle_min {scan.angle_min:g} and angle_increment {scan.angle_increment:g} are not "
            "the angles of a scan, in radians"
        )
    if not (scan.range_max >= 1e-3 and scan.range_max > scan.range_min):
        return f"no range lies from range_min {scan.range_min:g} to range_max {scan.range_max:g}"
    return None
