"""The logarithm of the gamma function, and the terms of the densities that are made of it.

Those follow Loader, "Fast and accurate computation of binomial probabilities": a density is its
peak less a deviance, and neither cancels for large counts.
"""

import math
from functools import reduce
from typing import Any

from cpf.model.graph.functions import LOG_2PI, floor, log, log1p, sin, xlogy
from cpf.model.graph.nodes import ZERO, Expr, as_expr, select

_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def stirling_error(x: Expr) -> Expr:
    """log(x!) - (x + 1/2) log(x) + x - log(2 pi) / 2, for x >= 8."""
    series = ZERO
    for coefficient in _STIRLING:
        series = series / (x * x) + coefficient
    return series / x


def log_gamma(x: Any) -> Expr:
    """For x >= 0; NaN below."""
    x = as_expr(x)
    small = x < 8
    z = x + 8 * small
    rising = select(small, reduce(lambda product, i: product * (x + i), range(1, 8), x), 1)
    value = (z - 0.5) * log(z) - z + LOG_2PI / 2 + stirling_error(z) - log(rising)
    return select(x < 0, math.nan, value)


def log_abs_gamma(x: Expr) -> Expr:
    """For any x, by reflection. It is infinite at the poles."""
    positive = log_gamma(abs(x))
    turn = sin(math.pi * (x - floor(x + 0.5)))
    return select(x < 0, log(math.pi / abs(x * turn)) - positive, positive)


def log_peak(x: Expr) -> Expr:
    """log(x^x exp(-x) / x!), the Poisson mass of x at the rate x."""
    small = x < 8
    z = x + 8 * small
    inverse, log_z = 1 / z, log(z)
    series = reduce(lambda rest, term: rest * (inverse * inverse) + term, _STIRLING, ZERO)
    rising = reduce(lambda product, i: product * (x + i), range(2, 9), x + 1)
    lowered = select(small, xlogy(x, x) - z * log_z + 8 + log(rising), 0)
    return lowered - (log_z + LOG_2PI) / 2 - series * inverse


def near_deviance(x: Expr, excess: Expr, ratio: Expr, n_terms: int) -> Expr:
    """`deviance`, as a series in `ratio`, which is (x - rate) / (x + rate)."""
    terms = [2 / (2 * j + 1) for j in range(n_terms, 0, -1)]
    series = reduce(lambda rest, term: rest * (ratio * ratio) + term, terms, ZERO)
    return ratio * (excess + x * (ratio * ratio) * series)


def deviance(x: Expr, rate: Expr, excess: Expr) -> Expr:
    """x log(x / rate) + rate - x, given x - rate as `excess`."""
    ratio = excess / (x + rate)
    far = select(x == 0, 0, -x * log(rate / x)) - excess
    return select(abs(ratio) < 0.1, near_deviance(x, excess, ratio, 7), far)


def log_binomial_mass(hits: Expr, misses: Expr, p: Expr, q: Expr, excess: Expr) -> Expr:
    """For real `hits` and `misses` too. q is 1 - p, and `excess` the hits above their mean."""
    n = hits + misses
    peak = log_peak(hits) + log_peak(misses) - log_peak(n)
    return peak - deviance(hits, n * p, excess) - deviance(misses, n * q, -excess)


def log_beta(a: Any, b: Any) -> Expr:
    """For positive a and b; NaN for negative ones."""
    a, b = as_expr(a), as_expr(b)
    peak = log_peak(a) + log_peak(b) - log_peak(a + b)
    value = log(1 / a + 1 / b) - peak - a * log1p(b / a) - b * log1p(a / b)
    return select(a * b == 0, math.inf, value)
