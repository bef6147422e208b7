"""Priors from cpf's or SciPy's distributions: their bounds, and their density at a point."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.core._core import ScalarFunction
from cpf.estimation.space import Space, Vector, places_of, shape_of
from cpf.model import distributions as dist
from cpf.model.graph.functions import total
from cpf.model.graph.nodes import Expr, symbols


def prior_bounds(model: Any, priors: Any) -> dict[str, tuple[Any, Any]]:
    if not (isinstance(priors, Mapping) and priors):
        raise TypeError("priors must map names to distributions, as in {'q': cpf.Gamma(2, 1)}")
    return {name: _bounds(prior, name, shape_of(model, name)) for name, prior in priors.items()}


def _bounds(prior: Any, name: str, shape: tuple[int, ...]) -> tuple[Any, Any]:
    size = math.prod(shape)
    if isinstance(prior, dist.Distribution):
        low, high = _support(prior, name)
    elif isinstance(prior, type) or not hasattr(prior, "logpdf") or _is_discrete(prior):
        raise TypeError(
            f"the prior of {name} must be a continuous distribution of cpf or SciPy, such as "
            f"cpf.Uniform(0, 1) or scipy.stats.gamma(2), not {prior!r}"
        )
    elif hasattr(prior, "support"):
        low, high = prior.support()
    elif type(prior).__name__.startswith(("multivariate_normal", "multivariate_t")):
        low, high = np.full(prior.dim, -math.inf), np.full(prior.dim, math.inf)
    else:
        raise TypeError(
            f"the prior of {name} must have bounds for each entry alone, which a "
            f"{type(prior).__name__} has not; write the model in entries that do"
        )
    if np.size(low) not in (1, size):
        raise ValueError(f"the prior of {name} is of {np.size(low)} numbers, but it has {size}")
    if not np.all(low < high):
        raise ValueError(f"the prior of {name} is invalid, or has no width")
    return np.resize(low, shape), np.resize(high, shape)


def _is_discrete(prior: Any) -> bool:
    return any("discrete" in kind.__name__.lower() for kind in type(prior).__mro__)


def _support(prior: Any, name: str) -> tuple[Vector, Vector]:
    if prior.components:
        lows, highs = zip(*(_support(part, name) for part in prior.components), strict=True)
        if isinstance(prior, dist.Mixture):
            return np.min(lows, axis=0), np.max(highs, axis=0)
        return np.concatenate(lows), np.concatenate(highs)
    low: Any
    high: Any
    match prior:
        case dist.Uniform() | dist.TruncatedNormal():
            low, high = prior.low, prior.high
        case dist.WrappedNormal():
            low, high = prior.mean - math.pi, prior.mean + math.pi
        case dist.Beta():
            low, high = 0, 1
        case dist.Exponential() | dist.Gamma() | dist.InverseGamma() | dist.LogNormal():
            low, high = 0, math.inf
        case dist.Normal() | dist.Laplace() | dist.StudentT():
            low, high = -math.inf, math.inf
        case _:
            raise TypeError(f"the prior of {name} must be continuous, not {prior!r}")
    return np.full(prior.size, low, float), np.full(prior.size, high, float)


class PriorDensity:
    """Gives the model's flat parameters at a point, and the log prior density of the point."""

    def __init__(self, space: Space, priors: Mapping[str, Any]) -> None:
        point = symbols("x", space.size)
        parameters, terms = space.parameters(point), space.log_slopes(point)
        places = places_of(space.model)
        self._foreign = []
        for name, prior in priors.items():
            own = np.ravel(places[name])
            if isinstance(prior, dist.Distribution):
                terms += _log_densities(prior, [parameters[place] for place in own])
            else:
                is_flat = not hasattr(prior, "support") or np.ndim(prior.support()[0]) < 2
                self._foreign.append((prior, own if is_flat else places[name]))
        self._function = ScalarFunction([*parameters, total(terms)], space.size)

    def __call__(self, point: Vector) -> tuple[Vector, float]:
        outputs = self._function(point)
        log_density = float(outputs[-1])
        for prior, places in self._foreign:
            with np.errstate(all="ignore"):
                log_density += float(np.sum(prior.logpdf(outputs[places])))
        # Far out, a value rounds to its bound, where a density may be infinite.
        return outputs[:-1], log_density if log_density < math.inf else -math.inf


def _log_densities(prior: dist.Distribution, values: Sequence[Expr]) -> list[Expr]:
    """A prior of one number stands for each entry."""
    size = prior.size
    return [prior.log_density(values[i : i + size]) for i in range(0, len(values), size)]
