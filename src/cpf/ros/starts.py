"""Where the filter is to start, which is kept until a map and a scan are there for it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.io.geometry import compose, planar_pose, relative_pose, rigid_transform, spatial_pose
from cpf.io.ros.messages import pose_values
from cpf.io.ros.tf import frame_name
from cpf.io.scan import Pose, Scan
from cpf.localization.grid import OccupancyGrid
from cpf.localization.localizer import Localizer
from cpf.localization.poses import spread_factor

_UNIT_TOLERANCE = 1e-3  # lets 0.707 pass for the root of a half
_NEAR_THE_MAP = 10.0  # metres
_TOP_SPEED, _SLACK = 5.0, 0.1  # metres a second, and metres


@dataclass(frozen=True)
class Start:
    """`pose` is None for anywhere on the map. `odometry` is its stamp and value at that pose."""

    pose: Pose | None = None
    cov: NDArray[np.float64] | None = field(default=None, compare=False)
    odometry: tuple[float, Pose] | None = None

    def check(self, grid: OccupancyGrid) -> None:
        """amcl takes any pose within the map's size in cells, and maps may lie far from zero."""
        if self.pose is None:
            return
        (x, y, _), (rows, columns) = self.pose, grid.cells.shape
        left, right, bottom, top = grid.extent
        distance = max(left - x, x - right, bottom - y, y - top)
        if distance > _NEAR_THE_MAP and (abs(x) > columns or abs(y) > rows):
            raise ValueError(f"({x:g}, {y:g}) is {distance:g} m off the map")

    def apply(self, localizer: Localizer, scan: Scan) -> None:
        """Start the localizer as of this scan."""
        if self.pose is None:
            localizer.relocalize()
            return
        self.check(localizer.grid)
        pose = self.pose
        if self.odometry:
            stamp, odometry = self.odometry
            step = relative_pose(odometry, scan.odometry)
            # Odometry that was reset in the meantime tells nothing of the way since.
            if math.hypot(*step[:2]) <= _TOP_SPEED * abs(scan.stamp - stamp) + _SLACK:
                pose = planar_pose(compose(spatial_pose(pose), spatial_pose(step)))
        localizer.set_pose(pose, cov=self.cov, off_map=True)


def read_initial_pose(message: Any, global_frame: str) -> Start:
    """Checks a geometry_msgs/PoseWithCovarianceStamped."""
    frame, pose = frame_name(message.header.frame_id), message.pose.pose
    if frame != global_frame:
        raise ValueError(f"it is in the frame {frame!r}, and must be in {global_frame!r}")
    values = pose_values(pose.position, pose.orientation)
    entries = np.array(message.pose.covariance, float).reshape(6, 6)
    if not (np.isfinite(values).all() and np.isfinite(entries).all()):
        raise ValueError("it holds a number that is not finite")
    if abs(math.hypot(*values[3:]) - 1) > _UNIT_TOLERANCE:
        raise ValueError("its quaternion is not of unit length")
    cov = np.zeros((3, 3))
    cov[:2, :2], cov[2, 2] = (entries[:2, :2] + entries[:2, :2].T) / 2, entries[5, 5]
    try:
        spread_factor(None, cov)
    except ValueError:
        raise ValueError(f"{cov.tolist()} cannot be the covariance of x, y and yaw") from None
    return Start(planar_pose(rigid_transform(values)), cov)
