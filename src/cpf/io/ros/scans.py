"""Scans from a bag, each with the odometry interpolated to its stamp."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from cpf.files import PathLike
from cpf.io import limits
from cpf.io.geometry import IDENTITY
from cpf.io.ros.bag import Bag, decode
from cpf.io.ros.lasers import LaserScan, Warn, to_scan
from cpf.io.ros.messages import laser_scan
from cpf.io.ros.odometry import Odometry, Readings
from cpf.io.ros.order import SECOND, Timing, by_recorded_time, with_timing
from cpf.io.ros.records import Message, Topic
from cpf.io.ros.sources import Choices, Sources
from cpf.io.ros.survey import Survey
from cpf.io.scan import Pose, Scan
from cpf.io.skips import Skips
from cpf.io.text import file_error

Stream = Callable[[], Iterator[Message]]


def read_bag(
    path: PathLike, choices: Choices, laser_pose: Pose | None, skips: Skips
) -> Iterator[Scan]:
    """Read scans and odometry as two streams, so that neither waits in memory for the other."""
    with ExitStack() as resources:
        bag, warn = Bag(path, resources), _warner(path)
        survey = Survey(bag)
        sources = Sources(survey, choices, warn)
        readings, source = Readings(sources), sources.odometry
        scans, moves = _ordered_streams(bag, survey, sources, readings)
        # A driver that leaves every stamp at zero gets the times of recording.
        unstamped = not any(link.stamp for link in readings(_stored(bag, [source.topic])))
        odometry = Odometry(sources, readings, readings(moves(), unstamped=unstamped), warn)
        if odometry.is_empty:
            raise file_error(path, None, f"{source.topic.name} holds no valid odometry")
        origin = f"{source.topic.name} ({source.frame} to {sources.base})"
        n_scans = sum(survey.counts[topic] for topic in sources.scan_topics)

        for number, (message, timing) in enumerate(_timed(scans, bag, sources.scan_topics), 1):
            place, when = f"scan {number}", f"{message.stamp / SECOND:.3f}"
            if timing is Timing.ODD:
                skips.add(place, f"its stamp, {when}, is out of line with its neighbours")
                continue
            if timing is Timing.STEPPED_BACK:
                warn(
                    "step", f"the clock steps back to {when} at {place}; the run goes on from there"
                )
            is_placed = not laser_pose and sources.is_placed(message.frame)
            pose, mount = odometry.at(message.stamp, timing), IDENTITY
            if is_placed:
                mount = sources.on_robot(sources.base, message.frame, message.stamp)
            labels = {"place": place, "progress": min(1.0, number / n_scans)}
            scan = to_scan(message, pose, mount, warn, odometry_source=origin, **labels)
            yield replace(scan, laser_pose=laser_pose) if laser_pose else scan


def _warner(path: PathLike) -> Warn:
    told: set[str] = set()

    def warn(kind: str, text: str) -> None:
        if kind not in told and len(told) < limits.MAX_BAG_NAMES:
            told.add(kind)
            warnings.warn(f"{path}: {text}", stacklevel=2)

    return warn


def _stored(bag: Bag, topics: list[Topic]) -> Iterator[Message]:
    return bag.messages(lambda topic, _recorded: topic in topics)


def _ordered_streams(
    bag: Bag, survey: Survey, sources: Sources, readings: Readings
) -> tuple[Stream, Stream]:
    """The scans and the odometry in time order, unless it is the recorder's clock that jumped.

    A merged bag and a clock that was set back look alike, but only the true order gives a smooth
    path, and so the shorter one.
    """

    def in_order(topics: list[Topic]) -> Stream:
        if survey.is_in_order(topics):
            return functools.partial(_stored, bag, topics)
        return lambda: by_recorded_time(_stored(bag, topics))

    scans, moves = sources.scan_topics, [sources.odometry.topic]
    if not survey.is_in_order(moves):
        as_stored, as_recorded = map(readings.travel, (_stored(bag, moves), in_order(moves)()))
        if as_stored < as_recorded and not math.isclose(as_stored, as_recorded):
            return functools.partial(_stored, bag, scans), functools.partial(_stored, bag, moves)
    return in_order(scans), in_order(moves)


def _timed(scans: Stream, bag: Bag, topics: list[Topic]) -> Iterator[tuple[LaserScan, Timing]]:
    stamped = {t for t in topics if any(laser_scan(decode(m)).stamp for m in _stored(bag, [t]))}

    def read(message: Message) -> tuple[Topic, LaserScan]:
        scan = laser_scan(decode(message))
        return message.topic, scan if message.topic in stamped else scan._replace(
            stamp=message.recorded
        )

    judged = with_timing(map(read, scans()), lambda item: (item[0], item[1].stamp), len(topics))
    return ((scan, timing) for (_, scan), timing in judged)
