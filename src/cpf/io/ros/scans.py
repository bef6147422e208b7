"""Scans from a bag, each with the odometry interpolated to its stamp."""

import bisect
import functools
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from cpf.core.validation import LONGEST_SWEEP
from cpf.files import PathLike
from cpf.io import limits
from cpf.io.geometry import between, planar_pose
from cpf.io.ros.bag import Bag
from cpf.io.ros.frames import Transform, frame_name, to_matrix
from cpf.io.ros.records import Message
from cpf.io.ros.survey import ODOMETRY, OdometrySource, Survey
from cpf.io.scan import Pose, Scan
from cpf.io.text import file_error

_MOST_LASERS = 16
_HISTORY = 1000  # odometry readings kept, for scans that arrive out of order
_MAX_GAP = 2 * 10**9  # nanoseconds from a scan to the nearest odometry, before a warning


def read_bag(
    path: PathLike,
    scan_topics: list[str],
    odom_topic: str | None,
    base_frame: str | None,
    laser_pose: Pose | None,
) -> Iterator[Scan]:
    """Read scans and odometry as two streams, so that their order in the file does not matter."""
    with ExitStack() as resources:
        bag = Bag(path, resources)
        survey = Survey(bag)
        topics = [survey.scan_topic(name) for name in scan_topics] or [survey.scan_topic(None)]
        n_scans = sum(survey.counts[topic] for topic in set(topics))
        laser = survey.laser_frame(topics[0])
        source = survey.odometry_source(odom_topic, laser)
        base = frame_name(base_frame) if base_frame else source.child
        odometry = _Track(_read_odometry(bag, source, survey.rigid_link(source.child, base)))
        mount_of = functools.lru_cache(_MOST_LASERS)(functools.partial(survey.laser_mount, base))
        warned, timer = False, _Timer(path)
        for number, (part, message) in enumerate(bag.messages(topics.__contains__), 1):
            scan = bag.decode(part, message)
            if len(scan.ranges) > limits.MAX_BEAMS:
                cause = f"{len(scan.ranges):,} beams are over the limit of {limits.MAX_BEAMS:,}"
                raise file_error(part, message.place, cause)
            laser = frame_name(scan.header.frame_id)
            mount, upside_down = (laser_pose, False) if laser_pose else mount_of(laser)
            stamp = _stamp(scan.header, message)
            pose, gap = odometry.at(stamp)
            if gap > _MAX_GAP and not warned:
                warned = True
                warnings.warn(
                    f"{path}: the scan at {stamp / 1e9:.3f} is {gap / 1e9:.1f} s from the nearest "
                    f"odometry on {source.topic.name}; is there a gap, or do their clocks differ?",
                    stacklevel=2,
                )
            with np.errstate(invalid="ignore"):  # a signalling NaN is a NaN like any other
                ranges = scan.ranges.astype(np.float64)
            yield Scan(
                stamp=stamp / 10**9,
                odometry=pose,
                ranges=ranges,
                angle_min=scan.angle_min,
                angle_increment=scan.angle_increment,
                range_min=scan.range_min,
                range_max=scan.range_max,
                laser_pose=mount,
                upside_down=upside_down,
                place=f"scan {number}",
                progress=min(1.0, number / n_scans),
                time_increment=timer.increment(scan),
            )


class _Timer:
    """Drivers get time_increment wrong, and a wrong one would bend every scan."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._warned = path, False

    def increment(self, scan: Any) -> float:
        sweep = abs(scan.time_increment) * max(len(scan.ranges), 1)
        period = 1.5 * scan.scan_time if scan.scan_time > 0 else LONGEST_SWEEP
        if sweep <= min(period, LONGEST_SWEEP):
            return float(scan.time_increment)
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"{self._path}: time_increment makes a sweep last {sweep:.3g} s, where scan_time "
                f"is {scan.scan_time:.3g} s; such scans are taken as instant",
                stacklevel=3,
            )
        return 0.0


def _stamp(header: Any, message: Message) -> int:
    """Nanoseconds. A driver that leaves the stamp at zero gets the time of recording."""
    return int(header.stamp.sec * 10**9 + header.stamp.nanosec) or message.recorded


def _read_odometry(bag: Bag, source: OdometrySource, base: Transform) -> Iterator[tuple[int, Pose]]:
    found = False
    for part, message in bag.messages(source.topic.__eq__):
        content = bag.decode(part, message)
        if source.topic.type == ODOMETRY:
            poses = [(content.header, content.pose.pose.position, content.pose.pose.orientation)]
        else:
            poses = [
                (link.header, link.transform.translation, link.transform.rotation)
                for link in content.transforms
                if frame_name(link.child_frame_id) == source.child
                and frame_name(link.header.frame_id) == source.parent
            ]
        for header, position, rotation in poses:
            try:
                pose = planar_pose(to_matrix(position, rotation) @ base)
            except ValueError:
                continue  # drivers send zeros or NaN while they start; the neighbours fill in
            found = True
            yield _stamp(header, message), pose
    if not found:
        raise file_error(bag.path, None, f"{source.topic.name} holds no valid odometry")


class _Track:
    """A window on a stream of stamped poses, which reads ahead only as far as it is asked."""

    def __init__(self, readings: Iterator[tuple[int, Pose]]) -> None:
        self._readings = readings
        self._stamps: deque[int] = deque(maxlen=_HISTORY)
        self._poses: deque[Pose] = deque(maxlen=_HISTORY)

    def at(self, stamp: int) -> tuple[Pose, int]:
        """The pose at `stamp`, held constant beyond either end, and the time to a real reading."""
        stamps, poses = self._stamps, self._poses
        while not stamps or stamps[-1] < stamp:
            reading = next(self._readings, None)
            if reading is None:
                return poses[-1], stamp - stamps[-1]
            if not stamps or reading[0] > stamps[-1]:
                stamps.append(reading[0])
                poses.append(reading[1])
        after = bisect.bisect_left(stamps, stamp)
        if after == 0 or stamps[after] == stamp:
            return poses[after], stamps[after] - stamp
        since, until = stamp - stamps[after - 1], stamps[after] - stamp
        return between(poses[after - 1], poses[after], since / (since + until)), min(since, until)
