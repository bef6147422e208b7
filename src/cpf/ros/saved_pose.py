"""The pose on disk, in the form of nav2's: a line of ``key: value`` for each field."""

import math
import os
import threading
from pathlib import Path

from cpf.files import atomic_write
from cpf.io.geometry import relative_pose
from cpf.io.ros.tf import frame_name
from cpf.io.scan import Pose
from cpf.io.text import file_error, parse_finite, read_lines
from cpf.ros.log import Log

_SAME_POSE = 0.01  # metres and radians; a parked robot should not wear out its flash
_LONGEST_WAIT = 1.0  # seconds


def default_path(node: str) -> Path:
    """Not in the temporary folder, which a reboot empties and other users share."""
    home = os.environ.get("ROS_HOME") or Path.home() / ".ros"
    return Path(home, "cpf", node.strip("/").replace("/", ".") + ".pose")


def read_pose(path: Path, frame: str) -> Pose:
    fields = {}
    for _, line in read_lines(path):
        key, _, value = line.partition(":")
        if key.strip() in ("frame_id", "x", "y", "yaw"):
            fields[key.strip()] = value.strip().strip("\"'")
    try:
        if frame_name(fields.get("frame_id", frame)) != frame:
            raise ValueError(f"the pose is in the frame {fields['frame_id']!r}, not {frame!r}")
        x, y, yaw = (parse_finite(fields[key]) for key in ("x", "y", "yaw"))
    except KeyError as key:
        raise file_error(path, None, f"the key {key} is missing") from None
    except ValueError as error:
        raise file_error(path, None, str(error)) from None
    return x, y, yaw


class PoseSaver:
    """Writes on a thread of its own, since a memory card can take long."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._saved: tuple[Path, Pose] | None = None
        self._writer: threading.Thread | None = None
        self._failure: OSError | None = None

    def save(self, path: Path, frame: str, stamp: float, pose: Pose) -> None:
        """Does nothing while the last write goes on."""
        if self._writer and self._writer.is_alive():
            return
        self.finish()
        old_path, old_pose = self._saved or (None, pose)
        if old_path == path and math.hypot(*relative_pose(old_pose, pose)) < _SAME_POSE:
            return
        fields = {
            "timestamp": stamp,
            "frame_id": frame,
            "x": pose[0],
            "y": pose[1],
            "z": 0.0,
            "yaw": pose[2],
        }
        text = "".join(f"{key}: {value}\n" for key, value in fields.items())
        self._saved = path, pose
        self._writer = threading.Thread(target=self._write, args=(path, text), name="saved pose")
        self._writer.start()

    def finish(self) -> None:
        if self._writer:
            self._writer.join(_LONGEST_WAIT)
        if self._failure:
            self._log.warn("saving", f"The pose cannot be saved: {self._failure}")
            self._saved = self._failure = None

    def _write(self, path: Path, text: str) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as file:
                file.write(text)
        except OSError as error:
            self._failure = error
