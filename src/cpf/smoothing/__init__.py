"""Estimates of past states that also use later measurements.

Every smoother takes a filter first, starts from that filter's present state, and leaves it
untouched.
"""

from typing import TYPE_CHECKING

from cpf.lazy import lazy_names

if TYPE_CHECKING:
    from cpf.smoothing._smoothing import (
        FixedLagSmoother as FixedLagSmoother,
        FixedPointSmoother as FixedPointSmoother,
        ParticleFixedLagSmoother as ParticleFixedLagSmoother,
        backward_simulation as backward_simulation,
        forward_backward as forward_backward,
        rts as rts,
        viterbi as viterbi,
    )

_NAMES = {
    "._smoothing": "FixedLagSmoother FixedPointSmoother ParticleFixedLagSmoother "
    "backward_simulation forward_backward rts viterbi",
}

__getattr__, __dir__, __all__ = lazy_names(__name__, _NAMES)
