"""Traceable forms of the NumPy routines whose own code needs to know its arguments' values."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from cpf.model.graph import functions as f, linalg
from cpf.model.graph.nodes import Expr, as_expr, select
from cpf.model.graph.operators import Untraceable
from cpf.model.tracing import tables
from cpf.model.tracing.objects import as_objects, elementwise, expr_rows, flat_exprs
from cpf.model.tracing.ufuncs import RULES

_LARGEST = sys.float_info.max


def _each(rule: Callable[..., Expr], *arrays: Any) -> Any:
    with np.errstate(all="ignore"):
        return elementwise(rule, len(arrays))(*map(as_objects, arrays))


def _along(rule: Callable[[list[Expr]], Any], array: Any, axis: int | None) -> Any:
    if axis is None:
        return rule(flat_exprs(array))
    return np.apply_along_axis(
        lambda row: as_objects(rule(flat_exprs(row))), axis, as_objects(array)
    )


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for rule, bound in (f.maximum, a_min), (f.maximum, min), (f.minimum, a_max), (f.minimum, max):
        a = a if bound is None else _each(rule, a, bound)
    return a


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _each(select, condition, choice, default)
    return default


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if period is not None:
        knots = np.asarray(xp, float) % period
        order = np.argsort(knots)
        xp = np.r_[knots[order[-1]] - period, knots[order], knots[order[0]] + period]
        fp = tables.plain_if_constant(fp)[np.r_[order[-1], order, order[0]]]
        x = _each(f.remainder, x, period)
    knots, heights = tables.plain_if_constant(xp), tables.plain_if_constant(fp)
    if len(knots) != len(heights):
        raise ValueError(f"np.interp has {len(knots)} points but {len(heights)} values")

    def at(point: Expr) -> Expr:
        value = tables.interpolate(point, knots, heights)
        value = value if left is None else select(point < knots[0], left, value)
        return value if right is None else select(point > knots[-1], right, value)

    return _each(at, x)


def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    return _each(lambda x: tables.count_below(a, x, side == "right"), v)


def _take(a: Any, indices: Any, axis: int | None = None) -> Any:
    if axis is None:
        return tables.index_table(tables.plain_if_constant(a).ravel(), indices)
    before = [slice(None)] * (axis % np.ndim(a))
    return tables.index_table(tables.plain_if_constant(a), (*before, indices))


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    if ord not in (None, "fro") and axis is None and np.ndim(x) > 1:
        raise Untraceable("it takes a matrix norm other than Frobenius'; use cpf.external")

    def of(entries: list[Expr]) -> Any:
        if ord in (None, "fro", 2):
            return f.sqrt(linalg.dot(entries, entries))
        if abs(ord) == math.inf:
            return f.extreme([abs(entry) for entry in entries], ord > 0)[1]
        return f.total([abs(entry) ** ord for entry in entries]) ** (1 / ord)

    result = as_objects(_along(of, x, axis))
    axes = tuple(range(np.ndim(x))) if axis is None else axis
    return np.expand_dims(result, axes) if keepdims else result


def _sorted(entries: list[Expr]) -> list[Expr]:
    for end in range(1, len(entries)):
        for i in range(end, 0, -1):
            pair = entries[i - 1 : i + 1]
            entries[i - 1 : i + 1] = f.minimum(*pair), f.maximum(*pair)
    return entries


def _solve(a: Any, b: Any) -> Any:
    right = as_objects(b)
    solution = linalg.solve(expr_rows(a), expr_rows(right.reshape(len(right), -1)))
    return as_objects(solution).reshape(right.shape)


def _slogdet(a: Any) -> tuple[Expr, Expr]:
    determinant = linalg.determinant(expr_rows(a))
    return f.sign(determinant), f.log(abs(determinant))


def _round(a: Any, decimals: int = 0) -> Any:
    return _each(lambda x: f.rint(x * 10.0**decimals) / 10.0**decimals, a)


def _sinc(x: Expr) -> Expr:
    return select(x == 0, 1, f.sin(math.pi * x) / (math.pi * x))


def _nan_to_num(
    x: Any, *, nan: float = 0.0, posinf: float = _LARGEST, neginf: float = -_LARGEST
) -> Any:
    def finite(entry: Expr) -> Expr:
        return select(entry == math.inf, posinf, select(entry == -math.inf, neginf, entry))

    return _each(lambda entry: select(entry == entry, finite(entry), nan), x)


def _nansum(a: Any, axis: int | None = None) -> Any:
    return _along(lambda row: f.total([select(e == e, e, 0) for e in row]), a, axis)


def _count(a: Any, axis: int | None = None) -> Any:
    return _along(lambda row: f.total(list(map(f.truth, row))), a, axis)


def _median(entries: list[Expr]) -> Expr:
    ordered = _sorted(entries)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return _each(lambda p, q: abs(p - q) <= atol + rtol * abs(q), a, b)


def _variance(a: Any, axis: int | None = None, *, ddof: int = 0) -> Any:
    def of(entries: list[Expr]) -> Expr:
        deviations = [entry - f.total(entries) / len(entries) for entry in entries]
        return linalg.dot(deviations, deviations) / (len(entries) - ddof)

    return _along(of, a, axis)


ROUTINES: dict[Any, Callable[..., Any]] = {
    np.where: lambda condition, x, y: _each(select, condition, x, y),
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.searchsorted: _searchsorted,
    np.digitize: lambda x, bins, right=False: _searchsorted(bins, x, "left" if right else "right"),
    np.take: _take,
    np.choose: lambda a, choices: tables.index_table(as_objects(choices), as_expr(a)),
    np.argmin: lambda a, axis=None: _along(lambda row: f.extreme(row, False)[0], a, axis),
    np.argmax: lambda a, axis=None: _along(lambda row: f.extreme(row, True)[0], a, axis),
    np.sort: lambda a, axis=-1: _along(_sorted, a, axis),
    np.round: _round,
    np.around: _round,
    np.fix: lambda x: _each(f.trunc, x),
    np.sinc: lambda x: _each(_sinc, x),
    np.nan_to_num: _nan_to_num,
    np.nansum: _nansum,
    np.nanmean: lambda a, axis=None: _nansum(a, axis) / _count(_each(lambda e: e == e, a), axis),
    np.count_nonzero: _count,
    np.median: lambda a, axis=None: _along(_median, a, axis),
    np.isclose: _isclose,
    np.var: _variance,
    np.std: lambda *args, **options: _each(RULES["sqrt"], _variance(*args, **options)),
    np.dot: lambda a, b: np.dot(as_objects(a), as_objects(b)),
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
    np.linalg.det: lambda a: linalg.determinant(expr_rows(a)),
    np.linalg.slogdet: _slogdet,
    np.linalg.cholesky: lambda a: as_objects(
        linalg.cholesky(expr_rows(a), "np.linalg.cholesky needs a positive definite matrix")
    ),
}
