"""Distributions over whole numbers, which a filter holds as floats."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from cpf.model.distributions.base import Distribution, Elementwise, Moments
from cpf.model.distributions.parameters import (
    NOT_NEGATIVE,
    PROBABILITY,
    broadcast,
    parameter,
    probabilities,
)
from cpf.model.graph.functions import (
    LOG_2PI,
    all_of,
    floor,
    log,
    log1p,
    log_gamma,
    maximum,
    stirling_error,
    total,
)
from cpf.model.graph.nodes import Expr, apply, require, select
from cpf.model.noise import Choice, Noise
from cpf.model.tracing.objects import flat_exprs


def choose(probs: Sequence[Expr], uniform: Expr) -> Expr:
    """The category that `uniform` falls in. One of probability zero is never chosen."""
    *bounds, whole = itertools.accumulate(probs)
    return total([bound <= uniform * whole for bound in bounds])


def draw_category(probs: Sequence[Expr], noise: Noise) -> Expr:
    uniform = noise.uniform()
    # Between two, the outcome is a comparison, which as an index would be taken for a mask.
    outcome = abs(choose(probs, uniform)) if len(probs) == 2 else choose(probs, uniform)
    noise.choices.append(Choice(uniform, outcome, probs))
    return outcome


class Poisson(Elementwise):
    """Counts of events.

    Parameters
    ----------
    rate : scalar or vector
        The mean. It can be sampled up to a million.
    """

    parameter_names = ("rate",)
    is_discrete = True

    def __init__(self, rate: Any) -> None:
        (self.rate,) = broadcast("Poisson", rate=parameter(rate, "Poisson's rate", NOT_NEGATIVE))
        self.shape = self.rate.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        (rate,) = parameters
        rate = require(
            rate, rate <= 1e6, "Poisson's rate must be at most 1e6 to sample; use Normal"
        )
        return apply("poisson", rate, noise.uniform())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        """Relative to the peak at rate = value, so that large counts do not cancel in float32."""
        (rate,) = parameters
        count = maximum(value, 1)
        peak = select(
            count < 8,
            count * log(count) - count - log_gamma(count + 1),
            -(log(count) + LOG_2PI) / 2 - stirling_error(count),
        )
        peak = select(all_of([value >= 0, floor(value) == value]), peak, -math.inf)
        return select(value == 0, -rate, peak + (count - rate) + count * log(rate / count))

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        return parameters[0], parameters[0]


class Bernoulli(Elementwise):
    """1 with probability `p`, and else 0.

    Parameters
    ----------
    p : scalar or vector
    """

    parameter_names = ("p",)
    is_discrete = True

    def __init__(self, p: Any) -> None:
        (self.p,) = broadcast("Bernoulli", p=parameter(p, "Bernoulli's p", PROBABILITY))
        self.shape = self.p.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        (p,), uniform = parameters, noise.uniform()
        noise.choices.append(Choice(uniform, abs(uniform < p), [1 - p, p]))
        return noise.choices[-1].outcome

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        (p,) = parameters
        return select(value == 1, log(p), select(value == 0, log1p(-p), -math.inf))

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        (p,) = parameters
        return p, p * (1 - p)


class Categorical(Distribution):
    """One of 0, 1, ..., K - 1.

    Parameters
    ----------
    probs : vector of length K
        They must sum to 1.
    """

    parameter_names = ("probs",)
    is_discrete = True
    shape = ()

    def __init__(self, probs: Any) -> None:
        self.probs = probabilities(probs, "Categorical's probs")

    def normalised(self) -> list[Expr]:
        probs = flat_exprs(self.probs)
        whole = total(probs)
        return [prob / whole for prob in probs]

    def sample(self, noise: Noise) -> list[Expr]:
        return [draw_category(flat_exprs(self.probs), noise)]

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        probs = flat_exprs(self.probs)
        result = log(
            total([(values[0] == i) * prob for i, prob in enumerate(probs)]) / total(probs)
        )
        return result if present is None else select(present[0], result, 0)

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        probs = self.normalised()
        mean = total([i * prob for i, prob in enumerate(probs)])
        return [mean], [[total([prob * (i - mean) ** 2 for i, prob in enumerate(probs)])]]
