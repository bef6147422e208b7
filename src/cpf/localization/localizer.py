"""Monte Carlo localization with a planar laser."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from cpf.core.validation import check_seed
from cpf.errors import FileFormatError
from cpf.files import PathLike
from cpf.localization import state
from cpf.localization._localization import LidarEngine, exact_log
from cpf.localization.grid import OccupancyGrid
from cpf.localization.motion import Omnidirectional
from cpf.localization.nav2 import read_nav2
from cpf.localization.poses import Mount, pose_on_map, spread_factor
from cpf.localization.recovery import Search
from cpf.localization.sensors import LikelihoodField
from cpf.localization.settings import Laser, Motion, Recovery, Settings, particle_limits

Self = TypeVar("Self", bound="Localizer")


class Localizer(LidarEngine):
    """Tracks a robot on a map from its odometry and laser scans.

    Call `set_pose` or `relocalize`, and then `update` with every scan. A call that raises leaves
    the localizer as it was. Properties return copies, in float64 and in the map frame.

    Parameters
    ----------
    grid : OccupancyGrid
    min_particles, max_particles : int, optional
        The cloud's size adapts between these, by default 500 and 2000. A start draws the most.
        With `Search`, later clouds have at most 2500, or `min_particles` if that is more.
    max_beams : int
        A scan's valid rays are thinned to this many.
    seed : int, optional
        By default taken from entropy, and shown as `seed`.
    motion : Omnidirectional or DifferentialDrive
    sensor : LikelihoodField, BeamModel or AmclField
    mount : Mount or (x, y, yaw)
        Where the laser is, in the frame of the robot's base.
    recovery : Search, RandomInjection or None
    update_min_distance, update_min_angle : float
        Until the robot has moved this far or turned this much, scans are skipped and odometry
        carries the pose on.
    kld_error, kld_z : float
        The cloud is made large enough to be within this Kullback-Leibler divergence of the
        posterior, with the confidence that this normal quantile stands for.
    bin_size : float
        The side in metres of the bins that count particles and form clusters. They span 10 degrees.
    resample_interval : int
        Resample once in this many scans.
    max_refinements : int
        If a scan leaves the weight on very few particles, it is taken in by stages, with up to this
        many more passes over the cloud. 0 gives plain Monte Carlo localization.
    max_repeats : int
        A robot at rest whose pose is rough or in doubt uses up to this many more scans from one
        spot, beyond those that a search of the map takes. With 0, a forced scan always counts.
    match_scans : bool
        Refine the cloud's mean by matching every ray to the walls, where the scan supports it.
    learn_odometry : bool
        Learn the odometry's biases, and narrow `motion` to the noise that matched scans show.
    dtype : "float32" or "float64"
        Of the arithmetic inside, which is relative to the map's corner.
    threads : int
        No result depends on it. It pays from several thousand particles.
    """

    def __init__(
        self,
        grid: OccupancyGrid,
        *,
        min_particles: int | None = None,
        max_particles: int | None = None,
        max_beams: int = Settings.max_beams,
        seed: int | None = None,
        motion: Motion = Omnidirectional(),  # noqa: B008 (frozen, as are the next three)
        sensor: Laser = LikelihoodField(),  # noqa: B008
        mount: Mount | ArrayLike = Mount(),  # noqa: B008
        recovery: Recovery = Search(),  # noqa: B008
        update_min_distance: float = Settings.update_min_distance,
        update_min_angle: float = Settings.update_min_angle,
        kld_error: float = Settings.kld_error,
        kld_z: float = Settings.kld_z,
        bin_size: float = Settings.bin_size,
        resample_interval: int = Settings.resample_interval,
        max_refinements: int = Settings.max_refinements,
        max_repeats: int = Settings.max_repeats,
        match_scans: bool = Settings.match_scans,
        learn_odometry: bool = Settings.learn_odometry,
        dtype: DTypeLike = "float32",
        threads: int = 1,
    ) -> None:
        settings = Settings(
            **particle_limits(min_particles, max_particles),
            max_beams=max_beams,
            motion=motion,
            sensor=sensor,
            recovery=recovery,
            update_min_distance=update_min_distance,
            update_min_angle=update_min_angle,
            kld_error=kld_error,
            kld_z=kld_z,
            bin_size=bin_size,
            resample_interval=resample_interval,
            max_refinements=max_refinements,
            max_repeats=max_repeats,
            match_scans=match_scans,
            learn_odometry=learn_odometry,
        )
        super().__init__(grid, settings, mount, seed, dtype, threads)

    @classmethod
    def from_nav2(
        cls: type[Self],
        grid: OccupancyGrid,
        parameters: PathLike | Mapping[str, Any],
        *,
        node: str | None = None,
        **overrides: Any,
    ) -> Self:
        """Build a localizer that does what nav2's ``amcl`` does with these parameters.

        Absent keys have nav2's defaults, or ROS 1's in a ROS 1 file. One warning lists the keys
        that should matter but are not used. If ``set_initial_pose`` is true, or ROS 1's
        ``initial_pose_x`` is given, the localizer starts there.

        Parameters
        ----------
        grid : OccupancyGrid
        parameters : path-like or mapping
            A ROS parameter file, or the parameters by name.
        node : str, optional
            Which node of the file is meant, if several are AMCL.
        **overrides
            Any arguments of `Localizer`, such as `seed` and `mount`.
        """
        options, start = read_nav2(parameters, node, overrides)
        localizer = cls(grid, **options)
        try:
            if start:
                localizer.set_pose(start.pose, std=start.std)
        except ValueError as error:
            if not (start and start.is_optional):
                raise
            warnings.warn(f"initial_pose_x and _y are not used: {error}", stacklevel=2)
        return localizer

    @property
    def initialized(self) -> bool:
        """Whether there is a cloud yet, from `set_pose`, `relocalize` or the like."""
        return self.n_particles > 0

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that build a localizer like this one."""
        own = {"seed": self.seed, "mount": self.mount, "threads": self.threads}
        return {**vars(self._settings), **own, "dtype": self.dtype.name}

    def set_pose(
        self,
        pose: ArrayLike,
        *,
        std: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        off_map: bool = False,
    ) -> None:
        """Start from a Gaussian about `pose`, which is where the robot is at the next `update`.

        Parameters
        ----------
        pose : (x, y, yaw)
            On the map, though not necessarily in a free cell.
        std : (x, y, yaw), optional
            By default 0.25 m, 0.25 m and 0.15 rad.
        cov : array_like, shape (3, 3), optional
            In place of `std`.
        off_map : bool
            Accept a pose beyond the map's edge, from where the robot may drive onto it.
        """
        mean = pose_on_map(pose, self.grid, off_map) - [*self._plan.anchor, 0]
        self._start([state.GAUSSIAN_START, *mean, *spread_factor(std, cov).ravel()])

    def relocalize(self) -> None:
        """Start with no idea where the robot is: evenly over the free cells, with any heading."""
        self._start([state.SCATTERED_START, *np.zeros(12)])

    def reset(
        self,
        seed: int | None = None,
        *,
        particles: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        """Rewind the random streams, and repeat the last `set_pose` or `relocalize`.

        The seed stays unless one is given. `particles`, shape (N, 3) with N up to
        ``max_particles``, and optional `weights` are the cloud to start from instead.
        """
        seed = self.seed if seed is None else check_seed(seed)
        if particles is None:
            if weights is not None:
                raise ValueError("weights need particles to go with them")
            self._start(None, seed)
            return
        fresh = self.__getstate__()
        poses, shares = state.own_cloud(particles, weights, len(fresh["particles"]))
        fresh["particles"][: len(poses)] = poses - [*self._plan.anchor, 0]
        fresh["log_weights"][: len(poses)] = exact_log(shares)
        self.__setstate__(state.rewound(fresh, seed, len(poses)))

    def _take_over(self, other: "Localizer") -> None:
        """Go on from the cloud of one with as many particles, and any map of the same frame."""
        self.__setstate__(state.on_new_map(other.__getstate__(), other._plan, self._plan))

    def save(self, path: PathLike) -> None:
        """Write a checkpoint (``.npz``) atomically, from which `load` resumes bit for bit."""
        from cpf.core.checkpoint import write_checkpoint

        saved = self.__getstate__()
        write_checkpoint(
            path, state.identity(self.grid, self._settings, self.dtype), saved, state.VERSION
        )

    def load(self, path: PathLike) -> None:
        """Resume from a checkpoint with the same map and options; seed, mount and threads aside."""
        from cpf.core.checkpoint import read_checkpoint

        template = self.__getstate__()
        saved = read_checkpoint(
            path,
            state.identity(self.grid, self._settings, self.dtype),
            state.as_version_1(template),
            template,
        )
        try:
            self.__setstate__(saved)
        except ValueError as error:
            raise FileFormatError(f"{path}: the saved state is invalid: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.grid, self.options, vars(self)), self.__getstate__()

    def __repr__(self) -> str:
        try:
            place = "at ({:.2f}, {:.2f}, {:.2f})".format(*self.pose)
            return f"<{type(self).__name__} {place}, {self.n_particles} particles>"
        except RuntimeError:
            return f"<{type(self).__name__} with no pose>"


def _rebuild(
    kind: type[Localizer], grid: OccupancyGrid, options: dict[str, Any], attributes: dict[str, Any]
) -> Localizer:
    localizer = kind.__new__(kind)  # a subclass's constructor may take other arguments
    Localizer.__init__(localizer, grid, **options)
    vars(localizer).update(attributes)
    return localizer
