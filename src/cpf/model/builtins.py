"""Public functions for use in models. They work on plain numbers too."""

from typing import Any

import numpy as np

from cpf.model.graph.functions import is_condition, wrap
from cpf.model.graph.nodes import Expr
from cpf.model.tracing.arrays import traced, traced_values
from cpf.model.tracing.objects import as_objects, flat_exprs, is_traced
from cpf.model.tracing.tables import index_table


def wrap_angle(angle: Any) -> Any:
    """The same direction in [-pi, pi]."""
    if is_traced(angle):
        return traced_values([wrap(entry) for entry in flat_exprs(angle)], as_objects(angle).shape)
    angle = np.asarray(angle, float)
    return (angle - 2 * np.pi * np.rint(angle / (2 * np.pi)))[()]


def lookup(table: Any, *indices: Any) -> Any:
    """``table[indices]``, where an index may be a state or an input. It must be a whole number."""
    if is_traced(indices):
        # A lone comparison counts as 0 or 1 here, and not as a mask.
        indices = tuple(abs(i) if isinstance(i, Expr) and is_condition(i) else i for i in indices)
        return traced(
            index_table(as_objects(table) if is_traced(table) else np.asarray(table), indices)
        )
    whole = [np.asarray(index, float).astype(int) for index in indices]
    if any(
        (np.asarray(index) != rounded).any() for index, rounded in zip(indices, whole, strict=True)
    ):
        raise IndexError(f"an index must be a whole number, not {indices}")
    return np.asanyarray(table)[tuple(whole)]
