"""Look-ups, searches and interpolation in tables, by a traced number."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.errors import ModelError
from cpf.model.graph.functions import all_of, floor, is_condition, maximum, minimum, total
from cpf.model.graph.nodes import Expr, apply, as_expr, require, select
from cpf.model.graph.operators import Untraceable
from cpf.model.tracing.objects import as_objects, flat_exprs, is_traced

MAX_TABLE_SIZE = 2**24  # float32 counts exactly up to here


class Table:
    """The constant entries behind a ``lookup`` or ``search`` node."""

    def __init__(self, values: Any) -> None:
        if np.size(values) > MAX_TABLE_SIZE:
            raise ModelError(
                f"a table has {np.size(values)} entries; the limit is {MAX_TABLE_SIZE}"
            )
        self.values: NDArray[np.float64] = np.array(values, np.float64).ravel()

    def __hash__(self) -> int:
        return hash(self.values[:64].tobytes())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and np.array_equal(self.values, other.values, True)


def entry_at(entries: Any, index: Expr) -> Expr:
    """`entries[index]`, for an index known to be whole and in range."""
    if not is_traced(entries):
        table = Table(entries)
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


def interpolate(x: Expr, knots: Sequence[Any], heights: Sequence[Any]) -> Expr:
    """Linear between the knots, and level beyond them."""
    slopes = [
        select(as_expr(b) > a, as_expr(high - low) / (b - a), 0)
        for a, b, low, high in zip(knots[:-1], knots[1:], heights[:-1], heights[1:], strict=True)
    ]
    plain_slopes = [slope.value if slope.op == "const" else slope for slope in slopes]
    piece = count_below(knots, x)
    inside = minimum(maximum(x, knots[0]), knots[-1])
    start, height = entry_at([knots[0], *knots], piece), entry_at([heights[0], *heights], piece)
    return height + entry_at([0.0, *plain_slopes, 0.0], piece) * (inside - start)
