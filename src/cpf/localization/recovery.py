"""Finding a robot that is lost."""

from dataclasses import dataclass

import numpy as np

from cpf.localization.fields import Checked, integer, real
from cpf.localization.grid import OccupancyGrid
from cpf.localization.tables import is_free

_PARTICLES_PER_SQUARE_METRE = 40
_FEWEST, _MOST = 5_000, 1_000_000


@dataclass(frozen=True, kw_only=True)
class Search(Checked):
    """Search the map, a slice in each update, while the pose is in doubt or scans fit badly.

    What is found is followed beside the tracked pose. It takes over only if rays that end beyond
    walls, or a sudden loss of hits, speak against that pose; crowds and furniture do not.

    Parameters
    ----------
    slow_rate, fast_rate : float
        The weight of each scan in two running averages of the fit.
    threshold : float
        The search also runs while the fast average is below this share of the slow one.
    margin : float
        A find gains only on scans that it fits this much better than the tracked pose does.
    penalty : float
        It starts this many nats behind a pose that was given or has been tracked, and gains at
        most 6 on a scan.
    max_attempts : int
        The size of a slice, in units of up to 32 strips of 32 coarse cells. More finds a robot in
        fewer updates, and makes those slower.
    """

    slow_rate: float = real(0.01, 0, 1)
    fast_rate: float = real(0.5, 0, 1)
    threshold: float = real(0.85, 0, 1)
    margin: float = real(0.1, 0, 1)
    penalty: float = real(15.0, 0, 100)
    max_attempts: int = integer(4, 1, 100)


@dataclass(frozen=True, kw_only=True)
class RandomInjection(Checked):
    """AMCL's recovery: at a resampling, a share 1 - fast / slow of the particles is random.

    Parameters
    ----------
    slow_rate, fast_rate : float
        The weight of each scan in two running averages of the mean likelihood.
    """

    slow_rate: float = real(0.001, 0, 1)
    fast_rate: float = real(0.1, 0, 1)


def global_particle_count(grid: OccupancyGrid) -> int:
    """A ``max_particles`` for finding the robot on this map with no idea where it is.

    It is 40 for each square metre of free space, but at least 5000 and at most a million.
    """
    area = int(np.count_nonzero(is_free(grid.cells))) * grid.resolution * grid.resolution
    return int(min(max(_PARTICLES_PER_SQUARE_METRE * area, _FEWEST), _MOST))
