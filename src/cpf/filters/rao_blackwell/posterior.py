"""Summaries of a cloud whose particles are distributions. They are not needed at every step."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core._core import evaluate_formula
from cpf.filters.base import statistics
from cpf.filters.rao_blackwell.hypotheses import Hypothesis
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.builtins import wrap_angle
from cpf.model.distributions import InverseGamma
from cpf.model.formulas import make_formula, measurement_moments
from cpf.model.graph.derivatives import jacobian
from cpf.model.graph.functions import total
from cpf.model.graph.nodes import Expr, substitute
from cpf.model.noise import Noise
from cpf.model.traced_function import trace_statistic

LEAST_DRAWS = 2**18


def _invert(cdf: Callable[[float], float], level: float, own: NDArray[Any]) -> float:
    """A mixture's quantile lies between the least and the greatest of its components' `own`."""
    low, high = float(own.min()), float(own.max())
    while low < (middle := (low + high) / 2) < high and high - low > 1e-14 * np.ptp(own):
        low, high = (middle, high) if cdf(middle) < level else (low, middle)
    return low if level == 0 else high


def _normal_quantile(level: float, weights: Any, means: Any, variances: Any) -> float:
    from scipy import special

    std = np.sqrt(np.maximum(variances, 1e-300))
    own = means + std * special.ndtri(level)
    if not 0 < level < 1:
        return float(own[0])
    return _invert(lambda x: (weights * special.ndtr((x - means) / std)).sum(), level, own)


def _variance_quantile(level: float, weights: Any, means: Any, shapes: Any) -> float:
    from scipy import special

    scales = means * (shapes - 1)
    if not 0 < level < 1:
        return np.inf if level else 0.0
    own = scales / special.gammainccinv(shapes, level)
    return _invert(lambda x: (weights * special.gammaincc(shapes, scales / x)).sum(), level, own)


def quantile(
    structure: Structure, columns: NDArray[Any], weights: NDArray[Any], mean: NDArray[Any], q: Any
) -> NDArray[Any]:
    """Inverts the distribution function of each state's mixture."""
    n, angles, levels = len(mean), structure.model.angles, statistics.as_probabilities(q)
    result = statistics.weighted_quantile(columns[:, :n], weights, q, mean, angles)
    columns, weights = columns[weights > 0].astype(float), weights[weights > 0].astype(float)
    weights /= weights.sum()
    for index, level in np.ndenumerate(levels):
        for i in structure.linear:
            means = mean[i] + wrap_angle(columns[:, i] - mean[i]) if i in angles else columns[:, i]
            variances = columns[:, n + structure.spreads.index((i, i))]
            value = _normal_quantile(level, weights, means, variances)
            if i in angles:
                value = wrap_angle(np.clip(value, mean[i] - np.pi, mean[i] + np.pi))
            result[(*index, i)] = value
        for column, i in enumerate(structure.conjugate, n + len(structure.spreads)):
            result[(*index, i)] = _variance_quantile(level, weights, *columns[:, [i, column]].T)
    return result


def expectation(
    structure: Structure,
    function: Callable[..., Any],
    columns: NDArray[Any],
    weights: NDArray[Any],
    scalars: dict[str, Any],
) -> Any:
    """Integrates over each particle with mirrored pairs of draws, which are the same every time."""
    outputs, shape = trace_statistic(function, structure.model)
    noise, particle = Noise(), Hypothesis.from_columns(structure)
    mean = particle.belief.mean
    state = list(particle.belief.drawn({i: noise.normal() for i in structure.linear}).mean)
    for i, a in particle.shapes.items():
        (state[i],) = InverseGamma(a, mean[i] * (a - 1)).sample(noise)
    mirrored = [2 * mean[i] - v if i in structure.linear else v for i, v in enumerate(state)]
    pair = [substitute(outputs, {"x": structure.model.wrapped(x)}) for x in (state, mirrored)]
    formula = make_formula(noise, [total(both) / 2 for both in zip(*pair, strict=True)])

    columns, weights = columns[weights > 0], weights[weights > 0].astype(np.float64)
    repeats = np.ceil(weights * LEAST_DRAWS).astype(int)
    rows, shares = np.repeat(columns, repeats, axis=0), np.repeat(weights / repeats, repeats)
    values = evaluate_formula(formula, len(rows), {"x": rows}, scalars)
    # Not a matrix product, whose order of summation depends on the machine.
    return ((shares[:, None] * values).cumsum(axis=0)[-1] / shares.cumsum()[-1]).reshape(shape)[()]


def predicted_measurement(structure: Structure, sensor: Any) -> Any:
    """As `measurement_moments`, with H P H' for each particle's Gaussian."""
    belief, linear = Hypothesis.from_columns(structure).belief, structure.linear

    def spread(mean: list[Expr]) -> list[list[Expr]]:
        slopes = jacobian(mean, [structure.x[i] for i in linear])
        joint = belief.with_functions(mean, slopes, linear)
        entries = range(len(belief), len(joint))
        return [[joint.covariance(i, j) for j in entries] for i in entries]

    return measurement_moments(structure.model, sensor, spread)
