"""Monte Carlo localization with a planar laser: what a scan is used for, and what is reported."""

import math
from typing import Any

import numpy as np

from cpf.core.validation import check_seed
from cpf.localization.grid import OccupancyGrid
from cpf.localization.poses import Hypothesis, Mount, as_mount, pose_on_map, spread_factor
from cpf.localization.sensors import BeamModel
from cpf.localization.settings import Settings, particle_limits
from cpf.reference.core.streams import Stream
from cpf.reference.core.weights import normalised
from cpf.reference.localization.cloud import Cloud, scattered
from cpf.reference.localization.lasers import Memory, memory_of
from cpf.reference.localization.motion import (
    Pose,
    compose,
    odometry_motion,
    step_between,
    travel,
    wrap,
)
from cpf.reference.localization.points import Points, of_pairs, of_ranges
from cpf.reference.localization.sensors import Scan
from cpf.reference.localization.tracker import Sighting, Tracker
from cpf.reference.localization.trust import REFUTED, TRUSTED


class Localizer(Tracker):
    """The twin of `cpf.localization.Localizer` in float64."""

    def __init__(
        self,
        grid: OccupancyGrid,
        *,
        min_particles: int | None = None,
        max_particles: int | None = None,
        seed: int | None = None,
        mount: Any = (0, 0, 0),
        dtype: Any = None,
        threads: int = 1,
        **options: Any,
    ) -> None:
        settings = Settings(**particle_limits(min_particles, max_particles), **options)
        super().__init__(grid, settings, check_seed(seed))
        self.mount = mount

    def set_pose(
        self, pose: Any, *, std: Any = None, cov: Any = None, off_map: bool = False
    ) -> None:
        mean, factor = pose_on_map(pose, self.grid, off_map), spread_factor(std, cov)
        stream = Stream(self.seed, self.streams_used + 2**63)
        poses = [mean + factor @ d.normals for d in stream.draws(self.settings.max_particles, 3, 0)]
        self._start(Cloud.even([(x, y, wrap(yaw)) for x, y, yaw in poses]), is_scattered=False)

    def relocalize(self) -> None:
        stream = Stream(self.seed, self.streams_used + 2**63)
        self._start(scattered(self.laser, self.settings.max_particles, stream), is_scattered=True)

    def _start(self, cloud: Cloud, is_scattered: bool) -> None:
        super()._start(cloud, is_scattered)
        self.step: Pose = (0.0, 0.0, 0.0)
        self.memories: list[Memory] = []
        self.is_fresh, self.n_blind, self.stamp, self.status = not is_scattered, 0, math.nan, ""
        self._report()

    def set_map(self, grid: OccupancyGrid) -> None:
        self._read_map(grid)
        self.trust.challengers, self.trust.next_strip, self.trust.n_searched = [], 0, 0
        kept = self.estimate, self.is_matched
        self._summarise()
        if kept[1]:
            self.estimate, self.is_matched = kept
        self._report()

    def update(
        self,
        odometry: Any,
        ranges: Any,
        *,
        angle_min: float,
        angle_increment: float,
        range_max: float,
        range_min: float = 0.0,
        force: bool = False,
        stamp: float | None = None,
        time_increment: float = 0.0,
        mount: Any = None,
    ) -> bool:
        sensor, mount = self.settings.sensor, as_mount(self.mount if mount is None else mount)
        is_still = self._follow_odometry(odometry, math.nan if stamp is None else stamp)
        points = of_ranges(
            [float(one) for one in ranges],
            (angle_min, angle_increment),
            (max(range_min, sensor.min_range), min(range_max, sensor.max_range)),
            mount,
            self.settings.max_points,
            isinstance(sensor, BeamModel) and sensor.max_weight > 0,
            time_increment * len(ranges),
            self.odometer.velocity,
        )
        if self.odometry is None and not force and abs(points.duration) >= 0.05:
            self.odometry = tuple(odometry)
            return False
        return self._use(
            odometry, points, memory_of(self.memories, mount, angle_increment), is_still, force
        )

    def update_scan(self, scan: Any, *, force: bool = False) -> bool:
        names = "angle_min", "angle_increment", "range_min", "range_max", "stamp", "time_increment"
        mount, named = (
            (*scan.laser_pose, scan.upside_down),
            {name: getattr(scan, name) for name in names},
        )
        return self.update(scan.odometry, scan.ranges, mount=mount, force=force, **named)

    def update_points(
        self, odometry: Any, points: Any, *, mount: Any = None, force: bool = False
    ) -> bool:
        sensor, mount = self.settings.sensor, Mount() if mount is None else as_mount(mount)
        is_still = self._follow_odometry(odometry, math.nan)
        scan = of_pairs(
            points, (sensor.min_range, sensor.max_range), mount, self.settings.max_points
        )
        return self._use(odometry, scan, memory_of(self.memories, mount, 0), is_still, force)

    def _follow_odometry(self, odometry: Any, stamp: float) -> bool:
        """Returns whether the wheels have stood still."""
        step = self.odometer.corrected(step_between(self.odometry or odometry, odometry))
        latest = step_between(self.step, step)
        self.odometer.follow_velocity(latest, stamp - self.stamp)
        self.step, self.stamp = step, stamp
        return travel(latest) < 1e-3

    def _thin(self, points: Points, memory: Memory, predicted: Pose) -> Scan:
        if not points.all:
            return Scan(points, [])
        points.find_shapes(getattr(self.settings.sensor, "object_size", 0))
        if memory.support is None and not self.is_scattered:
            memory.follow_crowd(self.walls.measure_crowd(predicted, points))
        is_full = self.trust.is_doubted and points.length("object") > points.length("plain")
        share = 0.15 if is_full else 0.3
        points.is_crowded = memory.lengths[0] > share * memory.lengths[1]
        if points.is_crowded:
            self.walls.keep_mapped_objects(predicted, points)
        return self.laser.thin(points, self.settings.max_beams)

    def _use(
        self, odometry: Any, points: Points, memory: Memory, is_still: bool, force: bool
    ) -> bool:
        settings, predicted = self.settings, compose(self._estimated, self.step)
        scan, since = self._thin(points, memory, predicted), compose(memory.since, self.step)
        seen = Sighting(scan, memory, self.step, predicted, self.cov, travel(since))
        self.n_blind = 0 if scan.ends else self.n_blind + 1
        x, y, turn = since if scan.ends else self.step
        is_new = memory.support is None if scan.ends else self.odometry is None
        is_due = force or is_new or math.hypot(x, y) >= settings.update_min_distance
        advances = is_due = is_due or abs(turn) >= settings.update_min_angle
        is_stale = settings.max_repeats and not is_new and seen.travel < 0.01
        if scan.ends and (is_stale or not is_due):
            advances = seen.is_repeat = self._watch(seen, is_still)
            seen.travel = 0
        if advances:
            self._advance(seen)
            self.odometry, self.step = tuple(odometry), (0, 0, 0)
        self._report()
        return bool(scan.ends) and (advances or is_due)

    def _watch(self, seen: Sighting, is_still: bool) -> bool:
        """Checks a scan that brings nothing new, and tells whether to repeat with it."""
        scan, memory = seen.scan, seen.memory
        verdict = self.walls.check(seen.predicted, scan)
        self.trust.follow(verdict, memory.support, scan.substance, 0, False)
        is_nudged = scan.substance * ((memory.support or 0) - verdict.support) > 0.25
        if not (is_still and self.settings.max_repeats):
            return False
        is_elsewhere = abs(scan.points.centre - memory.centre) > 0.05
        if is_nudged or (is_elsewhere if self.trust.is_doubted else self._is_pushed(seen)):
            self.repeats = self.settings.max_repeats
        return self.repeats > 0

    def _is_pushed(self, seen: Sighting) -> bool:
        carried = self.estimate._replace(pose=np.array(seen.predicted))
        fine = self.is_matched and self.matcher.match(carried, seen.scan.points, learns=False)
        x, y, turn = step_between(seen.predicted, tuple(fine.pose)) if fine else (0, 0, 0)
        return math.hypot(x, y) + 4 * abs(turn) > 0.06

    def _advance(self, seen: Sighting) -> None:
        if self.is_fresh:
            self.cloud, self.is_fresh = Cloud.even(self.cloud.poses[: self._most_particles]), False
        for memory in self.memories:
            memory.since = compose(memory.since, seen.step)
        if not seen.scan.ends:
            self._drift(seen)
            return
        is_first = math.isnan(self.fit)
        self._correct(seen)
        correction = travel(step_between(seen.predicted, self._estimated))
        is_moving = is_first or (seen.is_repeat and correction > 0.02)
        if self._judge() == "tracking" or not (is_moving or self.trust.is_doubted):
            self.repeats = 0
        elif not seen.is_repeat:
            self.repeats = self.settings.max_repeats
        elif not (self.trust.is_doubted and self._awaits_search):
            self.repeats -= 1

    # Estimates

    @property
    def _awaits_search(self) -> bool:
        return self.search is not None and self.trust.n_searched < len(self.coarse.strips)

    def _judge(self) -> str:
        trust, spread = self.trust, math.sqrt(np.trace(self.estimate.cov[:2, :2]))
        if self.is_scattered or trust.value < REFUTED or spread > 2:
            return "lost"
        doubts = (
            self.estimate.mass < 0.9 or spread > 0.5 or trust.has_rival(self._estimated),
            not trust.is_proven and self._awaits_search,
            self.n_blind >= (8 if len(self.memories) > 1 else 1),
            trust.is_shaken or trust.probation > 0,
            trust.value < (0.5 if self.status == "tracking" else TRUSTED),
        )
        return "uncertain" if any(doubts) else "tracking"

    def _report(self) -> None:
        self.status = self._judge()
        self.trust.is_proven |= self.status == "tracking"
        self.cov = self._covariance()

    @property
    def hypotheses(self) -> list[Hypothesis]:
        found = [self.estimate] + [hypothesis for hypothesis, _ in self.clusters[1:32]]
        return [one._replace(pose=np.array(compose(tuple(one.pose), self.step))) for one in found]

    @property
    def pose(self) -> np.ndarray:
        return np.array(compose(self._estimated, self.step))

    def _covariance(self) -> np.ndarray:
        dx, dy, _ = self.pose - self.estimate.pose
        carry = np.array([[1, 0, -dy], [0, 1, dx], [0, 0, 1]])
        motion = self.odometer.narrowed(odometry_motion(self.settings.motion, self.step))
        along, across, turn = np.multiply(motion.variances, np.square(motion.usual_scales))
        cov: np.ndarray = carry @ self.estimate.cov @ carry.T + np.diag(
            [max(along, across)] * 2 + [turn]
        )
        if math.isnan(self.fit):
            return cov
        cov += np.diag([(0.3 * self.grid.resolution) ** 2 + 0.005**2] * 2 + [0.003**2])
        misfit, drag = max(TRUSTED - self.trust.value, 0), max(abs(self.trust.drag) - 1, 0)
        cov += np.diag([0.3 * misfit + drag] * 2 + [0.05 * misfit]) ** 2
        if len(self.clusters) > 1:
            offset = self.clusters[1][1] - self.clusters[0][0].pose
            offset[2] = wrap(offset[2])
            cov += (1 - self.estimate.mass) * np.outer(offset, offset)
        if self.trust.is_doubted:
            diagonal = self.grid.resolution * math.hypot(*self.grid.cells.shape)
            anywhere = np.diag([diagonal**2 / 6] * 2 + [math.pi**2 / 3])
            cov += anywhere * (1 if self.trust.value < REFUTED or not self.trust.is_proven else 0.1)
        return cov

    @property
    def particles(self) -> np.ndarray:
        return np.array(self.cloud.poses)

    @property
    def weights(self) -> np.ndarray:
        return np.array(normalised(self.cloud.logs))

    @property
    def n_particles(self) -> int:
        return len(self.cloud.poses)
