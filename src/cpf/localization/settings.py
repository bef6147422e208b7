"""The options of a localizer, checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpf.core.validation import MAX_BEAMS
from cpf.localization.fields import Checked, check_field, flag, integer, real
from cpf.localization.grid import OccupancyGrid
from cpf.localization.motion import DifferentialDrive, Omnidirectional
from cpf.localization.recovery import RandomInjection, Search
from cpf.localization.sensors import AmclField, BeamModel, LikelihoodField

MAX_PARTICLES = 2**24
MAX_MAP_SIDE = 1_000_000
MAX_COORDINATE = 1e9
_FEWEST_POINTS, _MOST_POINTS = 361, 2048

Motion = DifferentialDrive | Omnidirectional
Laser = LikelihoodField | AmclField | BeamModel
Recovery = Search | RandomInjection | None


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
    """See `Localizer`."""

    min_particles: int = integer(500, 1, MAX_PARTICLES)
    max_particles: int = integer(2000, 1, MAX_PARTICLES)
    max_beams: int = integer(60, 1, MAX_BEAMS)
    motion: Motion = field(default_factory=Omnidirectional)
    sensor: Laser = field(default_factory=LikelihoodField)
    recovery: Recovery = field(default_factory=Search)
    update_min_distance: float = real(0.1, 0, MAX_COORDINATE)
    update_min_angle: float = real(0.1, 0, MAX_COORDINATE)
    kld_error: float = real(0.01, 1e-9, 1e3)
    kld_z: float = real(2.33, 0, 100)
    bin_size: float = real(0.5, 1e-3, 1e3)
    resample_interval: int = integer(1, 1, 1000)
    max_refinements: int = integer(4, 0, 16)
    max_repeats: int = integer(20, 0, 10_000)
    match_scans: bool = flag(True)
    learn_odometry: bool = flag(True)

    @property
    def max_points(self) -> int:
        """The rays of a scan that there is room for. A small cloud means little memory."""
        room = max(self.max_particles * 3 // 4, _FEWEST_POINTS)
        return max(self.max_beams, min(room, _MOST_POINTS))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_particles > self.max_particles:
            raise ValueError(
                f"min_particles {self.min_particles} exceeds max_particles {self.max_particles}"
            )
        for name, kinds in (("motion", Motion), ("sensor", Laser), ("recovery", Recovery)):
            if not isinstance(getattr(self, name), kinds):
                names = [f"{kind.__name__}(...)" for kind in kinds.__args__]
                choices = " or ".join(names).replace("NoneType(...)", "None")
                raise TypeError(f"{name} must be {choices}, not {getattr(self, name)!r}")


def particle_limits(
    least: Any,
    most: Any,
    defaults: tuple[int, int] = (Settings.min_particles, Settings.max_particles),
) -> dict[str, Any]:
    """A limit that is None has its default, or makes way for the other."""
    if least is not None:
        least = check_field(Settings, "min_particles", least, "min_particles")
    if most is None:
        most = max(defaults[1], least or 1)
    most = check_field(Settings, "max_particles", most, "max_particles")
    return {"min_particles": least or min(defaults[0], most), "max_particles": most}


def check_grid(grid: Any) -> None:
    if not isinstance(grid, OccupancyGrid):
        raise TypeError(
            f"grid must be an OccupancyGrid, as from load_map, not {type(grid).__name__}"
        )
    if max(grid.cells.shape) > MAX_MAP_SIDE:
        raise ValueError(f"the map may be at most {MAX_MAP_SIDE:,} cells along a side")
    if not 1e-4 <= grid.resolution <= 1e3:
        raise ValueError(f"the map's resolution must be from 0.0001 to 1000, not {grid.resolution}")
    if np.abs(grid.origin).max() > MAX_COORDINATE:
        raise ValueError(f"the map's origin must be within {MAX_COORDINATE:g}, not {grid.origin}")
