"""Monte Carlo localization of a robot with a planar laser, on an occupancy grid.

Names load on first use, so that the settings and the map need no compiled module.
"""

from typing import TYPE_CHECKING

from cpf.lazy import lazy_names

if TYPE_CHECKING:
    from cpf.io.maps import load_map as load_map
    from cpf.localization.grid import OccupancyGrid as OccupancyGrid
    from cpf.localization.landmarks import RangeBearing as RangeBearing
    from cpf.localization.localizer import Localizer as Localizer
    from cpf.localization.motion import (
        DifferentialDrive as DifferentialDrive,
        Omnidirectional as Omnidirectional,
        VelocityDrive as VelocityDrive,
    )
    from cpf.localization.poses import Hypothesis as Hypothesis, Mount as Mount
    from cpf.localization.recovery import (
        RandomInjection as RandomInjection,
        Search as Search,
        global_particle_count as global_particle_count,
    )
    from cpf.localization.sensors import (
        AmclField as AmclField,
        BeamModel as BeamModel,
        LikelihoodField as LikelihoodField,
    )

_NAMES = {
    "cpf.io.maps": "load_map",
    ".grid": "OccupancyGrid",
    ".landmarks": "RangeBearing",
    ".localizer": "Localizer",
    ".motion": "DifferentialDrive Omnidirectional VelocityDrive",
    ".poses": "Hypothesis Mount",
    ".recovery": "RandomInjection Search global_particle_count",
    ".sensors": "AmclField BeamModel LikelihoodField",
}

__getattr__, __dir__, __all__ = lazy_names(__name__, _NAMES)
