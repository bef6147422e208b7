"""Monte Carlo localization of a robot with a planar laser, on an occupancy grid.

Names load on first use, so that the settings and the map need no compiled module.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpf.io.maps import load_map
    from cpf.localization.grid import OccupancyGrid
    from cpf.localization.landmarks import RangeBearing
    from cpf.localization.localizer import Localizer
    from cpf.localization.motion import DifferentialDrive, Omnidirectional, VelocityDrive
    from cpf.localization.poses import Hypothesis, Mount
    from cpf.localization.recovery import RandomInjection, Search, global_particle_count
    from cpf.localization.sensors import AmclField, BeamModel, LikelihoodField

__all__ = [
    "AmclField",
    "BeamModel",
    "DifferentialDrive",
    "Hypothesis",
    "LikelihoodField",
    "Localizer",
    "Mount",
    "OccupancyGrid",
    "Omnidirectional",
    "RandomInjection",
    "RangeBearing",
    "Search",
    "VelocityDrive",
    "global_particle_count",
    "load_map",
]

_NAMES = {
    "io.maps": "load_map",
    "localization.grid": "OccupancyGrid",
    "localization.landmarks": "RangeBearing",
    "localization.localizer": "Localizer",
    "localization.motion": "DifferentialDrive Omnidirectional VelocityDrive",
    "localization.poses": "Hypothesis Mount",
    "localization.recovery": "RandomInjection Search global_particle_count",
    "localization.sensors": "AmclField BeamModel LikelihoodField",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"cpf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
