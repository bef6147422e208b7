"""Ready models. Each is a function that returns a model, with the usual figures as defaults."""

from collections.abc import Callable
from typing import Any

from cpf.catalog.conditional import maneuvering_target, unknown_variance
from cpf.catalog.papers import growth, heteroscedastic, mixed_linear, pendulum, switching
from cpf.catalog.series import local_level, random_walk, stochastic_volatility
from cpf.catalog.tracking import constant_velocity, range_bearing

__all__ = [
    "constant_velocity",
    "get",
    "growth",
    "heteroscedastic",
    "local_level",
    "maneuvering_target",
    "mixed_linear",
    "names",
    "pendulum",
    "random_walk",
    "range_bearing",
    "stochastic_volatility",
    "switching",
    "unknown_variance",
]


def names() -> list[str]:
    """The names of all the models."""
    return sorted(set(__all__) - {"get", "names"})


def get(name: str) -> Callable[..., Any]:
    """The function that builds the model `name`, where hyphens may stand for underscores."""
    key = str(name).replace("-", "_")
    if key not in names():
        raise ValueError(f"the catalog has no model {name!r}; choose from {', '.join(names())}")
    return globals()[key]
