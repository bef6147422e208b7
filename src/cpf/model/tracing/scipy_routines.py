"""Traceable stand-ins for those of SciPy's routines and objects that models use most.

They have no dispatch of their own, so a rebound copy of the user's function sees these instead.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from cpf.model.graph import exponential
from cpf.model.graph.functions import all_of, ceil, floor
from cpf.model.graph.nodes import Expr, as_expr, require, select
from cpf.model.graph.operators import Untraceable
from cpf.model.tracing.arrays import numbers_if_plain, traced
from cpf.model.tracing.objects import as_objects, expr_rows, flat_exprs, is_traced
from cpf.model.tracing.tables import interpolate, interpolate_in_grid, plain_if_constant


def at_each_point(function: Callable[..., Any], *coordinates: Any) -> Any:
    points = np.broadcast(*map(as_objects, coordinates))
    values = np.array([as_objects(function(*map(as_expr, point))) for point in points], object)
    return traced(values.reshape(points.shape + values.shape[1:]))


def traceable_expm(matrix: Any) -> Any:
    entries = as_objects(matrix)
    if entries.ndim != 2 or len(entries) != len(entries.T):
        raise ValueError(f"expm takes a square matrix, not shape {entries.shape}")
    if is_traced(entries):
        return traced(as_objects(exponential.expm(expr_rows(entries))))
    from scipy import linalg

    return linalg.expm(entries.astype(float))


def _logsumexp(a: Any, axis: int | None = None, b: Any = None) -> Any:
    terms = traced(as_objects(a))
    return np.logaddexp.reduce(terms if b is None else terms + np.log(traced(as_objects(b))), axis)


def _softmax(x: Any) -> Any:
    return np.exp(traced(as_objects(x)) - _logsumexp(x))


def _map_coordinates(
    input: Any, coordinates: Any, *, order: int = 3, mode: str = "constant", cval: float = 0.0
) -> Any:
    if order not in (0, 1) or mode not in ("constant", "nearest"):
        raise Untraceable(
            "it calls map_coordinates, which is traced only with order=0 or 1 and mode='constant' "
            "or 'nearest'; use those, or cpf.external"
        )
    if np.asarray(input).dtype.kind in "iub":
        raise Untraceable("map_coordinates would round to the table's integers; make it float")
    table = plain_if_constant(input)

    def at(*point: Expr) -> Expr:
        indices = point if order else [floor(index + 0.5) for index in point]
        value = interpolate_in_grid(table, indices).item()
        ends = zip(point, table.shape, strict=True)
        inside = all_of([test for i, size in ends for test in (i >= 0, i <= size - 1)])
        return select(inside, value, cval) if mode == "constant" else value

    return at_each_point(at, *as_objects(coordinates))


def _on_regular_grid(grid: Any, xi: Any, method: str | None = None) -> Any:
    method = method or grid.method
    if method not in ("linear", "nearest") or not (
        grid.bounds_error or grid.fill_value is not None
    ):
        raise Untraceable(
            "a RegularGridInterpolator is traced only if it is linear or nearest, and does not "
            "extrapolate; wrap this one in cpf.external"
        )
    table, axes = plain_if_constant(grid.values), [np.asarray(axis, float) for axis in grid.grid]

    def at(*point: Expr) -> Any:
        pairs = list(zip(point, axes, strict=True))
        indices = [_index_on(axis, x) for x, axis in pairs]
        if method == "nearest":
            indices = [ceil(index - 0.5) for index in indices]
        inside = all_of([test for x, axis in pairs for test in (x >= axis[0], x <= axis[-1])])
        values = interpolate_in_grid(table, indices)
        entries = [
            require(entry, inside, "a point lies outside a RegularGridInterpolator; use np.clip")
            if grid.bounds_error
            else select(inside, entry, grid.fill_value)
            for entry in flat_exprs(values)
        ]
        return as_objects(entries).reshape(values.shape)

    if isinstance(xi, tuple):
        return at_each_point(at, *xi)
    points = as_objects(xi)
    points = points.reshape(-1, len(axes)) if points.ndim < 2 else points
    return at_each_point(at, *np.moveaxis(points, -1, 0))


def _index_on(axis: Any, x: Expr) -> Expr:
    """An even axis needs no search."""
    steps = np.diff(axis)
    if len(steps) and np.ptp(steps) <= 1e-12 * steps[0]:
        return (x - axis[0]) * (len(steps) / (axis[-1] - axis[0]))
    return interpolate(x, axis, np.arange(float(len(axis))))


_STAND_INS: dict[str, Callable[..., Any]] = {
    "expm": traceable_expm,
    "logsumexp": _logsumexp,
    "softmax": _softmax,
    "map_coordinates": _map_coordinates,
}


def stand_in_for(original: Any) -> Any:
    """For one of SciPy's. On plain numbers it is the original."""
    traceable = _STAND_INS.get(getattr(original, "__name__", ""))
    if type(original).__name__ == "RegularGridInterpolator":
        traceable = functools.partial(_on_regular_grid, original)
    elif traceable is None or ".sparse" in original.__module__:
        return original
    return _StandIn(original, traceable)


class _StandIn:
    def __init__(self, original: Any, traceable: Callable[..., Any]) -> None:
        self._original, self._traceable = original, traceable

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def __call__(self, *args: Any, **options: Any) -> Any:
        if is_traced((args, tuple(options.values()))):
            return self._traceable(*args, **options)
        return traced(self._original(*numbers_if_plain(args), **options))
