"""One entry point for every kind of robot log."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpf.files import PathLike
from cpf.io.carmen import read_carmen
from cpf.io.ros.bag import is_bag
from cpf.io.ros.scans import read_bag
from cpf.io.ros.sources import Choices
from cpf.io.scan import Pose, Scan
from cpf.io.skips import Skips


def read_log(
    path: PathLike,
    *,
    scan_topic: str | Sequence[str] | None = None,
    odom_topic: str | None = None,
    odom_frame: str | None = None,
    base_frame: str | None = None,
    laser_pose: Sequence[float] | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Iterator[Scan]:
    """Stream the laser scans of a recording, each with the odometry at its stamp.

    A scan with impossible angles, range limits or stamp is skipped, with a warning.

    Parameters
    ----------
    path : path-like
        A CARMEN log (gzipped or not), a ROS 1 ``.bag``, a ROS 2 ``.db3`` or ``.mcap``, or a
        ROS 2 bag folder. The format is told from the content.
    scan_topic : str or sequence of str, optional
        Needed only if a bag has several. Scans of more than one come in the recorded order.
    odom_topic : str, optional
        By default a bag's odometry comes from tf, and failing that from its Odometry topic.
    odom_frame : str, optional
        Needed only if the odometry's frame in tf has no "odom" in its name.
    base_frame : str, optional
        The frame of a bag whose pose is wanted. By default, the one that the odometry describes.
    laser_pose : (x, y, yaw), optional
        The mount of an upright laser, in place of what the log says.
    parameters : mapping, optional
        AMCL's, as from `read_nav2_parameters`. Their ``scan_topic``, ``odom_frame_id`` and
        ``base_frame_id`` stand in for absent arguments, if the bag has such a topic or frame.
        A relative topic is looked for first in the namespace ``__ns``.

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
    skips = Skips(path)
    if is_bag(path):
        choices = Choices(topics, odom_topic, odom_frame, base_frame, parameters or {})
        return skips.usable(read_bag(path, choices, mount, skips))
    if scan_topic or odom_topic or odom_frame or base_frame:
        raise ValueError(f"{os.fspath(path)} is not a ROS bag, so it has no topics or frames")
    scans = skips.usable(read_carmen(path))
    return scans if mount is None else (replace(scan, laser_pose=mount) for scan in scans)


def _checked_pose(pose: Sequence[float]) -> Pose:
    values = np.asarray(pose, dtype=float)
    if values.shape != (3,) or not np.isfinite(values).all():
        raise ValueError(f"laser_pose must be three finite numbers (x, y, yaw), not {pose}")
    x, y, yaw = values.tolist()
    return x, y, yaw
