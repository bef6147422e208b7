"""A first pass over a bag, to find its topics and frames and choose among them."""

import itertools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpf.errors import FileFormatError
from cpf.io.geometry import planar_pose
from cpf.io.ros.bag import Bag
from cpf.io.ros.frames import FrameTree, Transform, frame_name
from cpf.io.ros.records import Topic
from cpf.io.scan import Pose
from cpf.io.text import file_error

SCAN = "sensor_msgs/msg/LaserScan"
ODOMETRY = "nav_msgs/msg/Odometry"
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_TF_MESSAGES = 5000  # of each topic; by then every link that is published regularly has appeared
_MAX_TILT = math.radians(10)


@dataclass(frozen=True)
class OdometrySource:
    topic: Topic
    parent: str  # the odometry frame
    child: str  # the frame that moves in it


class Survey:
    """The first message of each scan and odometry topic, and the tree of frames."""

    def __init__(self, bag: Bag) -> None:
        self._path = bag.path
        self.counts: dict[Topic, int] = {}
        self._first: dict[Topic, Any] = {}
        self._tree = FrameTree()
        self._damage: FileFormatError | None = None
        try:
            for part, message in bag.messages(self._wanted):
                content = bag.decode(part, message)
                self._first.setdefault(message.topic, content)
                try:
                    for link in content.transforms if message.topic.type in TF else ():
                        self._tree.add(link)
                except ValueError as error:
                    raise file_error(part, message.place, str(error)) from None
        except FileFormatError as error:
            self._damage = error  # what comes before it may be enough

    def _wanted(self, topic: Topic) -> bool:
        count = self.counts[topic] = self.counts.get(topic, 0) + 1
        if topic.type in TF:
            return count <= _TF_MESSAGES
        return count == 1 and topic.type in (SCAN, ODOMETRY)

    def _error(self, cause: str) -> FileFormatError:
        """Something is missing, which is the damage's doing if there is any."""
        return self._damage or file_error(self._path, None, cause)

    def _choose(self, topics: list[Topic], name: str | None, role: str, option: str) -> Topic:
        listed = ", ".join(f"{t.name} ({self.counts[t]} messages)" for t in sorted(topics)[:20])
        if name is not None:
            topics = [topic for topic in topics if topic.name == "/" + name.lstrip("/")]
            if not topics:
                raise self._error(f"{name} is not one of its {role} topics: {listed or 'none'}")
        if not topics:
            others = ", ".join(sorted(topic.name for topic in self.counts)[:20]) or "none"
            raise self._error(f"found no {role} topic; its topics are: {others}")
        if len(topics) > 1:
            flag = "--" + option.replace("_", "-")
            cause = f"several {role} topics: {listed}; choose one with {flag} ({option}= in Python)"
            raise file_error(self._path, None, cause)
        return topics[0]

    def scan_topic(self, name: str | None) -> Topic:
        topics = [topic for topic in self._first if topic.type == SCAN]
        return self._choose(topics, name, "LaserScan", "scan_topic")

    def laser_frame(self, topic: Topic) -> str:
        return frame_name(self._first[topic].header.frame_id)

    def odometry_source(self, name: str | None, laser: str) -> OdometrySource:
        topics = [topic for topic in self._first if topic.type == ODOMETRY]
        if name is not None or not topics:
            topics += [t for t in self._first if t.type in TF and not t.name.endswith("_static")]
        topic = self._choose(topics, name, "odometry", "odom_topic")
        lineage = self._tree.lineage(laser)
        if topic.type == ODOMETRY:
            first = self._first[topic]
            parent, child = frame_name(first.header.frame_id), frame_name(first.child_frame_id)
            if not child:  # some drivers leave it out
                child = lineage[lineage.index(parent) - 1] if parent in lineage[1:] else "base_link"
            return OdometrySource(topic, parent, child)
        # Take the lowest such frame: a recorded map-to-odom link is another localizer's answer.
        for child, parent in itertools.pairwise(lineage):
            if "odom" in parent.rpartition("/")[2].lower():
                return OdometrySource(topic, parent, child)
        raise self._error(
            f"found no odometry: no Odometry topic is in use, and tf has no odom frame above the "
            f"laser ({' < '.join(lineage[:20])})"
        )

    def rigid_link(self, base: str, frame: str) -> Transform:
        """The pose of `frame` in `base`."""
        found = self._tree.between(base, frame)
        if found is None:
            raise self._error(
                f"tf does not connect the frames {base!r} and {frame!r}; check --base-frame, or "
                "give the mount with --laser-pose X Y YAW (laser_pose= in Python)"
            )
        transform, links = found
        # Two frames that both hang from odom move together, so only the first case is news.
        moving = self._tree.moving.intersection(links)
        if len(moving) == 1:
            self._warn(f"the frame {moving.pop()!r} moves on the robot; its first pose is used")
        return transform

    def laser_mount(self, base: str, laser: str) -> tuple[Pose, bool]:
        """The laser's pose on the base, and whether it is upside down."""
        if laser != base and laser not in self._tree:
            self._warn(
                f"tf does not say where the laser {laser!r} is, so it is taken to be at {base!r}; "
                "if it is not, give --laser-pose X Y YAW (laser_pose= in Python)"
            )
            return (0.0, 0.0, 0.0), False
        transform = self.rigid_link(base, laser)
        tilt = math.acos(min(1.0, abs(transform[2, 2])))
        if tilt > _MAX_TILT:
            self._warn(f"the laser is tilted by {math.degrees(tilt):.0f} degrees; taken as level")
        return planar_pose(transform), bool(np.signbit(transform[2, 2]))

    def _warn(self, cause: str) -> None:
        warnings.warn(f"{self._path}: {cause}", stacklevel=4)
