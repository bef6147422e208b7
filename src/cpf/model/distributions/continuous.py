"""The uniform, Laplace and Student's t. A vector has independent entries."""

import math
from typing import Any

from cpf.model.distributions.base import Elementwise
from cpf.model.distributions.parameters import POSITIVE, broadcast, ordered, parameter
from cpf.model.graph.functions import (
    LN2,
    all_of,
    cos,
    exp,
    expm1,
    log,
    log1p,
    maximum,
    minimum,
    sqrt,
)
from cpf.model.graph.gamma_functions import log_gamma
from cpf.model.graph.nodes import Expr, require, select
from cpf.model.noise import Noise

_EMPTY = "Uniform's high must be above its low"


class Uniform(Elementwise):
    """Uniform between two bounds.

    Parameters
    ----------
    low, high : scalar or vector
    """

    parameter_names = ("low", "high")

    def __init__(self, low: Any = 0.0, high: Any = 1.0) -> None:
        low, high = parameter(low, "Uniform's low"), parameter(high, "Uniform's high")
        self.low, self.high = broadcast("Uniform", low=low, high=high)
        self.shape = self.low.shape
        ordered(self.low, self.high, _EMPTY)

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        low, high = parameters
        return low + require(high - low, low <= high, _EMPTY) * noise.uniform()

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        low, high = parameters
        width = require(high - low, low < high, _EMPTY)
        return select(all_of([low <= value, value <= high]), -log(width), -math.inf)

    def _log_tail(self, value: Expr, upper: bool, *parameters: Any) -> Expr:
        low, high = parameters
        width = require(high - low, low < high, _EMPTY)
        return log(minimum(maximum((high - value if upper else value - low) / width, 0), 1))

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        low, high = parameters
        return (low + high) / 2, (high - low) ** 2 / 12


class Laplace(Elementwise):
    """The double exponential, with density ``exp(-abs(y - loc) / scale) / (2 * scale)``.

    Parameters
    ----------
    loc, scale : scalar or vector
    """

    parameter_names = ("loc", "scale")

    def __init__(self, loc: Any = 0.0, scale: Any = 1.0) -> None:
        loc, scale = parameter(loc, "Laplace's loc"), parameter(scale, "Laplace's scale", POSITIVE)
        self.loc, self.scale = broadcast("Laplace", loc=loc, scale=scale)
        self.shape = self.loc.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        loc, scale = parameters
        u = 2 * noise.uniform() - 1
        return loc + scale * (log(1 - abs(u)) * (2 * (u < 0) - 1))

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        loc, scale = parameters
        return -log(2 * scale) - abs(value - loc) * (1 / scale)

    def _log_tail(self, value: Expr, upper: bool, *parameters: Any) -> Expr:
        loc, scale = parameters
        z = (loc - value if upper else value - loc) / scale
        return select(z < 0, z - LN2, log1p(exp(-z) / -2))

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        loc, scale = parameters
        return loc, 2 * scale * scale


class StudentT(Elementwise):
    """Student's t, whose heavy tails forgive outliers.

    Parameters
    ----------
    df : scalar or vector
        The degrees of freedom.
    loc, scale : scalar or vector
    """

    parameter_names = ("df", "loc", "scale")

    def __init__(self, df: Any, loc: Any = 0.0, scale: Any = 1.0) -> None:
        self.df, self.loc, self.scale = broadcast(
            "StudentT",
            df=parameter(df, "StudentT's df", POSITIVE),
            loc=parameter(loc, "StudentT's loc"),
            scale=parameter(scale, "StudentT's scale", POSITIVE),
        )
        self.shape = self.loc.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        """Bailey's polar form, which needs no rejection."""
        df, loc, scale = parameters
        radius = sqrt(df * expm1(log(noise.uniform()) * (-2 / df)))
        return loc + scale * (radius * cos(math.pi * noise.uniform()))

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        df, loc, scale = parameters
        height = log_gamma((df + 1) / 2) - log_gamma(df / 2) - log(scale * sqrt(math.pi * df))
        z = (value - loc) * (1 / (scale * sqrt(df)))
        # With few degrees of freedom the rounding of 1 + z^2 is not magnified, and log is cheaper.
        few = df.op == "const" and df.value <= 30
        return height - (df + 1) / 2 * (log(1 + z * z) if few else log1p(z * z))

    def _centre(self, *parameters: Any) -> Expr:
        return parameters[1]

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        df, loc, scale = parameters
        if df.op == "const" and df.value <= 2:
            return loc, df * math.inf
        return loc, scale * scale * require(
            df / (df - 2), df > 2, "StudentT has no variance at df <= 2"
        )
