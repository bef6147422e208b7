"""CARMEN logs: the FLASER and ROBOTLASER1 lines, and the PARAM lines that describe the laser."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.errors import FileFormatError
from cpf.files import PathLike
from cpf.io import limits
from cpf.io.geometry import relative_pose, wrap
from cpf.io.scan import Pose, Scan
from cpf.io.text import Progress, file_error, parse_finite, parse_number, quote, read_lines

_MOUNT = tuple(f"robot_frontlaser_{name}" for name in ("offset", "side_offset", "angular_offset"))
_RESOLUTION, _FIELD_OF_VIEW = "laser_front_laser_resolution", "laser_front_laser_fov"
_RANGE_MAX = "robot_front_laser_max"
# FLASER does not describe the laser. Without PARAM lines it is a SICK LMS, whose modes give these
# steps in degrees, and which reports a little over 81 m for no return.
_SICK_STEPS = {180: 1.0, 181: 1.0, 360: 0.5, 361: 0.5, 400: 0.25, 401: 0.25, 720: 0.25, 721: 0.25}
_SICK_RANGE_MAX = 81.0
_MOST_RADIANS = 6.3  # loggers give the field of view in either unit
_TRAILER = 3  # ipc_timestamp ipc_hostname logger_timestamp
_ODOM_FIELDS = 7 + _TRAILER
_HEAD_SCANS = 50


class _Record(NamedTuple):
    keyword: str
    scan: Scan  # its laser_pose is that line's laser pose, relative to that line's odometry
    line: int
    progress: float


def read_carmen(path: PathLike) -> Iterator[Scan]:
    """Stream the front laser's scans."""
    parameters: dict[str, float] = {}
    records = _read_records(path, parameters)
    head: list[_Record] = []
    damage = None
    try:
        for record in itertools.islice(records, _HEAD_SCANS):
            head.append(record)  # one by one, to keep those before any damage
    except FileFormatError as error:
        damage = error
    if not head:
        cause = "found no FLASER or ROBOTLASER1 lines; expected a CARMEN log or a ROS bag"
        raise damage or file_error(path, None, cause)
    # Newer logs hold each scan in both forms, and ROBOTLASER1 says more.
    keyword = "ROBOTLASER1" if any(r.keyword == "ROBOTLASER1" for r in head) else "FLASER"
    mount = _find_mount(
        [r.scan.laser_pose for r in head if r.keyword == keyword], parameters, keyword
    )
    for record in itertools.chain(head, records):
        if record.keyword == keyword:
            place = f"line {record.line}"
            yield replace(record.scan, laser_pose=mount, place=place, progress=record.progress)
    if damage:
        raise damage


def _find_mount(offsets: list[Pose], parameters: dict[str, float], keyword: str) -> Pose:
    x, y, yaw = (parameters.get(name, 0.0) for name in _MOUNT)
    if keyword == "FLASER" and any(name in parameters for name in _MOUNT):
        return x, y, yaw
    # In a log corrected by SLAM the first pose is the corrected one, which says nothing of a mount.
    first = offsets[0]
    steady = all(
        math.dist(offset[:2], first[:2]) < 0.005 and abs(wrap(offset[2] - first[2])) < 0.005
        for offset in offsets
    )
    return first if steady and math.hypot(*first[:2]) < 2.0 else (x, y, yaw)


def _read_records(path: PathLike, parameters: dict[str, float]) -> Iterator[_Record]:
    progress = Progress()
    for number, line in read_lines(path, progress):
        words = line.partition("#")[0].split()
        if not words:
            continue
        keyword = words[0]
        try:
            if keyword in ("FLASER", "ROBOTLASER1"):
                old = keyword == "FLASER"
                scan = _parse_flaser(words, parameters) if old else _parse_robotlaser(words)
                yield _Record(keyword, scan, number, progress.share)
            elif keyword == "PARAM" and len(words) > 2:
                if words[1] in (*_MOUNT, _RESOLUTION, _FIELD_OF_VIEW, _RANGE_MAX):
                    parameters[words[1]] = parse_finite(words[2])
            elif not line.endswith("\n") and _is_cut(words):
                raise ValueError("the log is cut short in mid-line")
        except ValueError as error:
            raise file_error(path, number, str(error)) from None


def _is_cut(words: list[str]) -> bool:
    if words[0] == "ODOM":
        return len(words) < _ODOM_FIELDS
    return any(keyword.startswith(words[0]) for keyword in ("ODOM", "FLASER", "ROBOTLASER1"))


def _parse_flaser(words: list[str], parameters: dict[str, float]) -> Scan:
    """FLASER n [ranges] laser_x laser_y laser_yaw odom_x odom_y odom_yaw [trailer]"""
    beams = _count(words, 1)
    _check_fields(words, 2 + beams + 6 + _TRAILER)
    start, step = _flaser_angles(beams, parameters)
    odometry, offset = _parse_poses(words, 2 + beams)
    return Scan(
        stamp=parse_finite(words[-_TRAILER]),
        odometry=odometry,
        ranges=_parse_ranges(words[2 : 2 + beams]),
        angle_min=math.radians(start),
        angle_increment=math.radians(step),
        range_min=0.0,
        range_max=parameters.get(_RANGE_MAX, _SICK_RANGE_MAX),
        laser_pose=offset,
    )


def _flaser_angles(beams: int, parameters: dict[str, float]) -> tuple[float, float]:
    """The first beam's angle and the step to the next, in degrees."""
    step, view = parameters.get(_RESOLUTION), parameters.get(_FIELD_OF_VIEW)
    gaps = max(beams - 1, 1)
    if view is not None:
        view = round(math.degrees(view), 1) if view <= _MOST_RADIANS else view
        if not 0 < view <= 360.5:
            raise ValueError(f"{_FIELD_OF_VIEW} must be from 0 to 360 degrees, not {view:g}")
        if step and abs(step * gaps - view) > max(2 * step, 0.02 * view):
            raise ValueError(
                f"{beams} beams at {_RESOLUTION} {step:g} do not span {_FIELD_OF_VIEW} {view:g}; "
                "correct the PARAM line that is wrong"
            )
        # Many lasers leave out the last beam, which shows in a step of a whole number of eighths.
        if not step and beams and (8 * view / beams) % 1 == 0:
            step = view / beams
    elif not step:
        step, view = _SICK_STEPS.get(beams), 180.0
    if not step:
        assert view is not None
        return -view / 2, view / gaps
    if not 0 < step * gaps <= 360.5:
        raise ValueError(f"{beams} beams do not fit {_RESOLUTION} {step:g}")
    return -step * (beams // 2), step


def _parse_robotlaser(words: list[str]) -> Scan:
    """ROBOTLASER1 type start fov step range_max accuracy mode n [ranges] m [remissions]
    laser_x laser_y laser_yaw odom_x odom_y odom_yaw tv rv forward side turn_axis [trailer]
    """
    beams = _count(words, 8)
    poses_at = 9 + beams
    after_poses = 6 + 4 + _TRAILER
    # The oldest form has neither remissions nor turn_axis; some writers omit only turn_axis.
    if len(words) != poses_at + after_poses or not _is_stamped(words):
        poses_at += 1 + _count(words, poses_at)
        if len(words) != poses_at + after_poses or not _is_stamped(words):
            _check_fields(words, poses_at + after_poses + 1)
    odometry, offset = _parse_poses(words, poses_at)
    return Scan(
        stamp=parse_finite(words[-_TRAILER]),
        odometry=odometry,
        ranges=_parse_ranges(words[9 : 9 + beams]),
        angle_min=parse_finite(words[2]),
        angle_increment=parse_finite(words[4]),
        range_min=0.0,
        range_max=parse_finite(words[5]),
        laser_pose=offset,
    )


def _is_stamped(words: list[str]) -> bool:
    """Whether the host name is in its place, which tells a shorter form from a cut line."""
    try:
        parse_number(words[-2])
    except ValueError:
        return True
    return False


def _count(words: list[str], index: int) -> int:
    if index >= len(words):
        raise ValueError(f"the {words[0]} line is cut short after {len(words)} fields")
    if not words[index].isdecimal():
        raise ValueError(f"field {index + 1} should be a count, not {quote(words[index])}")
    if len(words[index]) > 9 or int(words[index]) > limits.MAX_BEAMS:
        raise ValueError(f"{quote(words[index])} beams are over the limit of {limits.MAX_BEAMS:,}")
    return int(words[index])


def _check_fields(words: list[str], expected: int) -> None:
    if len(words) != expected:
        fault = "is cut short" if len(words) < expected else "is too long"
        raise ValueError(f"the {words[0]} line {fault}: {len(words)} fields, expected {expected}")


def _parse_poses(words: list[str], index: int) -> tuple[Pose, Pose]:
    laser_x, laser_y, laser_yaw, x, y, yaw = map(parse_finite, words[index : index + 6])
    return (x, y, yaw), relative_pose((x, y, yaw), (laser_x, laser_y, laser_yaw))


def _parse_ranges(words: list[str]) -> NDArray[np.float64]:
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:  # decimal commas, or a fault to be named
        return np.array([parse_number(word) for word in words])
