"""Monte Carlo localization with a planar laser."""

import math
from typing import Any

import numpy as np

from cpf.core.validation import check_seed
from cpf.localization.grid import OccupancyGrid
from cpf.localization.poses import Hypothesis, as_mount, pose_on_map, spread_factor
from cpf.localization.recovery import RandomInjection, Search
from cpf.localization.settings import Settings, particle_limits
from cpf.reference.core.streams import Stream
from cpf.reference.core.weights import log_sum, normalised
from cpf.reference.localization.cloud import Cloud, scattered
from cpf.reference.localization.clusters import NEGLIGIBLE_MASS, clusters, histogram, kld_count
from cpf.reference.localization.motion import Pose, compose, sample_motion, step_between, wrap
from cpf.reference.localization.sensors import Laser, Scan

_LEAST_REVERSALS = 0.04
_AMPLE_SEARCH = 8000


class Localizer:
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
        self.settings = Settings(**particle_limits(min_particles, max_particles), **options)
        self.grid, self.seed, self.mount = grid, check_seed(seed), mount
        self.laser, self.streams_used = Laser(grid, self.settings.sensor), 0

    def _stream(self) -> Stream:
        self.streams_used += 1
        return Stream(self.seed, self.streams_used - 1)

    def set_pose(self, pose: Any, *, std: Any = None, cov: Any = None) -> None:
        mean, factor = pose_on_map(pose, self.grid), spread_factor(std, cov)
        stream = Stream(self.seed, self.streams_used + 2**63)
        poses = [mean + factor @ d.normals for d in stream.draws(self.settings.max_particles, 3, 0)]
        self._start(Cloud.even([(x, y, wrap(yaw)) for x, y, yaw in poses]), is_scattered=False)

    def relocalize(self) -> None:
        stream = Stream(self.seed, self.streams_used + 2**63)
        self._start(scattered(self.laser, self.settings.max_particles, stream), is_scattered=True)

    def _start(self, cloud: Cloud, is_scattered: bool) -> None:
        self.cloud, self.is_scattered, self.needs_scan = cloud, is_scattered, True
        self.odometry: Pose | None = None
        self.averages: tuple[float, float] | None = None  # slow and fast
        self.step: Pose = (0.0, 0.0, 0.0)
        self.is_ambiguous = False
        self.fit, self.until_resampling, self.needed = math.nan, 0, 0
        self._summarise()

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
    ) -> bool:
        settings, now = self.settings, (odometry[0], odometry[1], odometry[2])
        step = self.step = step_between(self.odometry or now, now)
        has_moved = math.hypot(step[0], step[1]) >= settings.update_min_distance
        if not (force or self.needs_scan or has_moved or abs(step[2]) >= settings.update_min_angle):
            return False
        rays = [(angle_min + i * angle_increment, float(r)) for i, r in enumerate(ranges)]
        scan = self.laser.thin(
            rays, (range_min, range_max), angle_increment, settings.max_beams, as_mount(self.mount)
        )
        self.odometry, self.step, self.needs_scan = now, (0.0, 0.0, 0.0), not scan.beams
        if not scan.beams:
            self._move(step, least_reversals=0)
            self._summarise()
            return False
        search = self._due_search()
        self._predict(step, will_search=search is not None)
        self._correct(scan, search)
        return True

    def _move(self, step: Pose, least_reversals: float) -> None:
        cloud = self.cloud
        for i, draws in enumerate(self._stream().draws(len(cloud.poses), 3, 1)):
            cloud.poses[i], log_weight = sample_motion(
                self.settings.motion, cloud.poses[i], step, draws, least_reversals
            )
            cloud.priors[i] += log_weight

    def _predict(self, step: Pose, will_search: bool) -> None:
        settings, cloud, most = self.settings, self.cloud, self.settings.max_particles
        if self.until_resampling > 0 and not will_search:
            cloud.keep_weights(1)
            self._move(step, _LEAST_REVERSALS)
            return
        keeps_rivals = isinstance(settings.recovery, Search) and (will_search or self.is_ambiguous)
        power = 0.25 if keeps_rivals else 1
        cloud.keep_weights(1 - power)
        cloud.temper(power)
        n = max(self.wanted, self.needed, 4 * settings.min_particles if keeps_rivals else 0)
        n = min(n, most // 2 if will_search else most)
        injected = self._injected_count()
        cloud.resample(most - injected if injected else n, self._stream())
        self._move(step, _LEAST_REVERSALS)
        if injected:
            cloud.poses += scattered(self.laser, injected, self._stream()).poses
            cloud.priors += [0.0] * injected
            self.averages = None
        self.until_resampling = settings.resample_interval

    def _correct(self, scan: Scan, search: Search | None) -> None:
        settings, cloud = self.settings, self.cloud
        cloud.score(self.laser, scan)
        if isinstance(settings.recovery, RandomInjection):
            self._follow_likelihood(settings.recovery)
        if settings.max_refinements:
            self.needed = min(20 * len(cloud.poses) // int(cloud.ess), 4 * settings.min_particles)
        cloud.refine(self.laser, scan, settings.max_refinements, self.is_scattered, self._stream)
        if search:
            self._search(scan, search)
        self._summarise()
        self.fit = self.laser.fit(tuple(self.pose), scan)
        if isinstance(settings.recovery, Search):
            self._follow_fit(settings.recovery)
        self.is_scattered = False
        self.until_resampling -= 1

    def _summarise(self) -> None:
        corner = np.array(self.grid.origin, np.float32).tolist()
        bins = histogram(self.cloud.poses, self.weights.tolist(), corner, self.settings.bin_size)
        self.clusters, self.wanted = clusters(bins), kld_count(bins, self.settings)
        if len(self.clusters) > 1 and self.clusters[1].mass > NEGLIGIBLE_MASS:
            self.is_ambiguous = True
        elif self.is_ambiguous:
            self.is_ambiguous = self.cloud.has_rival(2 * self.settings.bin_size)

    # Recovery

    def _due_search(self) -> Search | None:
        search, has_room = self.settings.recovery, self.settings.max_particles > 1
        if isinstance(search, Search) and self.averages and has_room and self.laser.free.any():
            slow, fast = self.averages
            return search if fast < search.threshold * slow else None
        return None

    def _follow_fit(self, search: Search) -> None:
        fit = self.fit
        slow, fast = self.averages or ((1, 0.5) if self.is_scattered else (max(fit, 0.75), fit))
        self.averages = (
            slow + search.slow_rate * (fit - slow),
            fast + search.fast_rate * (fit - fast),
        )

    def _search(self, scan: Scan, search: Search) -> None:
        assert self.averages
        cloud, laser = self.cloud, self.laser
        room = self.settings.max_particles - len(cloud.poses)
        to_beat = laser.fit(cloud.best, scan) + search.margin
        if to_beat >= 1:
            return
        for _ in range(min(search.max_attempts, math.ceil(_AMPLE_SEARCH / room))):
            found = scattered(laser, room, self._stream())
            found.score(laser, scan)
            found.refine(laser, scan, self.settings.max_refinements, True, self._stream)
            fit = laser.fit(found.best, scan)
            if fit > max(to_beat, search.threshold * self.averages[0]):
                break
        if fit > to_beat:
            shift = log_sum(cloud.logs) - log_sum(found.logs) - search.penalty
            cloud.poses += found.poses
            cloud.priors += found.priors
            cloud.logs += [log + shift for log in found.logs]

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

    # Estimates

    @property
    def hypotheses(self) -> list[Hypothesis]:
        return [
            Hypothesis(mass, np.array(compose(tuple(pose), self.step)), cov)
            for mass, pose, cov in self.clusters[:32]
        ]

    @property
    def pose(self) -> np.ndarray:
        return self.hypotheses[0].pose

    @property
    def cov(self) -> np.ndarray:
        return self.clusters[0].cov

    @property
    def particles(self) -> np.ndarray:
        return np.array(self.cloud.poses)

    @property
    def weights(self) -> np.ndarray:
        return np.array(normalised(self.cloud.logs))

    @property
    def n_particles(self) -> int:
        return len(self.cloud.poses)
