"""Summaries of a weighted cloud that are not needed at every step."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core._core import evaluate_formula
from cpf.core.validation import as_floats
from cpf.model.compiler.program import Formula
from cpf.model.traced_function import trace_statistic


def as_probabilities(q: Any) -> NDArray[np.float64]:
    levels = as_floats(q, "q")
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"q must be from 0 to 1, not {q!r}")
    return levels


def weighted_quantile(
    particles: NDArray[Any],
    weights: NDArray[Any],
    q: Any,
    mean: NDArray[Any],
    angles: Sequence[int],
) -> NDArray[Any]:
    """Inverts each state's distribution function. Angles are ordered around their mean."""
    levels = as_probabilities(q)
    particles, weights = particles[weights > 0], weights[weights > 0]
    quantiles = []
    for state, values in enumerate(particles.T):
        keys = (values - mean[state] + np.pi) % (2 * np.pi) if state in angles else values
        order = np.argsort(keys, kind="stable")
        cumulative = np.cumsum(weights[order], dtype=np.float64)
        quantiles.append(values[order[np.searchsorted(cumulative, levels * cumulative[-1])]])
    return np.stack(quantiles, axis=-1)


def weighted_expectation(
    function: Callable[..., Any],
    model: Any,
    particles: NDArray[Any],
    weights: NDArray[Any],
    scalars: dict[str, Any],
) -> Any:
    outputs, shape = trace_statistic(function, model)
    particles, weights = particles[weights > 0], weights[weights > 0].astype(np.float64)
    values = evaluate_formula(Formula(outputs), len(weights), {"x": particles}, scalars)
    # Not a matrix product, whose order of summation depends on the machine.
    total = (weights[:, None] * values).cumsum(axis=0)[-1] / weights.cumsum()[-1]
    return total.reshape(shape)[()]
