"""Look-ups, searches and interpolation in tables, by a traced number."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.errors import ModelError
from cpf.model.graph.functions import all_of, floor, is_condition, maximum, minimum, total
from cpf.model.graph.nodes import Expr, Table, apply, as_expr, require, select
from cpf.model.graph.operators import Untraceable
from cpf.model.tracing.objects import as_objects, flat_exprs, is_traced


def entry_at(entries: Any, index: Expr) -> Expr:
    """`entries[index]`, for an index known to be whole and in range."""
    if not is_traced(entries):
        table = entries if isinstance(entries, Table) else Table(entries)
        if (table.values == table.values[0]).all():
            return as_expr(table.values[0])
        return apply("lookup", index, value=table)
    *earlier, result = flat_exprs(entries)
    for position, entry in reversed(list(enumerate(earlier))):
        result = select(index == position, entry, result)
    return result


def _checked_index(index: Expr, size: int) -> Expr:
    if is_condition(index) and index.op != "const":
        raise Untraceable("it indexes with a traced mask; write np.where(mask, a, b)")
    valid = all_of([floor(index) == index, index >= -size, index < size])
    message = f"an index into a table of {size} is not a whole number in range; use np.clip"
    return require(index + size * (index < 0), valid, message)


def index_table(table: NDArray[Any], index: Any) -> Any:
    """``table[index]``, where parts of the index are traced."""
    parts = list(index) if isinstance(index, tuple) else [index]
    if any(np.ndim(part) for part in parts if is_traced(part)):
        if any(isinstance(part, slice) or part is None or part is ... for part in parts):
            raise Untraceable("it mixes slices with an array of traced indices; index one by one")
        points = np.broadcast(*map(as_objects, parts))
        entries = as_objects([index_table(table, point) for point in points])
        return entries.reshape(points.shape + entries.shape[1:])
    if any(part is None or part is ... or np.ndim(part) for part in parts):
        raise Untraceable("it mixes a traced index with a list, None or ...; index in two steps")
    if not any(map(is_traced, parts)):
        return table[tuple(parts)]
    remaining = [part for part in parts if is_traced(part) or isinstance(part, slice)]
    axes = [axis for axis, part in enumerate(remaining) if is_traced(part)]
    table = table[tuple(slice(None) if is_traced(part) else part for part in parts)]
    flat = as_expr(0)
    for axis in axes:
        flat = flat * table.shape[axis] + _checked_index(
            as_expr(remaining[axis]), table.shape[axis]
        )
    table = np.moveaxis(table, axes, range(len(axes)))
    columns = table.reshape(math.prod(table.shape[: len(axes)]), -1).T
    return as_objects([entry_at(column, flat) for column in columns]).reshape(
        table.shape[len(axes) :]
    )


def count_below(knots: Any, x: Expr, inclusive: bool = True) -> Expr:
    """How many of the ascending `knots` are at most `x`, or less than it."""
    if is_traced(knots):
        return total([knot <= x if inclusive else knot < x for knot in flat_exprs(knots)])
    values = Table(knots).values
    if not (values.size and (np.diff(values) >= 0).all()):
        raise ModelError("a table to search or interpolate in must be in ascending order")
    if inclusive:
        return apply("search", x, value=Table(values))
    return len(values) - apply("search", -x, value=Table(-values[::-1]))


def plain_if_constant(values: Any) -> NDArray[Any]:
    """A constant table stays an array of numbers, whose entries cost no operations."""
    return as_objects(values) if is_traced(values) else np.asarray(values, np.float64)


def interpolate(x: Expr, knots: NDArray[Any], heights: NDArray[Any]) -> Expr:
    """Linear between the knots, and level beyond them."""
    slopes: Any
    if is_traced((knots, heights)):
        pieces = zip(*(flat_exprs(np.diff(as_objects(v))) for v in (knots, heights)), strict=True)
        slopes = [select(run > 0, rise / run, 0) for run, rise in pieces]
        slopes = as_objects([slope.value if slope.op == "const" else slope for slope in slopes])
    else:
        with np.errstate(all="ignore"):
            slopes = np.where(np.diff(knots) > 0, np.diff(heights) / np.diff(knots), 0)
    piece = count_below(knots, x)
    inside = minimum(maximum(x, knots[0]), knots[-1])
    start, height = (entry_at(np.concatenate([v[:1], v]), piece) for v in (knots, heights))
    return height + entry_at(np.concatenate([[0.0], slopes, [0.0]]), piece) * (inside - start)


def interpolate_in_grid(table: NDArray[Any], indices: Sequence[Expr]) -> NDArray[Any]:
    """Linear along each of the leading axes, at fractional `indices`; level beyond the edges."""
    sizes = table.shape[: len(indices)]
    first, shares = as_expr(0), []
    for index, size in zip(indices, sizes, strict=True):
        # At the last knot the cell before it counts, so that the slope there is the table's.
        inside = minimum(maximum(index, 0), size - 1)
        cell = minimum(floor(inside), max(size - 2, 0))
        first = first * size + cell
        shares.append(inside - cell)

    def blend(entries: Any, axis: int, offset: int) -> Expr:
        if axis == len(sizes):
            return entry_at(entries, first + offset)
        stride = math.prod(sizes[axis + 1 :]) * (sizes[axis] > 1)
        low, high = (blend(entries, axis + 1, offset + step) for step in (0, stride))
        return low + shares[axis] * (high - low)

    columns = table.reshape(math.prod(sizes), -1).T
    values = [blend(column if is_traced(column) else Table(column), 0, 0) for column in columns]
    return as_objects(values).reshape(table.shape[len(sizes) :])
