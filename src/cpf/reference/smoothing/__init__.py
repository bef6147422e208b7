"""The twins of `cpf.smoothing`."""

from cpf.lazy import lazy_names

_TWINS = {
    ".fixed_interval": "rts",
    ".fixed_lag": "FixedLagSmoother",
    ".fixed_point": "FixedPointSmoother",
    ".trellis": "forward_backward viterbi",
    ".backward": "backward_simulation",
    ".particle_lag": "ParticleFixedLagSmoother",
}

__getattr__, __dir__, __all__ = lazy_names(__name__, _TWINS)
