"""Checks on a distribution's parameters: at once for numbers, and at each step for traced ones."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.errors import ModelError
from cpf.model.graph.functions import total
from cpf.model.graph.nodes import Expr, require
from cpf.model.tracing.objects import as_objects, flat_exprs, is_traced


class Rule(NamedTuple):
    text: str
    holds: Callable[[Any], Any]


NOT_NEGATIVE = Rule("must not be negative", lambda value: value >= 0)
POSITIVE = Rule("must be positive", lambda value: value > 0)
PROBABILITY = Rule("must be from 0 to 1", lambda value: (value >= 0) & (value <= 1))


def parameter(
    value: Any, name: str, rule: Rule | None = None, is_bound: bool = False
) -> NDArray[Any]:
    """A fresh array: of floats, or of objects if any entry is traced. A bound may be infinite."""
    if isinstance(value, float) or (type(value) is np.ndarray and value.dtype == float):
        # The usual case, without a look at each entry. Any fault is named below.
        array = np.array(value, order="C")
        entries = array.ravel().tolist()
        if entries and math.isfinite(sum(entries)) and (not rule or all(map(rule.holds, entries))):
            return array
    try:
        array = as_objects(value).copy()
        plain = np.array([entry for entry in array.flat if not isinstance(entry, Expr)])
        if plain.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, not {value!r}")
    except ValueError as error:
        raise ModelError(f"{name} is not an array: {error}") from None
    if not array.size:
        raise ModelError(f"{name} must not be empty")
    for entry in plain.tolist():
        if math.isnan(entry) or (math.isinf(entry) and not is_bound):
            raise ModelError(f"{name} must be finite, but holds {entry}")
        if rule and not rule.holds(entry):
            raise ModelError(f"{name} {rule.text}, but holds {entry}")
    if not is_traced(array):
        return array.astype(np.float64)
    for index, entry in np.ndenumerate(array):
        if rule and isinstance(entry, Expr) and not _evidently_holds(rule, entry):
            array[index] = require(entry, rule.holds(entry), f"{name} {rule.text}, nor be NaN")
    return array


def _evidently_holds(rule: Rule, entry: Expr) -> bool:
    return rule is NOT_NEGATIVE and entry.operation.bounds[0] >= 0


def broadcast(owner: str, **arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """To one shape, of a scalar or a vector."""
    try:
        shape = np.broadcast(*arrays.values()).shape
    except ValueError:
        raise ModelError(
            f"the shapes of {owner}'s parameters do not match: {_shapes(arrays)}"
        ) from None
    if len(shape) > 1:
        remedy = "; a matrix goes in cov=" if owner == "Normal" and arrays["mean"].ndim < 2 else ""
        raise ModelError(f"{owner} takes scalars or vectors, not {_shapes(arrays)}{remedy}")
    return [np.full(shape, array, array.dtype) for array in arrays.values()]


def _shapes(arrays: dict[str, NDArray[Any]]) -> str:
    return ", ".join(f"{name} {array.shape}" for name, array in arrays.items())


def probabilities(value: Any, name: str) -> NDArray[Any]:
    """A vector that sums to 1, to within what rounding by hand leaves."""
    array = parameter(value, name, NOT_NEGATIVE)
    if array.ndim != 1:
        raise ModelError(f"{name} must be a vector, not of shape {array.shape}")
    total, message = array.sum(), f"{name} must sum to 1: divide by their sum"
    if is_traced(array):
        array[-1] = require(array[-1], abs(total - 1) <= 0.011, message)
    elif abs(total - 1) > 0.011:
        raise ModelError(f"{message}, which is {total:g}")
    return array


def ordered(low: NDArray[Any], high: NDArray[Any], message: str) -> None:
    """Checks the pairs of bounds that are numbers."""
    for index in np.ndindex(low.shape):
        if not is_traced([low[index], high[index]]):
            require(0, low[index] < high[index], message)


def normalised(weights: Any) -> list[Expr]:
    entries = flat_exprs(weights)
    whole = total(entries)
    return [entry / whole for entry in entries]
