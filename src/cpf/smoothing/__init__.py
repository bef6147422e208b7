"""Estimates of past states that also use later measurements.

Every smoother takes a filter first, starts from that filter's present state, and leaves it
untouched.
"""

from typing import TYPE_CHECKING

from cpf.lazy import lazy_names

if TYPE_CHECKING:
    from cpf.smoothing.backward import backward_simulation as backward_simulation
    from cpf.smoothing.fixed_interval import rts as rts
    from cpf.smoothing.fixed_lag import FixedLagSmoother as FixedLagSmoother
    from cpf.smoothing.fixed_point import FixedPointSmoother as FixedPointSmoother
    from cpf.smoothing.particle_lag import ParticleFixedLagSmoother as ParticleFixedLagSmoother
    from cpf.smoothing.trellis import forward_backward as forward_backward, viterbi as viterbi

_NAMES = {
    ".fixed_interval": "rts",
    ".fixed_lag": "FixedLagSmoother",
    ".fixed_point": "FixedPointSmoother",
    ".trellis": "forward_backward viterbi",
    ".backward": "backward_simulation",
    ".particle_lag": "ParticleFixedLagSmoother",
}

__getattr__, __dir__, __all__ = lazy_names(__name__, _NAMES)
