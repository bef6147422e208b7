"""A run's errors, jumps and update times, kept in constant memory."""

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.io.geometry import between, relative_pose, wrap
from cpf.io.scan import Pose, Scan

NEAR, JUMP = 0.5, 1.0  # metres
_SETTLED = 10  # scans in a row that must be near, so that a lucky guess does not count as found
_SAME_STAMP, _LONGEST_GAP, _MOST_DISORDER = 0.005, 0.25, 1.0  # seconds


class Reference:
    """True poses, looked up by stamp."""

    def __init__(self, stamps: NDArray[np.float64], poses: NDArray[np.float64]) -> None:
        order = np.argsort(stamps, kind="stable")
        self.stamps, self.poses = stamps[order], poses[order]

    def at(self, stamp: float) -> Pose | None:
        """The pose with that stamp, or else between two that are close in time."""
        stamps = self.stamps
        after = min(int(np.searchsorted(stamps, stamp)), len(stamps) - 1)
        before = max(after - 1, 0)
        nearest = min(before, after, key=lambda index: abs(stamps[index] - stamp))
        if abs(stamps[nearest] - stamp) <= _SAME_STAMP:
            return self._pose(nearest)
        gap = stamps[after] - stamps[before]
        if stamps[before] < stamp < stamps[after] and gap <= _LONGEST_GAP:
            return between(self._pose(before), self._pose(after), (stamp - stamps[before]) / gap)
        return None

    def _pose(self, index: int) -> Pose:
        x, y, yaw = self.poses[index].tolist()
        return x, y, yaw


class Errors:
    """Distances from the reference: of all scans, and of those since the robot was first found."""

    def __init__(self) -> None:
        self.count = 0
        self._near, self._before_found = 0, 0
        self._found_at: int | None = None
        self._squares, self._squares_since, self._heading_squares, self._worst = 0.0, 0.0, 0.0, 0.0

    def add(self, scan_number: int, pose: Pose, truth: Pose) -> None:
        distance = math.dist(pose[:2], truth[:2])
        if self._found_at is None and distance <= NEAR:
            self._found_at, self._before_found = scan_number, self.count
        elif distance > NEAR and self.count - self._before_found < _SETTLED:
            self._found_at, self._squares_since = None, 0.0
        self.count += 1
        self._near += distance <= NEAR
        self._worst = max(self._worst, distance)
        self._squares += distance**2
        self._squares_since += 0.0 if self._found_at is None else distance**2
        self._heading_squares += wrap(pose[2] - truth[2]) ** 2

    def summary(self) -> dict[str, Any]:
        since = math.sqrt(self._squares_since / (self.count - self._before_found))
        return {
            "scans": self.count,
            "rmse_m": math.sqrt(self._squares / self.count),
            "max_m": self._worst,
            "heading_rmse_rad": math.sqrt(self._heading_squares / self.count),
            "share_within_half_m": self._near / self.count,
            "found_at_scan": self._found_at,
            "rmse_since_found_m": None if self._found_at is None else since,
        }


class Conduct:
    """What can be told without a reference: jumps, and the time spent in each status."""

    def __init__(self) -> None:
        self._scans = dict.fromkeys(("tracking", "uncertain", "lost"), 0)
        self._seconds = dict.fromkeys(self._scans, 0.0)
        self._jumps, self._largest = 0, 0.0
        self._last: tuple[Scan, Pose, str] | None = None
        self._clock = 0.0

    def add(self, scan: Scan, pose: Pose, status: str) -> None:
        self._scans[status] += 1
        # Several lasers' stamps may be a little out of order, and a clock may be set back.
        if self._last is None or scan.stamp < self._clock - _MOST_DISORDER:
            self._clock = scan.stamp
        if self._last:
            last_scan, last_pose, last_status = self._last
            self._seconds[last_status] += max(scan.stamp - self._clock, 0)
            driven = relative_pose(last_scan.odometry, scan.odometry)
            unexplained = math.dist(relative_pose(last_pose, pose)[:2], driven[:2])
            self._jumps += unexplained > JUMP
            self._largest = max(self._largest, unexplained)
        self._last, self._clock = (scan, pose, status), max(self._clock, scan.stamp)

    def summary(self) -> dict[str, Any]:
        return {
            "status_scans": dict(self._scans),
            "status_seconds": dict(self._seconds),
            "jumps": self._jumps,
            "largest_jump_m": self._largest,
        }


class Durations:
    """Percentiles from a histogram whose bins are 1% wide."""

    _BIN = math.log(1.01)

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, nanoseconds: int) -> None:
        self._counts[round(math.log(max(nanoseconds, 1)) / self._BIN)] += 1

    def milliseconds(self, percentile: float) -> float:
        bins = sorted(self._counts)
        totals = np.cumsum([self._counts[key] for key in bins])
        key = bins[np.searchsorted(totals, totals[-1] * percentile / 100)]
        return float(f"{math.exp(key * self._BIN) / 1e6:.3g}")
