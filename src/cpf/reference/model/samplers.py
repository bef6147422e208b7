"""The draws that take more than a line."""

import bisect
import math
from collections.abc import Callable
from typing import Any

from scipy import special

from cpf.model.distributions.inverse_gamma import GAMMA_TRIES
from cpf.reference.core.streams import StirredDraws


def _quantile(cdf: Callable[[int], float], uniform: float, most: float) -> int:
    return bisect.bisect_left(range(int(most)), uniform, key=cdf)


def poisson(rate: float, draws: Any) -> int:
    return _quantile(lambda k: special.pdtr(k, rate), draws.uniform(), 2 * rate + 100)


def binomial(n: float, p: float, draws: Any) -> int:
    return _quantile(lambda k: special.betainc(n - k, k + 1, 1 - p), draws.uniform(), n)


def _gamma_try(d: float, z: float, uniform: float) -> float | None:
    """Marsaglia and Tsang's, for the shape d + 1/3."""
    v = (1 + z / math.sqrt(9 * d)) ** 3
    return d * v if v > 0 and math.log(uniform) < z * z / 2 + d * (1 - v + math.log(v)) else None


def gamma(shape: float, draws: Any) -> float:
    z, uniform, spare = draws.normal(), draws.uniform(), draws.uniform()
    more = StirredDraws(spare, uniform)
    while (draw := _gamma_try(shape + (shape < 1) - 1 / 3, z, uniform)) is None:
        z = math.sqrt(-2 * math.log(more.uniform())) * math.cos(2 * math.pi * more.uniform())
        uniform = more.uniform()
    return draw * spare ** (1 / shape) if shape < 1 else draw


def beta(a: float, b: float, draws: Any) -> float:
    logs = [math.log(gamma(shape + 1, draws)) for shape in (a, b)]
    logs = [
        log + math.log(draws.uniform()) / shape for log, shape in zip(logs, (a, b), strict=True)
    ]
    return special.expit(logs[0] - logs[1])


def inverse_gamma(a: float, draws: Any) -> float:
    """From a fixed number of tries at the shape a + 1, brought down to `a`."""
    tries = [_gamma_try(a + 2 / 3, draws.normal(), draws.uniform()) for _ in range(GAMMA_TRIES)]
    return 1 / (next(filter(None, tries), a + 2 / 3) * draws.uniform() ** (1 / a))


def multinomial(n: float, probs: Any, draws: Any) -> list[float]:
    counts: list[float] = []
    for i, prob in enumerate(probs[:-1]):
        counts.append(binomial(n - sum(counts), min(prob / (probs[i:].sum() or 1), 1), draws))
    return [*counts, n - sum(counts)]
