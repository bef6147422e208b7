"""Choosing, among a bag's topics and frames, those of one robot."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cpf.io.geometry import Transform
from cpf.io.ros.lasers import Warn
from cpf.io.ros.messages import ODOMETRY, SCAN, TF
from cpf.io.ros.records import Topic
from cpf.io.ros.survey import Survey, is_static
from cpf.io.ros.tf import TfBuffer, TfError, frame_name
from cpf.io.text import file_error

_GIVE_MOUNT = "--laser-pose X Y YAW (laser_pose= in Python)"


@dataclass(frozen=True)
class Choices:
    """What the user asked for. AMCL's `parameters` are followed only where the bag allows."""

    scan_topics: list[str]
    odom_topic: str | None = None
    odom_frame: str | None = None
    base_frame: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)


class OdometrySource(NamedTuple):
    topic: Topic
    frame: str  # the odometry frame
    child: str  # the frame that moves in it


def _namespace(topic: Topic) -> str:
    return topic.name.rpartition("/")[0] + "/"


def _absolute(name: str) -> str:
    return "/" + name.lstrip("/")


class Sources:
    """The scan topics, the tf tree, the odometry and the base frame."""

    def __init__(self, survey: Survey, choices: Choices, warn: Warn) -> None:
        self._survey, self._choices, self._warn = survey, choices, warn
        named = [
            self._choose(self._of_type(SCAN), name, "LaserScan") for name in choices.scan_topics
        ]
        self.scan_topics = list(dict.fromkeys(named)) or [self._default_scan_topic()]
        self.lasers = [frame_name(survey.first[t].header.frame_id) for t in self.scan_topics]
        self.frames = TfBuffer()
        self.publishers: dict[str, Topic] = {}  # of each frame's link
        for topic in self._tf_topics():
            for link in survey.links[topic].values():
                self.frames.add(link, is_static=is_static(topic))
                self.publishers[link.child] = topic
        self.odometry = self._odometry_source()
        self.base = self._base_frame()

    def is_placed(self, laser: str) -> bool:
        """Whether tf says where the laser is. If not, there is a warning."""
        if laser == self.base or laser in self.frames:
            return True
        self._warn(
            f"mount of {laser}",
            f"tf does not say where the laser {laser!r} is, so it is taken to be at "
            f"{self.base!r}; if it is not, give {_GIVE_MOUNT}",
        )
        return False

    def on_robot(self, target: str, source: str, stamp: int) -> Transform:
        try:
            up, down = self.frames.path(target, source)
        except TfError as error:
            cause = f"{error}; check --base-frame, or give {_GIVE_MOUNT}"
            if target == self.odometry.child and target not in self.frames:
                cause = (
                    f"{self.odometry.topic.name} describes the frame {target!r}, which is not in "
                    f"tf ({' < '.join(self.frames.lineage(source)[:10])}); take other odometry "
                    f"with --odom-topic, or give the laser's place on {target!r} with {_GIVE_MOUNT}"
                )
            raise self._survey.error(cause) from None
        moving = [frame for frame in up + down if self._moves(frame)]
        # Two frames that both hang from odom move together, so only a lone one is news.
        if len(moving) == 1 and self.publishers[moving[0]] != self.odometry.topic:
            cause = f"the frame {moving[0]!r} moves on the robot; its first pose is used"
            self._warn(f"motion of {moving[0]}", cause)
        return self.frames.lookup(target, source, stamp, hold=True)

    def _lineage(self) -> list[str]:
        """The frames from the laser up, or from the likely base if tf does not have the laser."""
        base = self._choices.base_frame or self._parameter("base_frame_id") or "base_link"
        known = [frame for frame in (self.lasers[0], frame_name(base)) if frame in self.frames]
        return self.frames.lineage(known[0] if known else self.lasers[0])

    def _moves(self, frame: str) -> bool:
        return (self.publishers[frame], frame) in self._survey.moving

    def _of_type(self, *types: str) -> list[Topic]:
        known = self._survey.first.keys() | self._survey.links.keys()
        return sorted(topic for topic in known if topic.type in types)

    def _choose(self, topics: list[Topic], name: str | None, role: str) -> Topic:
        counts = self._survey.counts
        listed = ", ".join(f"{topic.name} ({counts[topic]} messages)" for topic in topics[:20])
        if name is not None:
            topics = [topic for topic in topics if topic.name == _absolute(name)]
            if not topics:
                cause = f"{name} is not one of its {role} topics: {listed or 'none'}"
                raise self._survey.error(cause)
        if not topics:
            others = ", ".join(sorted(topic.name for topic in counts)[:20]) or "none"
            raise self._survey.error(f"found no {role} topic; its topics are: {others}")
        if len(topics) > 1:
            kind = "scan" if role == "LaserScan" else "odom"
            advice = f"choose one with --{kind}-topic ({kind}_topic= in Python)"
            raise file_error(self._survey.path, None, f"several {role} topics: {listed}; {advice}")
        return topics[0]

    def _parameter(self, key: str) -> str | None:
        value = self._choices.parameters.get(key)
        return value if isinstance(value, str) and value else None

    def _pass_over(self, key: str, used: str) -> None:
        cause = f"the bag does not have the parameters' {key}, {self._parameter(key)!r}"
        self._warn(key, f"{cause}; {used!r} is used")

    def _default_scan_topic(self) -> Topic:
        topics, wished = self._of_type(SCAN), self._parameter("scan_topic")
        name, space = wished or "scan", self._parameter("__ns") or ""
        full = name if name[0] == "/" else f"{space}/{name}"
        matches = [topic for topic in topics if topic.name == full]
        matches = matches or [topic for topic in topics if topic.name.endswith(_absolute(name))]
        if self._choices.parameters and (len(matches) == 1 or (matches and wished)):
            return self._choose(matches, None, "LaserScan")
        topic = self._choose(topics, None, "LaserScan")
        if wished:
            self._pass_over("scan_topic", topic.name)
        return topic

    def _tf_namespace(self, scans: Topic) -> str | None:
        """The innermost about the scans; else a lone one, if no other laser is in it."""
        spaces = {_namespace(topic) for topic in self._of_type(*TF)}
        for name in scans.name, _absolute(self._choices.odom_topic or ""):
            if around := [space for space in spaces if name.startswith(space)]:
                return max(around, key=len)
        taken = any(t.name.startswith(tuple(spaces)) for t in self._of_type(SCAN))
        return spaces.pop() if len(spaces) == 1 and not taken else None

    def _tf_topics(self) -> list[Topic]:
        """This robot's, of which a later one overrides an earlier."""
        spaces = set(map(self._tf_namespace, self.scan_topics))
        if len(spaces) > 1:
            cause = "the scan topics lie in namespaces that each have their own tf; choose one"
            raise file_error(self._survey.path, None, cause)
        space, topics = spaces.pop() or "", self._of_type(*TF)
        outer = [t for t in topics if is_static(t) and space.startswith(_namespace(t))]
        own = [t for t in topics if not is_static(t) and _namespace(t) == space]
        if not own and not self._odometry_topics():
            # A driver may publish in its own namespace. One that has a laser is another robot's.
            taken = set(map(self._tf_namespace, self._of_type(SCAN)))
            spare = [t for t in topics if not is_static(t) and _namespace(t) not in taken]
            own = spare if len(spare) == 1 else []
        named = [t for t in topics if t.name == _absolute(self._choices.odom_topic or "")]
        usual = [t for t in own if t.name == f"{space}tf"]  # and not a copy, such as /tf_old
        return sorted(outer, key=lambda t: len(_namespace(t))) + (usual or own) + named

    def _odometry_topics(self) -> list[Topic]:
        """Those in the innermost namespace about the scans that has any."""
        topics, space = self._of_type(ODOMETRY), self.scan_topics[0].name
        while space:
            space = space.rpartition("/")[0]
            if inside := [topic for topic in topics if topic.name.startswith(f"{space}/")]:
                return inside
        return []

    def _from_topic(self, topic: Topic) -> OdometrySource:
        first, lineage = self._survey.first[topic], self._lineage()
        frame, child = frame_name(first.header.frame_id), frame_name(first.child_frame_id)
        if not child:  # some drivers leave it out
            child = lineage[lineage.index(frame) - 1] if frame in lineage[1:] else "base_link"
        return OdometrySource(topic, frame, child)

    def _from_tf(self, frame: str) -> OdometrySource | None:
        """The first link on the way from that frame to the laser that is not static."""
        try:
            up, down = self.frames.path(frame, self._lineage()[0])
        except TfError:
            return None
        for child in itertools.chain(up, reversed(down)):
            if not self.frames.is_static(child):
                return OdometrySource(self.publishers[child], frame, child)
        return None

    def _guess_from_tf(self, topics: list[OdometrySource]) -> OdometrySource | None:
        """The lowest such frame: a recorded map-to-odom link is another localizer's answer."""
        above = self._lineage()[1:]
        frames = [frame for frame in above if "odom" in frame.rpartition("/")[2].lower()]
        frames += [frame for frame in above if any(frame == source.frame for source in topics)]
        return next(filter(None, map(self._from_tf, frames)), None)

    def _odometry_source(self) -> OdometrySource:
        """tf comes first, as for AMCL: an Odometry topic may be only an input to a fusion."""
        name, frame = self._choices.odom_topic, frame_name(self._choices.odom_frame or "")
        topics = list(map(self._from_topic, self._odometry_topics()))
        if name is not None:
            moving = [topic for topic in self._of_type(ODOMETRY, *TF) if not is_static(topic)]
            topic = self._choose(moving, name, "odometry")
            topics = [self._from_topic(topic)] if topic.type == ODOMETRY else []
        asks_for_topic = name is not None and bool(topics)
        wished = frame or frame_name(self._parameter("odom_frame_id") or "")
        source = self._from_tf(wished) if wished and not asks_for_topic else None
        if not (source or frame or asks_for_topic):
            source = self._guess_from_tf(topics)
        if source and not self._is_a_stand_in(source, topics):
            chosen = source
        else:
            chosen = self._among(topics, wished, must_match=bool(frame))
        if wished and chosen.frame != wished and not asks_for_topic:
            self._pass_over("odom_frame_id", chosen.frame)
        return chosen

    def _is_a_stand_in(self, source: OdometrySource, topics: list[OdometrySource]) -> bool:
        """ROS 1 has fixed links on /tf too, and one may stand where the odometry should."""
        below = itertools.takewhile(source.frame.__ne__, self._lineage())
        moves = any(
            self._moves(frame) for frame in (source.child, *below) if frame in self.publishers
        )
        return not moves and any((other.topic, "base") in self._survey.moving for other in topics)

    def _among(self, topics: list[OdometrySource], frame: str, must_match: bool) -> OdometrySource:
        matches = [source for source in topics if source.frame == frame]
        by_topic = {s.topic: s for s in (matches if matches or must_match else topics)}
        if not by_topic and (must_match or self.publishers):
            lineage = " < ".join(self._lineage()[:20])
            what = f"in the frame {frame!r}" if must_match else "frame"
            raise self._survey.error(
                f"found no odometry {what}, in an Odometry topic or in tf above the laser "
                f"({lineage}); name the frame with --odom-frame (odom_frame= in Python)"
            )
        return by_topic[self._choose(list(by_topic), None, "odometry")]

    def _base_frame(self) -> str:
        if self._choices.base_frame:
            return frame_name(self._choices.base_frame)
        source, wished = self.odometry, frame_name(self._parameter("base_frame_id") or "")
        root = self.frames.lineage(source.child)[-1]
        # An Odometry topic tells which of the robot's frames is thought of as its base.
        described = {self._from_topic(topic).child for topic in self._odometry_topics()}
        fallback = source.child
        if source.topic.type in TF:
            lineage = self._lineage()
            if source.child in self.frames.lineage(source.frame):  # published upside down
                fallback = self.frames.parent(source.child)
            if len(described) == 1 and described <= set(lineage):
                fallback = described.pop()
        if wished and self.frames.lineage(wished)[-1] == root:
            return wished
        if wished:
            self._pass_over("base_frame_id", fallback)
        return fallback
