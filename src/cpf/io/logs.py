"""One entry point for every kind of robot log."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cpf.files import PathLike
from cpf.io.carmen import read_carmen
from cpf.io.ros.bag import is_bag
from cpf.io.ros.scans import read_bag
from cpf.io.scan import Pose, Scan


def read_log(
    path: PathLike,
    *,
    scan_topic: str | Sequence[str] | None = None,
    odom_topic: str | None = None,
    base_frame: str | None = None,
    laser_pose: Sequence[float] | None = None,
) -> Iterator[Scan]:
    """Stream the laser scans of a recording, each with the odometry at its stamp.

    Parameters
    ----------
    path : path-like
        A CARMEN log (gzipped or not), a ROS 1 ``.bag``, a ROS 2 ``.db3`` or ``.mcap``, or a
        ROS 2 bag folder. The format is told from the content.
    scan_topic : str or sequence of str, optional
        Needed only if a bag has several. Scans of more than one come in the recorded order.
    odom_topic : str, optional
        Needed only if a bag has several. ``odom_topic="/tf"`` takes the odometry from tf.
    base_frame : str, optional
        The frame of a bag whose pose is wanted. By default, the one that the odometry describes.
    laser_pose : (x, y, yaw), optional
        The mount of an upright laser, in place of what the log says.

    Raises
    ------
    cpf.FileFormatError
        While iterating, after yielding the scans that come before the damage.
    """
    os.stat(path)  # report a missing file now, not at the first scan
    mount = None if laser_pose is None else _checked_pose(laser_pose)
    topics = [scan_topic] if isinstance(scan_topic, str) else list(scan_topic or ())
    if mount and len(set(topics)) > 1:
        raise ValueError(
            "one laser pose cannot serve several scan topics; their mounts come from tf"
        )
    if is_bag(path):
        return read_bag(path, topics, odom_topic, base_frame, mount)
    if scan_topic or odom_topic or base_frame:
        raise ValueError(f"{os.fspath(path)} is not a ROS bag, so it has no topics or frames")
    scans = read_carmen(path)
    return scans if mount is None else (replace(scan, laser_pose=mount) for scan in scans)


def _checked_pose(pose: Sequence[float]) -> Pose:
    values = np.asarray(pose, dtype=float)
    if values.shape != (3,) or not np.isfinite(values).all():
        raise ValueError(f"laser_pose must be three finite numbers (x, y, yaw), not {pose}")
    x, y, yaw = values.tolist()
    return x, y, yaw
