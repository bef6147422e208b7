"""Measurements by their times, in whatever order they arrive."""

import bisect
import copy
import math
from typing import Any, NamedTuple

from cpf.core.series import find_sensor
from cpf.core.validation import as_floats, check_integer, check_real
from cpf.filters.base._base import Filter

_SNAPSHOTS = 4  # in a window, so a late measurement redoes at most a quarter more than it must


class _Entry(NamedTuple):
    time: float
    sensor: int
    y: Any
    u: Any
    gate: float | None
    params: Any  # as they were when it was added


class _Place(NamedTuple):
    """Where the filter stands: at a time, if it has one yet, and with the input last given."""

    time: float | None
    u: Any


class _Snapshot(NamedTuple):
    """The filter as it was before an entry, which is counted from the first ever."""

    entry: int
    place: _Place
    state: Any


class Timeline:
    """Feeds a filter measurements that may come late, with the result of feeding them in order.

    A measurement at a new time is a ``step`` over the interval since the one before, and one at the
    same time is an ``update``. Those of one time count in the order of the model's sensors. A late
    one takes the filter back to a snapshot, and the later ones are fed again.

    Parameters
    ----------
    filter : any filter
        It is changed in place. Read its estimates as usual, but step it only through `add`.
    window : float
        How long before the newest measurement another may be, in the units of the times.
    start : float, optional
        The time of the filter's present state. By default it is that of the earliest measurement,
        whose step then has the model's default ``dt``, or none.
    capacity : int
        The most measurements kept. If a window holds more, it shrinks.

    Attributes
    ----------
    filter
    """

    def __init__(
        self, filter: Filter, window: float, *, start: float | None = None, capacity: int = 4096
    ) -> None:
        if not isinstance(filter, Filter):
            raise TypeError(f"filter must be one of cpf's filters, not {type(filter).__name__}")
        self.filter, self.window = filter, check_real(window, "window", 0)
        self._capacity = check_integer(capacity, "capacity", _SNAPSHOTS, 2**31)
        self._place = _Place(None if start is None else check_real(start, "start"), None)
        self._entries: list[_Entry] = []  # from the oldest snapshot's on
        self._snapshots: list[_Snapshot] = []
        self._forgotten = (-math.inf if start is None else start, -1)  # the last key that is gone
        self._n_steps = filter.n_steps

    @property
    def time(self) -> float | None:
        """That of the filter's estimates."""
        return self._place.time

    def add(
        self,
        time: float,
        y: Any,
        sensor: str | None = None,
        *,
        u: Any = None,
        gate: float | None = None,
    ) -> bool | None:
        """Take in what `sensor` measured at `time`. If it raises, nothing has changed.

        `y` may be None, to give only an input or to bring the estimate up to a time. `u` serves the
        step that ends at `time`, and the later ones until there is another. With `gate`, it returns
        whether `y` was used; a late measurement may yet change that.
        """
        pf, time = self.filter, check_real(time, "time")
        if pf.n_steps != self._n_steps:
            raise RuntimeError(
                "the filter was stepped or reset outside its Timeline; make a new one"
            )
        y, u = (None if v is None else as_floats(v, name) for v, name in ((y, "y"), (u, "u")))
        entry = _Entry(time, find_sensor(pf.model, sensor), y, u, gate, dict(pf.params))
        newest = -math.inf if self.time is None else self.time
        if entry[:2] < self._forgotten or time < newest - self.window:
            raise ValueError(
                f"time {time} is too late: the newest is {newest}, and the timeline reaches back "
                f"to {max(self._forgotten[0], newest - self.window)}; raise window or capacity"
            )
        position = bisect.bisect(self._entries, entry[:2], key=lambda other: other[:2])
        if position == len(self._entries):
            is_used = self._append(entry)
        else:
            is_used = self._insert(entry, position)
        self._n_steps = pf.n_steps
        self._forget()
        return is_used

    def _append(self, entry: _Entry) -> bool | None:
        pf, (time, u) = self.filter, self._place
        number = len(self._entries) + (self._snapshots[0].entry if self._snapshots else 0)
        snapshots = (
            [_Snapshot(number, self._place, pf.__getstate__())] if self._is_due(entry) else []
        )
        u, name = u if entry.u is None else entry.u, pf.model.sensors[entry.sensor].name
        if entry.time == time:
            is_used = pf.update(entry.y, u, None, name, gate=entry.gate)
        else:
            dt = pf.model.dt or 0.0 if time is None else entry.time - time
            is_used = pf.step(entry.y, u, dt, name, gate=entry.gate)
        self._place = _Place(entry.time, u)
        self._entries.append(entry)
        self._snapshots += snapshots
        return is_used

    def _is_due(self, entry: _Entry) -> bool:
        if not self._snapshots:
            return True
        since = self._snapshots[-1].entry - self._snapshots[0].entry
        return (
            entry.time - self._entries[since].time > self.window / _SNAPSHOTS
            or len(self._entries) - since >= self._capacity // _SNAPSHOTS
        )

    def _insert(self, entry: _Entry, position: int) -> bool | None:
        pf, before, state = self.filter, copy.copy(vars(self)), self.filter.__getstate__()
        first = self._snapshots[0].entry
        *kept, snapshot = [s for s in self._snapshots if s.entry - first <= position]
        start = snapshot.entry - first
        again = [*self._entries[start:position], entry, *self._entries[position:]]
        self._entries, self._snapshots, self._place = self._entries[:start], kept, snapshot.place
        try:
            pf.__setstate__(snapshot.state)
            outcomes = []
            for each in again:
                self._use_params(each.params)
                outcomes.append(self._append(each))
            self._use_params(entry.params)
        except BaseException:
            vars(self).update(before)
            pf.__setstate__(state)
            raise
        return outcomes[position - start]

    def _use_params(self, params: Any) -> None:
        if any((params[name] != value).any() for name, value in self.filter.params.items()):
            self.filter.set_params(**params)

    def _forget(self) -> None:
        """Drops the oldest snapshot while the next serves the whole window, or room is short."""
        while len(self._snapshots) > 1:
            count = self._snapshots[1].entry - self._snapshots[0].entry
            last = self._entries[count - 1]
            if (
                last.time >= self._entries[-1].time - self.window
                and len(self._entries) <= self._capacity
            ):
                return
            self._forgotten = last[:2]
            del self._entries[:count], self._snapshots[0]
