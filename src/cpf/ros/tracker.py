"""What the node does with each message, from configure to cleanup, with no ROS in it."""

import contextlib
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cpf.io.geometry import Transform, compose, inverse, planar_pose, spatial_pose
from cpf.io.ros.lasers import LaserScan, to_scan
from cpf.io.ros.messages import stamp_of
from cpf.io.ros.order import SECOND
from cpf.io.ros.tf import Link, TfBuffer, TfError
from cpf.io.scan import Scan, scan_fault
from cpf.localization.localizer import Localizer
from cpf.ros.configuration import Configuration
from cpf.ros.log import Log
from cpf.ros.maps import Job, Loader, read_map
from cpf.ros.starts import Start, read_initial_pose

_MOST_WAITING = 10  # scans
_STALE = 3 * SECOND  # with no scan for this long, the pose is no longer vouched for
_CLOCK_JITTER = SECOND // 100


class Outputs(Protocol):
    def transform(self, link: Link) -> None: ...
    def pose(self, stamp: int, frame: str, pose: Transform, cov: NDArray[np.float64]) -> None: ...
    def cloud(self, stamp: int, frame: str, localizer: Localizer) -> None: ...


class Health(NamedTuple):
    status: str  # as the localizer's
    obstacle: str  # what keeps the filter from running, if anything


class _Waiting(NamedTuple):
    message: LaserScan
    arrived: int
    cause: str = ""


class Tracker:
    """No method raises for a bad message: it is logged and dropped.

    `now` gives ROS's time in nanoseconds. `start` is where an earlier tracker left off.
    """

    def __init__(
        self,
        configuration: Configuration,
        outputs: Outputs,
        log: Log,
        now: Callable[[], int],
        start: Start | None = None,
    ) -> None:
        self.configuration, self._outputs, self._log, self._now = configuration, outputs, log, now
        self.localizer: Localizer | None = None
        self.is_active = False
        self.n_scans = self.n_dropped = 0
        self._frames, self._loader = TfBuffer(is_live=True), Loader()
        self._built: Job | None = None  # what the localizer was made from
        self._waiting: deque[_Waiting] = deque()
        self._start, self._start_after_job = start, 0
        self._last_scan: Scan | None = None  # that the localizer's pose belongs to
        self._clock = self._last_scan_time = now()
        self._n_updates = 0
        self._is_pose_due = self._is_forced = False
        self._trouble = "no scan has come"

    def activate(self) -> None:
        self.is_active = self._is_pose_due = True

    def deactivate(self) -> None:
        self.is_active = False
        self._waiting.clear()

    def reconfigure(self, new: Configuration) -> None:
        old, self.configuration = self.configuration, new
        if (old.odom_frame, old.base_frame) != (new.odom_frame, new.base_frame):
            self._start, self._last_scan = self.resumption(), None
            self._forget_odometry_of_start()
        if job := self._loader.latest or self._built:
            self._rebuild_if_outdated(job)

    # Messages

    def on_links(self, links: list[Link], *, is_static: bool) -> None:
        now = self._follow_clock()
        try:
            for link in links:
                self._frames.add(link, is_static=is_static)
        except ValueError as error:
            self._log.warn("frames", f"tf has {error}, so the moving ones are forgotten.")
            self._frames.forget_motion()
        if self._waiting:
            self._work(now)

    def on_scan(self, message: LaserScan) -> None:
        if not self.is_active:
            return
        now = self._follow_clock()
        if len(self._waiting) == _MOST_WAITING:
            self._drop("queue", self._waiting.popleft().cause)
        self._waiting.append(_Waiting(message._replace(stamp=message.stamp or now), now))
        self._work(now)

    def on_map(self, message: Any) -> None:
        wanted = self.configuration
        if wanted.first_map_only and (self._built or self._loader.latest):
            return
        try:
            source = read_map(message)
        except ValueError as error:
            self._log.warn("map", f"A map is dropped: {error}.")
            return
        if source.frame != wanted.global_frame:
            frames = f"{source.frame!r}, but is taken to be in {wanted.global_frame!r}"
            self._log.warn("map", f"The map is in the frame {frames}.")
        if source.origin[2] and not wanted.use_map_yaw:
            self._log.warn(
                "map",
                f"The yaw of the map's origin, {source.origin[2]:.3g}, is ignored, as amcl and "
                "nav2's costmaps ignore it. To use it, set cpf.use_map_yaw.",
            )
        self._loader.request(source, wanted)

    def on_initial_pose(self, message: Any) -> None:
        self._follow_clock()
        try:
            start = read_initial_pose(message, self.configuration.global_frame)
            if self.localizer and not self._loader.latest:
                start.check(self.localizer.grid)
        except ValueError as error:
            self._log.warn("start", f"An initial pose is refused: {error}.")
            return
        # If tf cannot say where the odometry was then, the pose is taken as it is.
        with contextlib.suppress(TfError):
            if stamp := stamp_of(message.header):
                start = replace(
                    start, odometry=(stamp / SECOND, planar_pose(self._odometry(stamp)))
                )
        self.start_from(start)

    def start_from(self, start: Start) -> None:
        """It is meant for the newest map, even if that is still loading."""
        self._start, self._start_after_job = start, self._loader.n_requested
        place = "at ({:.3f}, {:.3f}, {:.3f})".format(*start.pose) if start.pose else "anywhere"
        self._log.info(f"Starting {place} on the map.")

    def force_update(self) -> None:
        self._is_forced = True

    def poll(self) -> None:
        """Take up a map that has loaded, and scans whose transforms have come or are overdue."""
        self._work(self._follow_clock())

    # What is known

    def resumption(self) -> Start | None:
        """Where another filter should start, to carry on from this one."""
        return self._start or self.estimate()

    def estimate(self) -> Start | None:
        if not (self.localizer and self._last_scan):
            return None
        x, y, yaw = self.localizer.pose.tolist()
        return Start(
            (x, y, yaw), self.localizer.cov, (self._last_scan.stamp, self._last_scan.odometry)
        )

    def health(self) -> Health:
        known = self.localizer.status if self.localizer and self._last_scan else None
        if not self.is_active:
            obstacle = "the node is not active"
        elif not self.localizer:
            obstacle = "the map is loading" if self._loader.latest else "no map has come"
        elif not (known or self._start):
            obstacle = "there is no initial pose"
        elif known is None or self._now() - self._last_scan_time > _STALE:
            obstacle = self._trouble
        else:
            return Health(known, "")
        return Health("lost" if known in (None, "lost") else "uncertain", obstacle)

    # The work

    def _follow_clock(self) -> int:
        """A simulation that is reset, or a bag that loops, sets the time back."""
        now, before = self._now(), self._clock
        self._clock = now
        if now < before - _CLOCK_JITTER:
            self._log.warn(
                "clock", f"Time went back by {(before - now) / SECOND:.3f} s; tf is cleared."
            )
            self._frames.forget_motion()
            self._waiting.clear()
            self._forget_odometry_of_start()
            self._last_scan_time = now
        return now

    def _forget_odometry_of_start(self) -> None:
        self._start = self._start and replace(self._start, odometry=None)

    def _odometry(self, stamp: int) -> Transform:
        frames = self.configuration
        return self._frames.lookup(frames.odom_frame, frames.base_frame, stamp)

    def _drop(self, kind: str, cause: str) -> None:
        self.n_dropped, self._trouble = self.n_dropped + 1, cause
        self._log.warn(kind, f"A scan is dropped: {cause}.")

    def _work(self, now: int) -> None:
        if finished := self._loader.collect():
            self._adopt(*finished)
        for _ in range(len(self._waiting)):
            waiting = self._waiting.popleft()
            if now - waiting.arrived > self.configuration.tolerance:
                self._drop("late", waiting.cause)
            elif not self._try_scan(waiting.message):
                self._waiting.append(waiting._replace(cause=self._trouble))

    def _adopt(self, job: Job, new: Localizer | Exception) -> None:
        if isinstance(new, Exception):
            self._log.warn("map", f"A map cannot be used: {str(new) or type(new).__name__}.")
            if self._built and not self._loader.latest and self._built.map is not job.map:
                self._rebuild_if_outdated(self._built)
            return
        old, built = self.localizer, self._built
        if old and built and self._last_scan:
            was, now = built.configuration, job.configuration
            if (was.models, was.options["max_particles"]) == (
                now.models,
                now.options["max_particles"],
            ):
                new._take_over(old)
            else:
                self._start, self._last_scan = self.resumption(), None
        self.localizer, self._built = new, job
        if not built or built.map is not job.map:
            (rows, columns), (x, y, _) = new.grid.cells.shape, new.grid.origin
            size = f"{columns} x {rows} cells of {new.grid.resolution:g} m"
            self._log.info(f"Using a map of {size}, with its origin at ({x:g}, {y:g}).")

    def _rebuild_if_outdated(self, job: Job) -> None:
        old, new = job.configuration, self.configuration
        if (old.options, old.use_map_yaw) != (new.options, new.use_map_yaw):
            self._loader.request(job.map, new)

    def _try_scan(self, message: LaserScan) -> bool:
        """Returns False if the scan should wait, and leaves the cause in `_trouble`."""
        is_start_due = self._start is not None and self._start_after_job <= self._loader.n_finished
        if not self.localizer or not (self._last_scan or is_start_due):
            if self._loader.latest:
                self._trouble = "the map is loading"
                return False
            lacking = "there is no initial pose" if self.localizer else "no map has come"
            self._drop("idle", lacking)
            return True
        try:
            odometry = self._odometry(message.stamp)
            mount = self._frames.lookup(self.configuration.base_frame, message.frame, message.stamp)
        except TfError as error:
            self._trouble = str(error)
            return False
        scan = to_scan(message, odometry, mount, self._log.warn)
        try:
            if fault := scan_fault(scan):
                raise ValueError(fault)
            if is_start_due:
                self._begin(self.localizer, scan)
            if self._last_scan:
                self._update(self.localizer, scan, message.stamp, odometry)
        except ValueError as error:
            self._drop("scan", str(error))
        return True

    def _begin(self, localizer: Localizer, scan: Scan) -> None:
        start, self._start = self._start, None
        try:
            assert start
            start.apply(localizer, scan)
        except ValueError as error:
            self._log.warn("start", f"An initial pose is refused: {error}.")
            return
        self._last_scan, self._n_updates, self._is_pose_due = scan, 0, True

    def _update(self, localizer: Localizer, scan: Scan, stamp: int, odometry: Transform) -> None:
        wanted = self.configuration
        is_used = localizer.update_scan(scan, force=self._is_forced)
        pose = spatial_pose(localizer.pose.tolist())
        if wanted.tf_broadcast:  # first, since the controllers wait for it
            correction = compose(pose, inverse(odometry))
            self._outputs.transform(
                Link(stamp + wanted.tolerance, wanted.global_frame, wanted.odom_frame, correction)
            )
        self._n_updates += is_used
        is_resampled = is_used and self._n_updates % wanted.options.get("resample_interval", 1) == 0
        if is_resampled or self._is_pose_due or self._is_forced:
            cov = _cloud_covariance(localizer) if wanted.models == "amcl" else localizer.cov
            self._outputs.pose(stamp, wanted.global_frame, pose, cov)
        if is_used or self._is_pose_due:
            self._outputs.cloud(self._clock, wanted.global_frame, localizer)
        self._is_pose_due = self._is_forced = False
        self._last_scan, self._last_scan_time = scan, self._clock
        self.n_scans, self._trouble = self.n_scans + 1, "no scan has come"


def _cloud_covariance(localizer: Localizer) -> NDArray[np.float64]:
    """AMCL's: of the whole cloud, with a circular variance for the yaw."""
    poses, weights = localizer.particles, localizer.weights
    offsets = poses[:, :2] - weights @ poses[:, :2]
    cov = np.zeros((3, 3))
    cov[:2, :2] = np.einsum("n,ni,nj->ij", weights, offsets, offsets)
    length = abs(np.sum(weights * np.exp(1j * poses[:, 2]))) / weights.sum()
    cov[2, 2] = -2 * np.log(np.clip(length, 1e-9, 1))
    return cov
