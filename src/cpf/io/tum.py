"""Trajectories in TUM format: ``stamp x y z qx qy qz qw`` on each line."""

import math
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpf.files import PathLike, atomic_write
from cpf.io import limits
from cpf.io.geometry import planar_pose, rigid_transform
from cpf.io.text import file_error, parse_finite, read_lines

_ROLES = ("stamp", "x", "y", "z", "qx", "qy", "qz", "qw")
_FIELDS = len(_ROLES)
_TICKS = {"ms": 10**3, "us": 10**6, "ns": 10**9}
_NUMERIC = re.compile(r"[-+]?[.,]?\d")
_MAX_TITLE_LINES = 20


class _Layout(NamedTuple):
    columns: tuple[int, ...] = tuple(range(_FIELDS))  # of each of _ROLES
    ticks_a_second: int = 1


def read_tum(path: PathLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Read a TUM trajectory as planar poses. A header may give another order, or ``[ns]``.

    Returns
    -------
    stamps : ndarray, shape (T,)
    poses : ndarray, shape (T, 3)
        x, y and yaw, in the file's order.
    """
    values = array("d")
    for row in stream_tum(path):
        values.extend(row)
        if len(values) > limits.MAX_TABLE_VALUES:
            raise file_error(path, None, f"over the limit of {limits.MAX_TABLE_VALUES:,} values")
    table = np.frombuffer(values).reshape(-1, 4)
    return table[:, 0], table[:, 1:]


def stream_tum(path: PathLike) -> Iterator[tuple[float, float, float, float]]:
    """Yield (stamp, x, y, yaw) for each line."""
    started, titles, layout = False, 0, _Layout()
    for number, line in read_lines(path):
        words = _split(line.partition("#")[0])
        try:
            if not started and (not words or (titles < _MAX_TITLE_LINES and _is_title(words))):
                titles += bool(words)
                layout = _read_header(line) or layout
                continue
            if not words:
                continue
            started = True
            if len(words) != _FIELDS:
                raise ValueError(f"expected 'stamp x y z qx qy qz qw', found {len(words)} fields")
            stamp, *pose = (parse_finite(words[column]) for column in layout.columns)
            if abs(math.hypot(*pose[3:]) - 1) > 0.05:
                raise ValueError("the fields qx, qy, qz and qw are not a unit quaternion")
        except ValueError as error:
            raise file_error(path, number, str(error)) from None
        yield stamp / layout.ticks_a_second, *planar_pose(rigid_transform(pose))
    if not started:
        raise file_error(path, None, "found no poses of the form 'stamp x y z qx qy qz qw'")


def _read_header(line: str) -> _Layout | None:
    """The layout, if the line names the eight fields. EuRoC and others put w first."""
    unit = re.search(r"(?<![a-z])(ns|us|ms)(?![a-z])", line.lower())
    bare = re.sub(r"\[[^]]*]|\([^)]*\)|[#%\"]", " ", line.lower()).rpartition(":")[2]
    names = [name.strip() for name in re.split(r"[,;]" if "," in bare else r"[;\s]+", bare)]
    roles = [_role(name) for name in names if name]
    if len(roles) != _FIELDS or not {"x", "y", "qw"} <= set(roles):
        return None
    if sorted(roles) != sorted(_ROLES):  # a header such as "t x y z w x y z"
        turn = [f"q{role[-1]}" for role in roles[4:]]
        roles = [*_ROLES[:4], *turn]
        if sorted(roles) != sorted(_ROLES):
            if turn[-1] == "qw":
                return None
            raise ValueError("the header does not have 'stamp x y z qx qy qz qw', in any order")
    return _Layout(tuple(map(roles.index, _ROLES)), _TICKS[unit[1]] if unit else 1)


def _role(name: str) -> str:
    axis = re.fullmatch(r"(.*[^a-z]|[opqrt]|pos|quat|rot|)([wxyz])(?:_m)?", name)
    if not axis:
        return "stamp"
    turns = axis[2] == "w" or re.search(r"(^|[^a-z])(q|rot|ori|att)|^r$", axis[1])
    return f"q{axis[2]}" if turns else axis[2]


def _split(line: str) -> list[str]:
    words = line.replace(";", " ").replace('"', " ").split()
    if len(words) == _FIELDS and not words[0].endswith(","):
        return words  # any commas are decimal
    return " ".join(words).replace(",", " ").split()


def _is_title(words: list[str]) -> bool:
    return 2 * sum(bool(_NUMERIC.match(word)) for word in words) <= len(words) and not (
        _NUMERIC.match(words[0]) and len(words) == _FIELDS
    )


def format_tum(stamp: float, x: float, y: float, yaw: float) -> str:
    """One line of a TUM file."""
    return f"{stamp:.6f} {x:.6f} {y:.6f} 0 0 0 {math.sin(yaw / 2):.9f} {math.cos(yaw / 2):.9f}\n"


def write_tum(path: PathLike, stamps: ArrayLike, poses: ArrayLike) -> None:
    """Write stamps (T,) and planar poses (T, 3) as a TUM trajectory, atomically."""
    stamps, poses = np.asarray(stamps, dtype=float), np.asarray(poses, dtype=float)
    if stamps.ndim != 1 or poses.shape != (len(stamps), 3):
        raise ValueError(f"expected shapes (T,) and (T, 3), not {stamps.shape} and {poses.shape}")
    if not (np.isfinite(stamps).all() and np.isfinite(poses).all()):
        raise ValueError("stamps and poses must be finite")
    with atomic_write(path) as file:
        file.writelines(format_tum(stamp, *pose) for stamp, pose in zip(stamps, poses, strict=True))
