"""The centre of a transition."""

from typing import Any

from cpf.reference.model import direct
from cpf.reference.model.distributions import Array, moments


class _MedianDraws:
    def normal(self) -> float:
        return 0.0

    def uniform(self) -> float:
        return 0.5


def transition_mean(model: Any, x: Array, context: direct.Context) -> Array:
    following = direct.call(model.transition, context, _MedianDraws(), x=x)
    return direct.wrapped(moments(following, model.angles)[0], model.angles)
