"""The filter's step: the cloud moves by odometry, and a scan corrects it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cpf.localization.grid import OccupancyGrid
from cpf.localization.recovery import RandomInjection, Search
from cpf.localization.sensors import LikelihoodField
from cpf.localization.settings import Settings
from cpf.reference.core.streams import Stream
from cpf.reference.core.weights import log_sum, normalised
from cpf.reference.localization.cloud import Cloud, scattered
from cpf.reference.localization.clusters import NEGLIGIBLE_MASS, clusters, histogram, kld_count
from cpf.reference.localization.lasers import Memory
from cpf.reference.localization.match import Matcher
from cpf.reference.localization.motion import (
    Motion,
    Pose,
    compose,
    jitter,
    odometry_motion,
    step_between,
    wrap,
)
from cpf.reference.localization.odometry import Odometer
from cpf.reference.localization.search import Climber, CoarseMap
from cpf.reference.localization.sensors import Laser, Scan
from cpf.reference.localization.trust import Contest, Trust, find_nearby, is_same_pose
from cpf.reference.localization.walls import Verdict, Walls


@dataclass
class Sighting:
    scan: Scan
    memory: Memory
    step: Pose  # since the cloud last moved
    predicted: Pose
    cov: np.ndarray  # as last reported
    travel: float  # since this laser was last used
    is_repeat: bool = False


class Tracker:
    def __init__(self, grid: OccupancyGrid, settings: Settings, seed: int) -> None:
        self.settings, self.seed, self.streams_used = settings, seed, 0
        self._read_map(grid)

    def _read_map(self, grid: OccupancyGrid) -> None:
        self.grid, self.laser, self.walls = grid, Laser(grid, self.settings.sensor), Walls(grid)
        self.coarse, self.matcher = CoarseMap(self.walls), Matcher(self.walls)
        recovery = self.settings.recovery
        self.search = recovery if isinstance(recovery, Search) and self.coarse.strips else None

    def _stream(self) -> Stream:
        self.streams_used += 1
        return Stream(self.seed, self.streams_used - 1)

    def _start(self, cloud: Cloud, is_scattered: bool) -> None:
        self.cloud, self.is_scattered, self.is_ambiguous = cloud, is_scattered, False
        self.odometer, self.matcher = Odometer(), Matcher(self.walls)
        self.trust, self.is_matched = Trust(is_proven=not is_scattered), False
        self.odometry: Pose | None = None
        self.averages: tuple[float, float] | None = None  # slow and fast
        self.fit, self.until_resampling, self.needed, self.repeats = math.nan, 0, 0, 0
        self._summarise()

    @property
    def _most_particles(self) -> int:
        settings = self.settings
        if isinstance(settings.recovery, Search) and not self.is_scattered:
            return min(max(settings.min_particles, 2500), settings.max_particles)
        return settings.max_particles

    @property
    def _ample(self) -> int:
        return min(4 * self.settings.min_particles, self._most_particles)

    def _summarise(self) -> None:
        corner, weights = (
            np.array(self.grid.origin, np.float32).tolist(),
            normalised(self.cloud.logs),
        )
        bins = histogram(self.cloud.poses, weights, corner, self.settings.bin_size)
        self.clusters, self.wanted = clusters(bins), kld_count(bins, self.settings)
        self.estimate, self.is_matched = self.clusters[0][0], False
        if len(self.clusters) > 1 and self.clusters[1][0].mass > NEGLIGIBLE_MASS:
            self.is_ambiguous = True
        elif self.is_ambiguous:
            self.is_ambiguous = self.cloud.has_rival(2 * self.settings.bin_size)

    @property
    def _estimated(self) -> Pose:
        x, y, yaw = self.estimate.pose.tolist()
        return x, y, yaw

    def _estimate(self, scan: Scan) -> Verdict:
        self._summarise()
        fine = self.settings.match_scans and self.matcher.match(
            self.estimate, scan.points, learns=True
        )
        if fine:
            self.estimate, self.is_matched = fine, True
        self.fit = self.laser.fit(self._estimated, scan)
        return self.walls.check(self._estimated, scan)

    def _drift(self, seen: Sighting) -> None:
        """With no scan."""
        modelled = odometry_motion(self.settings.motion, seen.step)
        motion = self.odometer.narrowed(modelled)
        rarity = math.exp(motion.slip_log_weight)
        slips, reversals = rarity * motion.slip_probability, rarity * motion.reversal_probability
        self.cloud.move(
            replace(motion, slip_probability=slips, reversal_probability=reversals), self._stream()
        )
        self._summarise()
        for challenger in self.trust.challengers:
            challenger.pose = compose(challenger.pose, seen.step)
        if self.settings.learn_odometry:
            self.odometer.learn(modelled, seen.step, seen.predicted, self.estimate, False)

    def _proposal(self, modelled: Motion, is_repeat: bool) -> Motion:
        if is_repeat:
            stds = jitter(0.05, 0.0125).stds
            return Motion(modelled.first_turn, modelled.distance, modelled.second_turn, stds=stds)
        motion, rare, drawn = self.odometer.narrowed(modelled), modelled.reversal_probability, 0.04
        if not 0 < rare < drawn:
            return motion
        log_weight = motion.reversal_log_weight + math.log(rare / drawn * (1 - drawn) / (1 - rare))
        return replace(motion, reversal_probability=drawn, reversal_log_weight=log_weight)

    def _predict(self, motion: Motion, is_repeat: bool) -> None:
        settings, cloud = self.settings, self.cloud
        if self.until_resampling > 0 and not is_repeat:
            cloud.keep_weights(1)
            cloud.move(motion, self._stream())
            return
        keeps_rivals = self.is_ambiguous and (isinstance(settings.recovery, Search) or is_repeat)
        power = 0.25 if keeps_rivals else 1
        cloud.keep_weights(0 if is_repeat else 1 - power)
        cloud.temper(power)
        spread = motion.variances[0] + (np.trace(self.estimate.cov[:2, :2]) if self.odometry else 0)
        is_pressed = keeps_rivals or (settings.max_refinements and spread > 0.07**2)
        n = min(
            max(self.wanted, self.needed, self._ample if is_pressed else 0), self._most_particles
        )
        injected = self._injected_count()
        cloud.resample(settings.max_particles - injected if injected else n, self._stream())
        cloud.move(motion, self._stream())
        if injected:
            cloud.poses += scattered(self.laser, injected, self._stream()).poses
            cloud.priors += [0.0] * injected
            self.averages = None
        self.until_resampling = settings.resample_interval

    def _prepared(self, seen: Sighting) -> Scan:
        """The scan, straightened, and with only the share of its evidence that is new."""
        scan, sensor, memory = seen.scan, self.settings.sensor, seen.memory
        if seen.is_repeat:
            return scan
        if abs(scan.points.duration) >= 0.05 and not math.isnan(self.fit):
            scan.points.move(0, self.laser.find_bend(seen.predicted, scan))
            scan = self.laser.thin(scan.points, self.settings.max_beams)
        share = 1.0
        if isinstance(sensor, LikelihoodField) and memory.support is not None:
            if seen.travel < sensor.independent_distance:
                share *= max(seen.travel / sensor.independent_distance, 0.01)
            if memory.usual_fit < sensor.clear_fit:
                share *= max(memory.usual_fit / sensor.clear_fit, 0.2)
        return scan._replace(exponent=scan.exponent * share)

    def _weigh(self, scan: Scan) -> bool:
        """Returns whether there is time left for a search."""
        settings, cloud, was_scattered = self.settings, self.cloud, self.is_scattered
        scan = self.laser.skip_beams(cloud.poses, scan)
        cloud.score(self.laser, scan)
        if isinstance(settings.recovery, RandomInjection):
            self._follow_likelihood(settings.recovery)
        passes = settings.max_refinements
        self.needed = min(20 * len(cloud.poses) // int(cloud.ess), self._ample if passes else 0)
        if self.search and self.trust.is_doubted and not was_scattered:
            passes = min(passes, 1)
        self.until_resampling, self.is_scattered = self.until_resampling - 1, False
        return (
            cloud.refine(self.laser, scan, passes, was_scattered, self._stream) <= 1
            or was_scattered
        )

    def _restart_at(self, pose: Pose, scan: Scan) -> Verdict:
        self.cloud = Cloud.even([pose] * self._ample)
        self.cloud.move(jitter(0.1, 0.03), self._stream())
        self.cloud.score(self.laser, scan)
        return self._estimate(scan)

    def _correct(self, seen: Sighting) -> None:
        trust, memory, is_first = self.trust, seen.memory, math.isnan(self.fit)
        modelled = odometry_motion(self.settings.motion, seen.step)
        self._predict(self._proposal(modelled, seen.is_repeat), seen.is_repeat)
        scan = self._prepared(seen)
        has_time = self._weigh(scan)
        verdict = self._estimate(scan)
        before = 1 if memory.support is None else memory.support
        is_bumped = before >= 0.5 and before - verdict.support > 0.2 and verdict.quality < 0.6
        if self.search and scan.substance == 1 and is_bumped:
            has_time, climber = False, Climber(self.laser, scan, self._stream())
            if nearby := find_nearby(self.coarse, climber, seen.predicted, verdict, seen.step):
                verdict = self._restart_at(nearby, scan)
        if trust.is_proven and is_first:
            moved = self.estimate.pose - seen.predicted
            moved[2] = wrap(moved[2])
            is_elsewhere = np.any(np.abs(moved) > 3 * np.sqrt(np.diag(seen.cov)) + 0.1)
            trust.judge_start(verdict, scan.substance, bool(is_elsewhere))
        elif trust.is_proven and self.settings.match_scans:
            onward = *seen.predicted[:2], seen.predicted[2] - modelled.second_turn
            correction = step_between(onward, self._estimated)[0]
            trust.follow_drag(
                modelled.distance, correction, self.is_matched and self.matcher.is_pinned
            )
        if is_first or not (trust.is_proven or is_same_pose(seen.predicted, self._estimated)):
            trust.value = scan.substance * trust.credit(verdict)
        else:
            trust.follow(verdict, memory.support, scan.substance, seen.travel, seen.is_repeat)
        if self.search:
            self._hold_contest(self.search, scan, modelled, verdict, seen.travel, has_time)
            if winner := trust.take_over(self._estimated):
                verdict, self.averages = self._restart_at(winner, scan), None
                trust.value = scan.substance * verdict.quality
        is_suspect = trust.is_doubted or abs(trust.drag) >= 1
        if self.settings.learn_odometry and not (is_first or seen.is_repeat or is_suspect):
            self.odometer.learn(modelled, seen.step, seen.predicted, self.estimate, self.is_matched)
        else:
            self.odometer.forget_legs(self.estimate.cov)
        if memory.support is None or not trust.is_doubted:
            memory.follow_crowd(self.walls.measure_crowd(self._estimated, scan.points))
        fit = self.fit / scan.kept
        memory.usual_fit = max(fit, memory.usual_fit + 0.01 * (fit - memory.usual_fit))
        memory.support, memory.centre, memory.since = verdict.support, scan.points.centre, (0, 0, 0)

    def _hold_contest(
        self,
        search: Search,
        scan: Scan,
        motion: Motion,
        verdict: Verdict,
        travel: float,
        has_time: bool,
    ) -> None:
        slow, fast = self.averages or (self.fit, self.fit)
        slow, fast = self.averages = (
            slow + search.slow_rate * (self.fit - slow),
            fast + search.fast_rate * (self.fit - fast),
        )
        will_search = has_time and (self.trust.is_doubted or fast < search.threshold * slow)
        if will_search or self.trust.challengers:
            climber = Climber(self.laser, scan, self._stream())
            contest = Contest(
                self.trust, search, self.coarse, climber, self._estimated, verdict.quality
            )
            contest.follow(motion, travel)
            if will_search:
                contest.search_slice(self.settings.max_particles)

    def _follow_likelihood(self, injection: RandomInjection) -> None:
        value = self.cloud.log_mean

        def blend(average: float, rate: float) -> float:
            if rate in (0, 1):
                return value if rate else average
            return log_sum([average + math.log(1 - rate), value + math.log(rate)])

        if self.averages is None:
            self.averages = value, value
        else:
            slow, fast = self.averages
            self.averages = blend(slow, injection.slow_rate), blend(fast, injection.fast_rate)

    def _injected_count(self) -> int:
        if isinstance(self.settings.recovery, RandomInjection) and self.averages:
            slow, fast = self.averages
            share = 1 - math.exp(min(fast - slow, 0)) if self.laser.free.any() else 0
            return int(share * (self.settings.max_particles - 1))
        return 0
