"""Public functions for use in models. They work on plain numbers too."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cpf.model.graph.functions import is_condition, wrap
from cpf.model.graph.nodes import Expr
from cpf.model.scope import active_scope
from cpf.model.tracing.arrays import traced, traced_values
from cpf.model.tracing.objects import as_objects, flat_exprs, is_traced
from cpf.model.tracing.scipy_routines import at_each_point, traceable_expm
from cpf.model.tracing.tables import index_table, interpolate_in_grid, plain_if_constant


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


def bilinear(table: Any, row: Any, column: Any) -> Any:
    """``table[row, column]`` at fractional indices, interpolated. It is level beyond the edges."""
    grid = plain_if_constant(table)
    if grid.ndim < 2 or not grid.size:
        raise ValueError(f"table must have rows and columns, not shape {grid.shape}")
    if is_traced((grid, row, column)):
        return at_each_point(lambda *point: interpolate_in_grid(grid, point), row, column)
    corners = []
    for index, size in zip(np.broadcast_arrays(row, column), grid.shape, strict=False):
        inside = np.clip(index, 0, size - 1)
        low = np.minimum(np.nan_to_num(inside).astype(int), max(size - 2, 0))
        share = np.reshape(inside - low, np.shape(low) + (1,) * (grid.ndim - 2))
        corners.append([(low, 1 - share), (np.minimum(low + 1, size - 1), share)])
    return sum(grid[i, j] * a * b for i, a in corners[0] for j, b in corners[1])


def expm(matrix: Any) -> Any:
    """The exponential of a square matrix, as ``scipy.linalg.expm`` gives it."""
    return traceable_expm(matrix)


def repeat(n: Any, function: Callable[..., Any], x: Any) -> Any:
    """Apply `function` to `x`, `n` times over, in a loop that is traced once.

    Parameters
    ----------
    n : whole number
        It may be computed from anything, such as ``np.ceil(dt / 0.01)``.
    function : callable
        ``function(x)``, or ``function(x, i)`` with the round from 0, returns the next `x`. What it
        takes from ``draw`` is fresh in each round.
    x : number, array, or tuple of those
    """
    return active_scope().repeat(n, function, x)
