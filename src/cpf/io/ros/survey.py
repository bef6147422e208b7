"""A first pass over a bag, to find its topics and frames."""

import math
from collections import defaultdict
from typing import Any

from cpf.errors import FileFormatError
from cpf.io.geometry import compose, inverse
from cpf.io.ros.bag import Bag, decode
from cpf.io.ros.messages import ODOMETRY, SCAN, TF, odometry_link, tf_links
from cpf.io.ros.order import SECOND
from cpf.io.ros.records import Message, Topic, remember
from cpf.io.ros.tf import Link
from cpf.io.text import file_error

_TF_MESSAGES = 5000  # of each topic; by then every link that is published regularly has appeared
_DISORDER = SECOND // 20  # a recorder's threads may overtake each other by less
_STILL = 0.01  # metres and radians


def is_static(topic: Topic) -> bool:
    return topic.name.endswith("_static")


def differ(one: Link, other: Link) -> bool:
    change = compose(inverse(one.transform), other.transform)
    return max(math.hypot(*change[:3]), 2 * math.hypot(*change[3:6])) > _STILL


class Survey:
    """What a bag holds.

    Attributes
    ----------
    counts : the messages of each topic
    first : the first message of each scan and Odometry topic that names its frame
    links : for each tf and Odometry topic, each frame's first link; or its latest, if static
    moving : the topics and frames whose links were seen to change
    """

    def __init__(self, bag: Bag) -> None:
        self.path = bag.path
        self.counts: dict[Topic, int] = {}
        self.first: dict[Topic, Any] = {}
        self.links: dict[Topic, dict[str, Link]] = defaultdict(dict)
        self.moving: set[tuple[Topic, str]] = set()
        self._static_times: dict[tuple[Topic, str], int] = {}
        self._latest: dict[Topic | str, int] = {}
        self._disordered: set[Topic | str] = set()
        self._most_tf = 0
        self._damage: FileFormatError | None = None
        try:
            for message in bag.messages(self._wanted):
                self._take(message)
        except FileFormatError as error:
            self._damage = error  # what comes before it may be enough

    def is_in_order(self, topics: list[Topic]) -> bool:
        """Whether one topic, or several of scans, are stored in the order of their recording."""
        return (topics[0] if len(topics) == 1 else SCAN) not in self._disordered

    def error(self, cause: str) -> FileFormatError:
        """Something is missing, which is the damage's doing if there is any."""
        return self._damage or file_error(self.path, None, cause)

    def _wanted(self, topic: Topic, recorded: int) -> bool:
        count = self.counts[topic] = self.counts.get(topic, 0) + 1
        for stream in (topic, SCAN) if topic.type == SCAN else (topic,):
            self._latest[stream] = max(self._latest.get(stream, recorded), recorded)
            if recorded < self._latest[stream] - _DISORDER:
                self._disordered.add(stream)
        if topic.type in TF and not is_static(topic):
            self._most_tf = max(self._most_tf, count)
            return count <= _TF_MESSAGES
        if topic.type == ODOMETRY and 0 < self._most_tf <= _TF_MESSAGES:
            return count <= _TF_MESSAGES  # to compare with tf over the same stretch
        if topic.type in (SCAN, ODOMETRY):
            return not self._has_named_frame(topic)
        return topic.type in TF

    def _has_named_frame(self, topic: Topic) -> bool:
        return topic in self.first and bool(self.first[topic].header.frame_id)

    def _take(self, message: Message) -> None:
        topic = message.topic
        try:
            content = decode(message)
            if topic.type in TF:
                links = tf_links(content)
            else:
                if not self._has_named_frame(topic):
                    self.first[topic] = content
                pose = odometry_link(content) if topic.type == ODOMETRY else None
                links = [pose] if pose else []
            for link in links:
                self._take_link(topic, link, message.recorded)
        except FileFormatError as error:
            self._damage = self._damage or error  # it may be of a topic that is not used
        except ValueError as error:
            raise file_error(message.file, message.place, str(error)) from None

    def _take_link(self, topic: Topic, link: Link, recorded: int) -> None:
        key, known = (topic, link.child), self.links[topic].get(link.child)
        if is_static(topic):
            if recorded >= self._static_times.get(key, recorded):
                remember(self.links[topic], link.child, link)
                self._static_times[key] = recorded
        elif known is None:
            remember(self.links[topic], link.child, link)
        elif key not in self.moving and known.parent == link.parent and differ(known, link):
            self.moving.add(key)
