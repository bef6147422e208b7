"""Continuous distributions between two bounds."""

import math
from typing import Any

from cpf.model.distributions.base import Elementwise
from cpf.model.distributions.parameters import POSITIVE, broadcast, ordered, parameter
from cpf.model.distributions.positive import at_zero, draw_gamma
from cpf.model.graph.functions import (
    all_of,
    exp,
    expm1,
    log,
    log1p,
    maximum,
    minimum,
    sqrt,
    total,
)
from cpf.model.graph.gamma_functions import log_binomial_mass
from cpf.model.graph.nodes import Expr, require, select
from cpf.model.graph.normal_tail import log_normal_density, log_tail, scaled_tail, tail, tail_point
from cpf.model.noise import Noise

_EMPTY = "TruncatedNormal's high must be above its low"
_ROOT_2PI = math.sqrt(2 * math.pi)
_REACH = 40  # deviations, beyond which a normal has no mass in float64
_GAUSS_LEGENDRE = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 4 / 9), (0.5 + math.sqrt(0.15), 5 / 18))


class Beta(Elementwise):
    """A probability, with the mean ``a / (a + b)``.

    Parameters
    ----------
    a, b : scalar or vector
    """

    parameter_names = ("a", "b")

    def __init__(self, a: Any, b: Any) -> None:
        a, b = parameter(a, "Beta's a", POSITIVE), parameter(b, "Beta's b", POSITIVE)
        self.a, self.b = broadcast("Beta", a=a, b=b)
        self.shape = self.a.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        """From two gammas, each drawn a shape higher and lowered in logarithms, lest both be 0."""
        a, b = parameters
        first, second = draw_gamma(a + 1, noise), draw_gamma(b + 1, noise)
        lowering = log(noise.uniform()) / a - log(noise.uniform()) / b
        odds = first / second * exp(minimum(lowering, 60))
        return select(odds < 1, odds / (1 + odds), 1 - 1 / (1 + odds))

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        (a, b), rest = parameters, 1 - value
        mass = log_binomial_mass(a, b, value, rest, a * rest - b * value)
        inside = mass - log(1 / a + 1 / b) - log(value * rest)
        at_one = select(value == 1, at_zero(b - 1, log(a)), -math.inf)
        return select(value * rest > 0, inside, select(value == 0, at_zero(a - 1, log(b)), at_one))

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        a, b = parameters
        return a / (a + b), a / (a + b) * (b / (a + b)) / (a + b + 1)


class _Cut:
    """A standard normal from `start` to `start + width`, mirrored so that most of that lies above
    zero. Where it is narrow or far out, digits are kept by measuring from the `edge` at `start`."""

    def __init__(self, mean: Expr, std: Expr, low: Expr, high: Expr) -> None:
        self.mean, self.low, self.high = mean, low, high
        self.is_mirrored = high - mean < mean - low
        self.step = select(self.is_mirrored, -std, std)
        self.edge = select(self.is_mirrored, high, low)
        self.start = maximum((self.edge - mean) / self.step, -_REACH)
        self.width = minimum((high - low) / std, 2 * _REACH)
        self.end = self.start + self.width
        self.is_narrow = self.width * (abs(self.start) + 3 * self.width) < 0.05

    def _fall(self, offset: Expr) -> Expr:
        """Of the log density, from the edge."""
        return offset * (self.start + offset / 2)

    def log_density(self, z: Expr, offset: Expr) -> Expr:
        """In standard units, at z, which is `offset` from the start."""
        start, width = self.start, self.width
        narrow = width * total([w * exp(-self._fall(width * at)) for at, w in _GAUSS_LEGENDRE])
        outer = scaled_tail(abs(start)) - scaled_tail(abs(self.end)) * exp(-self._fall(width))
        from_edge = -self._fall(offset) - log(select(self.is_narrow, narrow, _ROOT_2PI * outer))
        central = log_normal_density(z) - log(1 - tail(-start) - tail(self.end))
        return select(maximum(self.is_narrow, start >= 0), from_edge, central)

    def log_density_of(self, value: Expr) -> Expr:
        standard = self.log_density(
            (value - self.mean) / self.step, (value - self.edge) / self.step
        )
        return standard - log(abs(self.step))

    def quantile(self, uniform: Expr) -> Expr:
        """Where the tail's own digits would not do, the hazard is taken as linear, within 1e-6."""
        start, width = self.start, self.width
        is_local = maximum(width < 0.005, start > 30)
        hazard = 1 / (_ROOT_2PI * scaled_tail(start))
        growth = minimum(maximum(hazard * (hazard - start), 0), 1)
        whole = select(
            is_local, width * (hazard + growth * width / 2), log_tail(start) - log_tail(self.end)
        )
        spent = -log1p(select(self.is_mirrored, 1 - uniform, uniform) * expm1(-whole))
        offset = 2 * spent / (hazard + sqrt(hazard * hazard + 2 * growth * spent))
        z = tail_point(log_tail(start) - spent)
        value = select(is_local, self.edge + self.step * offset, self.mean + self.step * z)
        return minimum(maximum(value, self.low), self.high)

    def moments(self) -> tuple[Expr, Expr]:
        start, width, end = self.start, self.width, self.end
        first, last = exp(self.log_density(start, 0 * width)), exp(self.log_density(end, width))
        variance = maximum(1 + first * (start - first + 2 * last) - last * (end + last), 0)
        middle = self.edge + self.step * width * (0.5 - (start + width / 2) * width / 12)
        is_flat = self.is_narrow * (width < 0.01)
        mean = select(is_flat, middle, self.mean + self.step * (first - last))
        return mean, select(is_flat, width * width / 12, variance) * self.step * self.step


class TruncatedNormal(Elementwise):
    """A normal, given that it lies between two bounds.

    Parameters
    ----------
    mean, std : scalar or vector
        Of the normal before it is cut.
    low, high : scalar or vector
        In the units of `mean`, unlike SciPy's. Either may be infinite.
    """

    parameter_names = ("mean", "std", "low", "high")

    def __init__(self, mean: Any, std: Any, low: Any = -math.inf, high: Any = math.inf) -> None:
        self.mean, self.std, self.low, self.high = broadcast(
            "TruncatedNormal",
            mean=parameter(mean, "TruncatedNormal's mean"),
            std=parameter(std, "TruncatedNormal's std", POSITIVE),
            low=parameter(low, "TruncatedNormal's low", is_bound=True),
            high=parameter(high, "TruncatedNormal's high", is_bound=True),
        )
        self.shape = self.mean.shape
        ordered(self.low, self.high, _EMPTY)

    def _cut(self, mean: Expr, std: Expr, low: Expr, high: Expr) -> _Cut:
        return _Cut(mean, require(std, low < high, _EMPTY), low, high)

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        return self._cut(*parameters).quantile(noise.uniform())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        cut = self._cut(*parameters)
        inside = all_of([cut.low <= value, value <= cut.high])
        return select(inside, cut.log_density_of(value), -math.inf)

    def _log_tail(self, value: Expr, upper: bool, *parameters: Any) -> Expr:
        """Cutting at `value` too raises the density by the inverse of the share that is left."""
        mean, std, low, high = parameters
        part = _Cut(mean, std, *((value, high) if upper else (low, value)))
        peak = minimum(maximum(mean, part.low), part.high)
        share = self._cut(*parameters).log_density_of(peak) - part.log_density_of(peak)
        takes_all = value <= low if upper else value >= high
        return select(part.low < part.high, select(takes_all, 0, minimum(share, 0)), -math.inf)

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        return self._cut(*parameters).moments()
