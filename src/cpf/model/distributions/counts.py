"""Counts of successes, and counts that are more spread than Poisson's."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NoReturn

from cpf.errors import ModelError
from cpf.model.distributions.base import Distribution, Elementwise, Moments
from cpf.model.distributions.discrete import is_count
from cpf.model.distributions.parameters import (
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    broadcast,
    normalised,
    parameter,
    probabilities,
)
from cpf.model.distributions.positive import draw_gamma
from cpf.model.graph.functions import all_of, floor, log1p, minimum, total, xlogy
from cpf.model.graph.gamma_functions import deviance, log_binomial_mass, log_gamma, log_peak
from cpf.model.graph.nodes import ONE, Expr, apply, require, select
from cpf.model.noise import Noise
from cpf.model.tracing.objects import flat_exprs

_FEW_TRIALS = 200  # up to here the textbook's form keeps its digits, and is quicker


def _whole(n: Expr, owner: str) -> Expr:
    """Moments need no whole n, so a Gaussian filter can follow a count."""
    return require(n, floor(n) == n, f"{owner}'s n must be a whole number; use np.round")


def _trials(n: Any, owner: str) -> Any:
    trials = parameter(n, f"{owner}'s n", NOT_NEGATIVE)
    for entry in flat_exprs(trials):
        _whole(entry, owner)
    return trials


def _excess(count: Expr, n: Expr, p: Expr) -> Expr:
    return (count - n * p) - apply("product_error", n, p)


class Binomial(Elementwise):
    """The number of successes in `n` trials, each with the chance `p`.

    Parameters
    ----------
    n, p : scalar or vector
    """

    parameter_names = ("n", "p")
    is_discrete = True

    def __init__(self, n: Any, p: Any) -> None:
        p = parameter(p, "Binomial's p", PROBABILITY)
        self.n, self.p = broadcast("Binomial", n=_trials(n, "Binomial"), p=p)
        self.shape = self.n.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        n, p = parameters
        return apply("binomial", _whole(n, "Binomial"), p, noise.uniform())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        n, p = _whole(parameters[0], "Binomial"), parameters[1]
        if n.op == "const" and n.value <= _FEW_TRIALS:
            ways = log_gamma(n + 1) - log_gamma(value + 1) - log_gamma(n - value + 1)
            mass = ways + xlogy(value, p) + xlogy(n - value, 1 - p)
        else:
            mass = log_binomial_mass(value, n - value, p, 1 - p, _excess(value, n, p))
        return select(all_of([is_count(value), value <= n]), mass, -math.inf)

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        n, p = parameters
        return n * p, n * p * (1 - p)


class NegativeBinomial(Elementwise):
    """Counts with the variance ``mean + mean**2 / size``, as R's ``mu`` and ``size`` give them.

    Parameters
    ----------
    mean, size : scalar or vector
        By keyword, since other libraries take a probability in that place.
    """

    parameter_names = ("mean", "dispersion")
    is_discrete = True

    def __init__(self, *unnamed: NoReturn, mean: Any = None, size: Any = None) -> None:
        if unnamed or mean is None or size is None:
            raise TypeError("NegativeBinomial takes mean= and size=, by keyword")
        self.mean, self.dispersion = broadcast(
            "NegativeBinomial",
            mean=parameter(mean, "NegativeBinomial's mean", NOT_NEGATIVE),
            size=parameter(size, "NegativeBinomial's size", POSITIVE),
        )
        self.shape = self.mean.shape

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        mean, size = parameters
        return apply("poisson", mean * (draw_gamma(size, noise) / size), noise.uniform())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        mean, size = parameters
        inverse = 1 / (size + mean)
        p, q = size * inverse, mean * inverse
        mass = log_binomial_mass(size, value, p, q, p * (mean - value)) - log1p(value / size)
        return select(is_count(value), mass, -math.inf)

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        mean, size = parameters
        return mean, mean + mean * mean / size


class Multinomial(Distribution):
    """How many of `n` trials fall in each of K categories.

    Parameters
    ----------
    n : scalar
    probs : vector of length K
        They must sum to 1.
    """

    parameter_names = ("n", "probs")
    is_discrete = True

    def __init__(self, n: Any, probs: Any) -> None:
        self.n, self.probs = _trials(n, "Multinomial"), probabilities(probs, "Multinomial's probs")
        if self.n.ndim:
            raise ModelError(f"Multinomial's n must be one number, not of shape {self.n.shape}")
        self.shape = self.probs.shape

    def _n(self) -> Expr:
        return _whole(flat_exprs(self.n)[0], "Multinomial")

    def sample(self, noise: Noise) -> list[Expr]:
        """Each count is a binomial among the trials that are left."""
        probs, left, counts = flat_exprs(self.probs), self._n(), []
        rests = list(itertools.accumulate(probs[::-1]))[::-1]
        for prob, rest in zip(probs[:-1], rests, strict=False):
            share = select(rest > 0, minimum(prob / rest, 1), 0)
            counts.append(apply("binomial", left, share, noise.uniform()))
            left = left - counts[-1]
        return [*counts, left]

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        """The missing entries count as one category, with the trials that the others leave."""
        n, seen = self._n(), present or [ONE] * self.size
        counts = [select(is_seen, v, 0) for is_seen, v in zip(seen, values, strict=True)]
        probs = normalised(self.probs)
        shares = [select(is_seen, p, 0) for is_seen, p in zip(seen, probs, strict=True)]
        unseen = total([p - share for p, share in zip(probs, shares, strict=True)])
        cells = [*zip(counts, shares, strict=True), (n - total(counts), unseen)]
        mass = total([log_peak(k) - deviance(k, n * p, _excess(k, n, p)) for k, p in cells])
        return select(all_of([is_count(k) for k, _ in cells]), mass - log_peak(n), -math.inf)

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        (n,), shares = flat_exprs(self.n), list(enumerate(normalised(self.probs)))
        cov = [[n * p * ((i == j) - q) for j, q in shares] for i, p in shares]
        return [n * p for _, p in shares], cov
