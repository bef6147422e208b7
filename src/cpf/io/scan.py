"""What every log reader yields."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
