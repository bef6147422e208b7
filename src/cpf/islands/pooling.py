"""The islands' estimates as one. Functions are the kernels' and sums are in order, so the bits are
the same on every machine."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core._core import evaluate_formula
from cpf.islands.tasks import Report
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import apply, symbols

Array = NDArray[np.float64]


class Pooled(NamedTuple):
    """Each has a row for each call."""

    mean: Array
    cov: Array
    ess: Array
    gain: Array
    log_weights: Array  # of the islands: what each has gained since the last exchange
    weights: Array  # the same, normalised


def _exactly(operation: str, *arguments: Array) -> Array:
    rows = np.stack([argument.ravel() for argument in arguments], axis=1)
    formula = Formula([apply(operation, *symbols("x", len(arguments)))])
    return evaluate_formula(formula, len(rows), {"x": rows}).reshape(arguments[0].shape)


def _over_islands(terms: Array) -> Any:
    return terms.cumsum(axis=1)[:, -1]


def pool(log_weights: Array, reports: Mapping[int, Report], angles: Sequence[int]) -> Pooled:
    """An island has no weight where its report has no row. Some island must have every row."""
    length, n = max(report.mean.shape for report in reports.values())
    shape = length, len(log_weights)
    means, covs = np.zeros((*shape, n)), np.zeros((*shape, n, n))
    sizes, gains = np.ones(shape), np.full(shape, -np.inf)
    for place, report in reports.items():
        at = slice(len(report.gain)), place
        means[at], covs[at], sizes[at], gains[at] = report[:4]

    logs = np.vstack([log_weights, gains]).cumsum(axis=0)
    tops = logs.max(axis=1, keepdims=True)
    scaled = _exactly("exp", logs - tops)
    totals = _over_islands(scaled)[:, None]
    log_totals = tops + _exactly("log", totals)
    weights = (scaled / totals)[1:]

    mean = _over_islands(weights[..., None] * means)
    apart = means - mean[:, None]
    if angles := list(angles):
        parts = (_exactly(name, means[..., angles]) for name in ("sin", "cos"))
        mean[:, angles] = _exactly("atan2", *(_over_islands(weights[..., None] * p) for p in parts))
        apart[..., angles] = _exactly("wrap", means[..., angles] - mean[:, None, angles])
    spreads = covs + apart[..., None] * apart[..., None, :]
    cov = _over_islands(weights[..., None, None] * spreads)
    ess = 1 / _over_islands(weights * weights / sizes)
    return Pooled(mean, cov, ess, np.diff(log_totals[:, 0]), logs[1:], weights)
