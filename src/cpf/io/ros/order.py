"""Putting a bag's messages in order, and telling odd stamps from a clock that was set back."""

import enum
import itertools
import pickle
import sqlite3
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing
from typing import TypeVar

from cpf.errors import FileFormatError
from cpf.io.ros.records import Message

Item = TypeVar("Item")

SECOND = 10**9
_LOOK_AHEAD = (
    10  # messages of one source; a longer run of odd stamps is taken for a change of clock
)
_JITTER = SECOND // 4
_FIRST_TICK = 2 * SECOND  # a stamp of zero is real only if the next is this early


class Timing(enum.Enum):
    IN_LINE = enum.auto()
    JITTERED = enum.auto()  # a little out of order, as when two messages overtake each other
    ODD = enum.auto()  # far from its neighbours, which agree with each other
    BEFORE_STEP = enum.auto()  # in line, but the clock is about to be set back
    STEPPED_BACK = enum.auto()  # the first after that


def by_recorded_time(messages: Iterator[Message]) -> Iterator[Message]:
    """Sorts in a temporary file, so that memory does not grow with the bag."""
    damage = None
    try:
        with closing(sqlite3.connect("")) as spool:
            spool.execute("CREATE TABLE messages (recorded INTEGER, message BLOB)")
            spool.execute("CREATE INDEX by_time ON messages (recorded)")
            try:
                for message in messages:
                    row = min(message.recorded, 2**63 - 1), pickle.dumps(message)
                    spool.execute("INSERT INTO messages VALUES (?, ?)", row)
            except FileFormatError as error:
                damage = error
            for (stored,) in spool.execute("SELECT message FROM messages ORDER BY recorded, rowid"):
                yield pickle.loads(stored)
    except sqlite3.Error as error:
        raise OSError(
            f"the bag's messages cannot be sorted in the temporary folder: {error}"
        ) from None
    if damage:
        raise damage


def with_timing(
    items: Iterator[Item], stamp_of: Callable[[Item], tuple[Hashable, int]], n_sources: int
) -> Iterator[tuple[Item, Timing]]:
    """Judge each item by the stamps before and after it. `stamp_of` gives its source and stamp."""
    last: dict[Hashable, int] = {}
    for item, following in _windows(items, _LOOK_AHEAD * n_sources):
        source, stamp = stamp_of(item)
        ahead = [later for other, later in map(stamp_of, following) if other == source]
        timing = _judge(last.get(source), stamp, ahead)
        if timing not in (Timing.ODD, Timing.JITTERED):
            last[source] = stamp
        yield item, timing


def _windows(items: Iterator[Item], size: int) -> Iterator[tuple[Item, deque[Item]]]:
    """Each item with those that follow it. Damage is raised only after all that came before it."""
    window: deque[Item] = deque()
    damage = None
    try:
        for item in items:
            window.append(item)
            if len(window) > size:
                yield window.popleft(), window
    except FileFormatError as error:
        damage = error
    while window:
        yield window.popleft(), window
    if damage:
        raise damage


def _judge(last: int | None, stamp: int, ahead: list[int]) -> Timing:
    """A stamp is odd if the later ones leap back into line. After a step, they creep on from it."""
    if stamp == 0 and (not 0 < ahead[0] <= _FIRST_TICK if ahead else last is not None):
        return Timing.ODD
    steps = list(itertools.pairwise([stamp, *ahead]))
    if last is not None and stamp < last:
        rise = next((new - old for old, new in steps if new >= last), 0)
        if ahead and rise < last - stamp:
            return Timing.STEPPED_BACK
        return Timing.JITTERED if last - stamp <= _JITTER else Timing.ODD
    for place, (old, new) in enumerate(steps):
        if 0 < new < stamp:
            is_first = last is None and place == 0 and max(ahead[:2]) < stamp
            if is_first or (last is not None and new > last and 2 * (stamp - last) >= old - new):
                return Timing.JITTERED if stamp - new <= _JITTER else Timing.ODD
            break
    for place, (old, new) in enumerate(steps[:-1]):
        if new < old and _judge(old, new, ahead[place + 1 :]) is Timing.STEPPED_BACK:
            return Timing.BEFORE_STEP
    return Timing.IN_LINE
