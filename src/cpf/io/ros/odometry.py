"""A bag's odometry at any stamp, from a stream that is read only as far as it is needed."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from cpf.errors import FileFormatError
from cpf.io.geometry import Transform, compose, planar_pose, relative_pose
from cpf.io.ros import tf
from cpf.io.ros.bag import decode
from cpf.io.ros.lasers import Warn
from cpf.io.ros.messages import ODOMETRY, odometry_link, tf_links
from cpf.io.ros.order import SECOND, Timing, with_timing
from cpf.io.ros.records import Message
from cpf.io.ros.sources import Sources
from cpf.io.ros.tf import Link, TfBuffer, TfError
from cpf.io.text import file_error

_LONGEST_GAP = 2 * SECOND  # from a scan to the nearest odometry, before a warning
_FAR_AHEAD = 5 * SECOND
_LAG = SECOND  # that a link of the robot's body may have behind the odometry
_CREEP, _UNSEEN_TRAVEL = 0.05, 0.5  # metres or radians: a second, and in all


class Readings:
    """Picks out of the odometry's topic the links that lead to the base and the lasers."""

    def __init__(self, sources: Sources) -> None:
        source, frames = sources.odometry, sources.frames
        self.is_tf = source.topic.type != ODOMETRY
        self.main = source.child if self.is_tf else "base"
        self.parents = {"base": "odom"}
        if self.is_tf:
            self.parents = {
                child: frames.parent(child)
                for frame in (source.child, sources.base, *sources.lasers)
                for child in _on_path(frames, source.frame, frame)
                if sources.publishers[child] == source.topic
            }

    def __call__(self, messages: Iterator[Message], *, unstamped: bool = False) -> Iterator[Link]:
        speedometer = _Speedometer()
        for message in messages:
            content = decode(message)
            for link in tf_links(content) if self.is_tf else [odometry_link(content)]:
                if link and self.parents.get(link.child) == link.parent:
                    if not self.is_tf:
                        speedometer.check(message, link, content.twist.twist)
                    yield link._replace(stamp=message.recorded) if unstamped else link

    def travel(self, messages: Iterator[Message]) -> float:
        """The length of the path in this order, in metres and radians."""
        total, links = 0.0, self(messages)
        poses = (planar_pose(link.transform) for link in links if link.child == self.main)
        try:
            for pose, following in itertools.pairwise(poses):
                total += math.hypot(*relative_pose(pose, following))
        except FileFormatError:
            pass  # it is raised when the scans reach it
        return total


def _on_path(frames: TfBuffer, target: str, source: str) -> list[str]:
    try:
        up, down = frames.path(target, source)
    except TfError:
        return []
    return up + down


class _Speedometer:
    """Some drivers fill in only the twist, and the robot would seem to stand still."""

    def __init__(self) -> None:
        self._first: Link | None = None
        self._stamp, self._travel, self._has_moved = 0, 0.0, False

    def check(self, message: Message, link: Link, twist: Any) -> None:
        self._first = self._first or link
        self._has_moved |= link.transform != self._first.transform
        speed = math.hypot(twist.linear.x, twist.linear.y, twist.angular.z)
        if not self._has_moved and speed > _CREEP and 0 < link.stamp - self._stamp < SECOND:
            self._travel += speed * (link.stamp - self._stamp) / SECOND
        self._stamp = link.stamp
        if self._travel > _UNSEEN_TRAVEL:
            cause = f"{message.topic.name} gives speeds, but its pose never changes"
            raise file_error(
                message.file, None, f"{cause}; choose other odometry with --odom-topic"
            )


class Odometry:
    """When the clock is set back, the readings beyond that wait until the scans are there too."""

    def __init__(
        self, sources: Sources, readings: Readings, links: Iterator[Link], warn: Warn
    ) -> None:
        self._sources, self._readings, self._warn = sources, readings, warn
        self._frames = sources.frames if readings.is_tf else TfBuffer()
        self._links = with_timing(
            links, lambda link: (link.child, link.stamp), len(readings.parents)
        )
        self._started: set[str] = set()
        self._after_step: Link | None = None
        self._last_stamp = 0  # of the scans
        self._damage: FileFormatError | None = None
        while readings.main not in self._started and self._read():
            pass

    @property
    def is_empty(self) -> bool:
        return self._readings.main not in self._started

    def at(self, stamp: int, timing: Timing) -> Transform:
        """The base's pose for a scan. Beyond the first and last readings it stands still."""
        main, source = self._readings.main, self._sources.odometry
        if timing is Timing.STEPPED_BACK:
            self._look_for_step(stamp)
            if self._after_step and self._after_step.stamp <= stamp + _LONGEST_GAP:
                self._cross_step()
        self._reach(stamp, may_cross=timing is not Timing.BEFORE_STEP)
        self._return_from_future(stamp)
        self._last_stamp = stamp
        if self._damage and self._frames.newest(main) < stamp:
            raise self._damage
        if (gap := self._frames.gap(main, stamp)) > _LONGEST_GAP:
            self._warn(
                "gap",
                f"the scan at {stamp / SECOND:.3f} is {gap / SECOND:.1f} s from the nearest "
                f"odometry on {source.topic.name}; is there a gap, or do their clocks differ?",
            )
        if self._readings.is_tf:
            return self._sources.on_robot(source.frame, self._sources.base, stamp)
        base = self._sources.on_robot(source.child, self._sources.base, stamp)
        return compose(self._frames.lookup("odom", main, stamp, hold=True), base)

    def _covers(self, stamp: int) -> bool:
        newest = self._frames.newest
        return newest(self._readings.main) >= stamp + _LAG or all(
            child in self._started and newest(child) >= stamp for child in self._readings.parents
        )

    def _reach(self, stamp: int, *, may_cross: bool) -> None:
        while not self._covers(stamp):
            if self._after_step and may_cross and self._frames.newest(self._readings.main) < stamp:
                self._cross_step()
            elif not self._read():
                return

    def _return_from_future(self, stamp: int) -> None:
        """What seems a gap may be a long run of stamps that are far ahead, and then step back."""
        main = self._readings.main
        gap, n_ahead = self._frames.gap(main, stamp), self._frames.n_after(main, stamp)
        if not n_ahead or self._frames.n_after(main, stamp + _FAR_AHEAD) < n_ahead:
            return
        self._look_for_step(stamp)
        if self._after_step and abs(self._after_step.stamp - stamp) < gap:
            self._cross_step()
            self._reach(stamp, may_cross=False)

    def _look_for_step(self, stamp: int) -> None:
        """Reads ahead only so far that the present readings stay in the buffer."""
        start = max(stamp, self._last_stamp)
        while self._frames.n_after(self._readings.main, start) < tf.HISTORY // 2 and self._read():
            pass

    def _cross_step(self) -> None:
        assert self._after_step
        self._frames.restart(self._after_step)
        self._after_step = None

    def _read(self) -> bool:
        """Take in one more reading, unless a step or the end comes first."""
        if self._after_step:
            return False
        try:
            link, timing = next(self._links)
        except StopIteration:
            return False
        except FileFormatError as error:
            if self.is_empty:
                raise
            self._damage = error
            return False
        if timing is Timing.STEPPED_BACK and link.child == self._readings.main:
            self._after_step = link
        elif timing is Timing.ODD and link.stamp:
            cause = f"the odometry stamped {link.stamp / SECOND:.3f} is out of line; it is skipped"
            self._warn("odd odometry", cause)
        elif timing not in (Timing.ODD, Timing.JITTERED):
            (self._frames.add if link.child in self._started else self._frames.restart)(link)
            self._started.add(link.child)
        return True
