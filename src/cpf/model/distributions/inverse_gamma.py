"""The inverse gamma distribution, the conjugate prior of a variance."""

import math
from typing import Any

from cpf.model.distributions.base import Elementwise
from cpf.model.distributions.parameters import POSITIVE, broadcast, parameter
from cpf.model.graph.functions import exp, log, sqrt
from cpf.model.graph.gamma_functions import log_gamma
from cpf.model.graph.nodes import ONE, Expr, require, select
from cpf.model.noise import Noise

# A try is accepted with probability over 0.95, so all fail less than once in 50 million draws.
GAMMA_TRIES = 6


class InverseGamma(Elementwise):
    """The law of a variance, with density proportional to ``v**(-a - 1) * exp(-scale / v)``.

    Parameters
    ----------
    a : scalar or vector
        The shape: the prior counts for ``2 * a`` measurements. The mean is ``scale / (a - 1)``.
    scale : scalar or vector
    """

    parameter_names = ("a", "scale")

    def __init__(self, a: Any, scale: Any = 1.0) -> None:
        self.a, self.scale = broadcast(
            "InverseGamma",
            a=parameter(a, "InverseGamma's a", POSITIVE),
            scale=parameter(scale, "InverseGamma's scale", POSITIVE),
        )
        self.shape = self.a.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        """Marsaglia and Tsang's gamma variate of shape a + 1, brought down to shape a."""
        a, scale = parameters
        d, accepted = a + 2 / 3, ONE
        for z, u in reversed([(noise.normal(), noise.uniform()) for _ in range(GAMMA_TRIES)]):
            v = (1 + z / sqrt(9 * d)) ** 3
            # The logarithm of a negative v is NaN, which fails the comparison as it should.
            accepted = select(log(u) < z * z / 2 + d * (1 - v + log(v)), v, accepted)
        return scale / (d * accepted * exp(log(noise.uniform()) / a))

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        a, scale = parameters
        inside = a * log(scale) - log_gamma(a) - (a + 1) * log(value) - scale / value
        return select(value > 0, inside, -math.inf)

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        a, scale = parameters
        a = require(a, a > 2, "InverseGamma has a mean and a variance only if its a is above 2")
        mean = scale / (a - 1)
        return mean, mean * mean / (a - 2)
