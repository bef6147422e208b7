"""Continuous distributions over the positive numbers."""

import math
from typing import Any

from cpf.model.distributions.base import Elementwise
from cpf.model.distributions.normal import independent_log_density
from cpf.model.distributions.parameters import NOT_NEGATIVE, POSITIVE, broadcast, parameter
from cpf.model.graph.functions import exp, expm1, log, log_one_minus_exp, maximum
from cpf.model.graph.gamma_functions import deviance, log_peak
from cpf.model.graph.nodes import ONE, Expr, apply, select
from cpf.model.graph.normal_tail import log_lower_tail
from cpf.model.noise import Noise


def draw_gamma(shape: Expr, noise: Noise) -> Expr:
    """Of scale 1."""
    return apply("gamma", shape, noise.normal(), noise.uniform(), noise.uniform())


def at_zero(power: Expr, if_flat: Expr) -> Expr:
    """The log density at 0 of one that starts as x to the `power`."""
    return select(power == 0, if_flat, select(power < 0, math.inf, -math.inf))


class Exponential(Elementwise):
    """A waiting time.

    Parameters
    ----------
    scale : scalar or vector
        The mean, which is one over the rate.
    """

    parameter_names = ("scale",)

    def __init__(self, scale: Any = 1.0) -> None:
        scale = parameter(scale, "Exponential's scale", POSITIVE)
        (self.scale,) = broadcast("Exponential", scale=scale)
        self.shape = self.scale.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        return parameters[0] * -log(noise.uniform())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        (scale,) = parameters
        return select(value >= 0, -log(scale) - value / scale, -math.inf)

    def _log_tail(self, value: Expr, upper: bool, *parameters: Any) -> Expr:
        beyond = -maximum(value, 0) / parameters[0]
        return beyond if upper else log_one_minus_exp(beyond)

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        (scale,) = parameters
        return scale, scale * scale


class Gamma(Elementwise):
    """The gamma distribution, with the mean ``shape * scale``.

    Parameters
    ----------
    shape, scale : scalar or vector
    """

    parameter_names = ("a", "scale")

    def __init__(self, shape: Any, scale: Any = 1.0) -> None:
        self.a, self.scale = broadcast(
            "Gamma",
            shape=parameter(shape, "Gamma's shape", POSITIVE),
            scale=parameter(scale, "Gamma's scale", POSITIVE),
        )
        self.shape = self.a.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        a, scale = parameters
        return scale * draw_gamma(a, noise)

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        a, scale = parameters
        z = value / scale
        inside = (log_peak(a) + log(a)) - deviance(a, z, a - z) - log(value)
        return select(value > 0, inside, select(value == 0, at_zero(a - 1, -log(scale)), -math.inf))

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        a, scale = parameters
        return a * scale, a * scale * scale


class LogNormal(Elementwise):
    """The exponential of a normal.

    Parameters
    ----------
    mu, sigma : scalar or vector
        The mean and the standard deviation of the logarithm.
    """

    parameter_names = ("mu", "sigma")

    def __init__(self, mu: Any = 0.0, sigma: Any = 1.0) -> None:
        self.mu, self.sigma = broadcast(
            "LogNormal",
            mu=parameter(mu, "LogNormal's mu"),
            sigma=parameter(sigma, "LogNormal's sigma", NOT_NEGATIVE),
        )
        self.shape = self.mu.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        mu, sigma = parameters
        return exp(mu + sigma * noise.normal())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        mu, sigma = parameters
        inside = independent_log_density([mu - log(value)], [sigma], [ONE]) - log(value)
        return select(value > 0, inside, -math.inf)

    def _log_tail(self, value: Expr, upper: bool, *parameters: Any) -> Expr:
        mu, sigma = parameters
        z = (log(maximum(value, 0)) - mu) / sigma
        return log_lower_tail(-z if upper else z)

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        mu, sigma = parameters
        mean = exp(mu + sigma * sigma / 2)
        return mean, mean * mean * expm1(sigma * sigma)
