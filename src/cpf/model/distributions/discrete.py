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
    normalised,
    parameter,
    probabilities,
)
from cpf.model.graph.functions import (
    LOG_2PI,
    all_of,
    floor,
    log,
    log1p,
    maximum,
    total,
)
from cpf.model.graph.gamma_functions import log_gamma, near_deviance, stirling_error
from cpf.model.graph.nodes import NAN, Expr, amend, apply, select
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


def is_count(value: Expr) -> Expr:
    return all_of([value >= 0, floor(value) == value])


def _log_tail_of(probs: Sequence[Expr], value: Expr, upper: bool) -> Expr:
    taken = [(value < i if upper else value >= i) * prob for i, prob in enumerate(probs)]
    return log(total(taken) / total(probs))


class Poisson(Elementwise):
    """Counts of events.

    Parameters
    ----------
    rate : scalar or vector
        The mean.
    """

    parameter_names = ("rate",)
    is_discrete = True

    def __init__(self, rate: Any) -> None:
        (self.rate,) = broadcast("Poisson", rate=parameter(rate, "Poisson's rate", NOT_NEGATIVE))
        self.shape = self.rate.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        return apply("poisson", parameters[0], noise.uniform())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        """Relative to the peak at rate = value, so that large counts do not cancel in float32."""
        (rate,) = parameters
        count = maximum(value, 1)
        peak = select(
            count < 8,
            count * log(count) - count - log_gamma(count + 1),
            -(log(count) + LOG_2PI) / 2 - stirling_error(count),
        )
        peak, excess = select(is_count(value), peak, -math.inf), count - rate
        mass = select(value == 0, -rate, peak + excess + count * log(rate / count))
        # Near a huge rate even that form cancels.
        ratio = excess / (count + rate)
        is_near = abs(ratio) < select(count > 1e5, 0.02, 0)
        return amend(mass, select(is_near, peak - near_deviance(count, excess, ratio, 3), NAN))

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

    def _log_tail(self, value: Expr, upper: bool, *parameters: Any) -> Expr:
        return _log_tail_of([1 - parameters[0], parameters[0]], value, upper)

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

    def log_tail(self, values: Sequence[Expr], present: Sequence[Expr], upper: bool) -> Expr:
        return select(present[0], _log_tail_of(flat_exprs(self.probs), values[0], upper), 0)

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        probs = normalised(self.probs)
        mean = total([i * prob for i, prob in enumerate(probs)])
        return [mean], [[total([prob * (i - mean) ** 2 for i, prob in enumerate(probs)])]]
