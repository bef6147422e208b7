"""Estimates of past states that also use later measurements.

Every smoother takes a filter first, starts from that filter's present state, and leaves it
untouched.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpf.smoothing.backward import backward_simulation as backward_simulation
    from cpf.smoothing.fixed_interval import rts as rts
    from cpf.smoothing.fixed_lag import FixedLagSmoother as FixedLagSmoother
    from cpf.smoothing.fixed_point import FixedPointSmoother as FixedPointSmoother
    from cpf.smoothing.particle_lag import ParticleFixedLagSmoother as ParticleFixedLagSmoother
    from cpf.smoothing.trellis import forward_backward as forward_backward, viterbi as viterbi

_NAMES = {
    "fixed_interval": "rts",
    "fixed_lag": "FixedLagSmoother",
    "fixed_point": "FixedPointSmoother",
    "trellis": "forward_backward viterbi",
    "backward": "backward_simulation",
    "particle_lag": "ParticleFixedLagSmoother",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
