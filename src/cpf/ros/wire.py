"""The frequent messages, to and from their serialized form (CDR).

rclpy builds an object for every field, which takes longer than the filter does: tens of
milliseconds for a cloud. Here a message is four bytes that name its byte order, and then its
fields, each aligned to its own size.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.io.geometry import Transform
from cpf.io.ros.lasers import LaserScan
from cpf.io.ros.tf import Link, frame_name, make_link

_ORDERS = {b"\0\1": "<", b"\0\0": ">"}
_LITTLE_ENDIAN, _START = b"\0\1\0\0", 4


class _Reader:
    def __init__(self, data: bytes) -> None:
        if data[:2] not in _ORDERS:
            raise ValueError("it is not in plain CDR")
        self._data, self._order, self._at = data, _ORDERS[data[:2]], _START

    def numbers(self, layout: str, alignment: int = 4) -> tuple[Any, ...]:
        at = self._at + (_START - self._at) % alignment
        try:
            values = struct.unpack_from(self._order + layout, self._data, at)
        except struct.error:
            raise ValueError("it is cut short") from None
        self._at = at + alignment * len(values)
        return values

    def text(self) -> str:
        (length,) = self.numbers("I")
        self._at += length
        return self._data[self._at - length : self._at - 1].decode(errors="replace")

    def header(self) -> tuple[int, str]:
        seconds, nanoseconds = self.numbers("iI")
        return seconds * 10**9 + nanoseconds, self.text()

    def floats(self) -> NDArray[np.float32]:
        (count,) = self.numbers("I")
        if self._at + 4 * count > len(self._data):
            raise ValueError("it is cut short")
        return np.frombuffer(self._data, f"{self._order}f4", count, self._at)


def read_scan(data: bytes) -> LaserScan:
    """A sensor_msgs/LaserScan. Raises ValueError, as the next does, for one that is malformed."""
    reader = _Reader(data)
    stamp, frame = reader.header()
    angle_min, _, step, time_increment, scan_time, least, most = reader.numbers("7f")
    return LaserScan(
        stamp,
        frame_name(frame),
        angle_min,
        step,
        time_increment,
        scan_time,
        least,
        most,
        reader.floats(),
    )


def read_links(data: bytes) -> list[Link]:
    """The valid transforms of a tf2_msgs/TFMessage."""
    reader = _Reader(data)
    links = (
        make_link(*reader.header(), reader.text(), reader.numbers("7d", 8))
        for _ in range(reader.numbers("I")[0])
    )
    return [link for link in links if link]


def _text(text: str) -> bytes:
    """Padded for the 32-bit field, or the wider one, that follows every text here."""
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)


def _header(stamp: int, frame: str) -> bytes:
    seconds, nanoseconds = divmod(stamp, 10**9)
    return struct.pack("<iI", min(seconds, 2**31 - 1), nanoseconds) + _text(frame)


def _message(head: bytes, doubles: bytes) -> bytes:
    return b"".join((_LITTLE_ENDIAN, head, bytes(len(head) % 8), doubles))


def write_link(link: Link) -> bytes:
    """A tf2_msgs/TFMessage of one transform."""
    head = struct.pack("<I", 1) + _header(link.stamp, link.parent) + _text(link.child)
    return _message(head, struct.pack("<7d", *link.transform))


def write_pose(stamp: int, frame: str, pose: Transform, cov: NDArray[np.float64]) -> bytes:
    """A geometry_msgs/PoseWithCovarianceStamped, with the entries of `cov` that AMCL gives."""
    entries = np.zeros((6, 6), "<f8")
    entries[:2, :2], entries[5, 5] = cov[:2, :2], cov[2, 2]
    return _message(_header(stamp, frame), struct.pack("<7d", *pose) + entries.tobytes())


def write_cloud(
    stamp: int, frame: str, poses: NDArray[np.float64], weights: NDArray[np.float64] | None
) -> bytes:
    """A nav2_msgs/ParticleCloud, or without weights a geometry_msgs/PoseArray."""
    rows = np.zeros((len(poses), 7 if weights is None else 8), "<f8")
    half_turns = poses[:, 2] / 2
    rows[:, :2], rows[:, 5], rows[:, 6] = poses[:, :2], np.sin(half_turns), np.cos(half_turns)
    if weights is not None:
        rows[:, 7] = weights
    return _message(_header(stamp, frame) + struct.pack("<I", len(rows)), rows.tobytes())
