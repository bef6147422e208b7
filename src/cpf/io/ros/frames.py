"""The tree of tf frames, as far as it tells how the laser is mounted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.io.geometry import rigid_transform
from cpf.io.ros.records import remember

Transform = NDArray[np.float64]


def frame_name(name: str) -> str:
    return name.lstrip("/")  # ROS 1 allows both spellings


def to_matrix(position: Any, rotation: Any) -> Transform:
    return rigid_transform(
        (position.x, position.y, position.z), (rotation.x, rotation.y, rotation.z, rotation.w)
    )


class FrameTree:
    """Each frame's parent, and its pose in that parent when first seen."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Transform]] = {}
        self.moving: set[str] = set()

    def __contains__(self, frame: str) -> bool:
        return frame in self._links or any(parent == frame for parent, _ in self._links.values())

    def add(self, link: Any) -> None:
        """Take in a ``geometry_msgs/TransformStamped``."""
        child, parent = frame_name(link.child_frame_id), frame_name(link.header.frame_id)
        if child in self.moving:
            return
        try:
            transform = to_matrix(link.transform.translation, link.transform.rotation)
        except ValueError:
            return  # as tf does
        if child not in self._links:
            remember(self._links, child, (parent, transform))
        elif np.abs(transform - self._links[child][1]).max() > 0.01:
            self.moving.add(child)

    def lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = {frame: None}
        while frame in self._links and self._links[frame][0] not in frames:
            frame = self._links[frame][0]
            frames[frame] = None
        return list(frames)

    def between(self, base: str, frame: str) -> tuple[Transform, list[str]] | None:
        """The pose of `frame` in `base` and the frames whose links it uses; None if unconnected."""
        above_base, above_frame = self.lineage(base), self.lineage(frame)
        common = next((name for name in above_frame if name in above_base), None)
        if common is None:
            return None
        up, down = above_base[: above_base.index(common)], above_frame[: above_frame.index(common)]
        return np.linalg.inv(self._chain(up)) @ self._chain(down), up + down

    def _chain(self, frames: list[str]) -> Transform:
        transform = np.eye(4)
        for frame in frames:
            transform = self._links[frame][1] @ transform
        return transform
