"""Arrays of traced numbers, and the dispatch of NumPy's calls on them."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cpf.model.graph import functions
from cpf.model.graph.nodes import as_expr
from cpf.model.graph.operators import NumpyRules, Operators, Untraceable
from cpf.model.tracing.objects import as_numbers, as_objects, elementwise, holds_integers, is_traced
from cpf.model.tracing.routines import ROUTINES
from cpf.model.tracing.tables import index_table
from cpf.model.tracing.ufuncs import RULES


def _as_method(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *args, **options: function(self, *args, **options)


class TracedArray(np.ndarray[Any, Any]):
    """An array of objects, each an `Expr` or a plain number."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _types: Any, args: Any, options: Any) -> Any:
        return call_function(function, args, options)

    def __getitem__(self, index: Any) -> Any:
        if is_traced(index):
            return traced(index_table(self.view(np.ndarray), numbers_if_plain(index)))
        entry = super().__getitem__(numbers_if_plain(index))
        # As NumPy's scalars, since Python's differ: ~True is -2, and 1 / 0.0 raises.
        return np.array(entry)[()] if type(entry) in (bool, float) else entry

    def __setitem__(self, index: Any, value: Any) -> None:
        if is_traced(index):
            raise Untraceable("it assigns at a traced index or mask; write np.where(mask, a, b)")
        super().__setitem__(numbers_if_plain(index), _entries_for(self, value))

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def astype(self, dtype: Any, *_args: Any, **_options: Any) -> Any:
        return convert(self, dtype)

    def copy(self, order: Any = "C") -> Any:
        return traced(np.array(self.view(np.ndarray), order=order))

    argmin, argmax = _as_method(np.argmin), _as_method(np.argmax)
    round, take = _as_method(np.round), _as_method(np.take)
    dot, searchsorted = _as_method(np.dot), _as_method(np.searchsorted)


class TableArray(np.ndarray[Any, Any]):
    """A large array of numbers that a traced number can index. It cannot hold one."""

    def __getitem__(self, index: Any) -> Any:
        if is_traced(index):
            return traced(index_table(self.view(np.ndarray), numbers_if_plain(index)))
        return super().__getitem__(numbers_if_plain(index))

    def __array_wrap__(self, array: Any, *_context: Any, **_options: Any) -> Any:
        return array.view(TableArray) if array.ndim else array.view(np.ndarray)[()]


def _entries_for(array: Any, value: Any) -> Any:
    """`value` in the type of the numbers that `array` stands for, as NumPy would store it."""
    kind: Any = float
    while isinstance(array.base, np.ndarray):  # a slice has the type of the whole
        array = array.base
    if holds_integers(array):
        kind = as_numbers(array.flat[:1]).dtype
        if is_traced(value):
            raise Untraceable(
                "it stores a traced value in an array of integers or booleans, which would drop "
                "any fraction; make the array with dtype=float"
            )
    return value if is_traced(value) else convert(value, kind)


def traced(value: Any) -> Any:
    """Any arrays in `value` as `TracedArray`; one with no axes as its entry."""
    if type(value) in (tuple, list):
        return type(value)(map(traced, value))
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biufO":
        return value
    _check_plain(value)
    return value.item() if value.ndim == 0 else np.asarray(value, object).view(TracedArray)


def _check_plain(value: Any) -> None:
    is_masked = isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False))
    if is_masked or isinstance(value, np.matrix):
        raise Untraceable(
            f"it uses a {type(value).__name__}, whose arithmetic is not an array's; convert it to "
            "a plain array first"
        )


def traced_values(entries: Sequence[Any], shape: tuple[int, ...]) -> Any:
    return traced(as_objects(list(entries)).reshape(shape))


def convert(value: Any, dtype: Any) -> Any:
    """What ``astype`` would do to the values; they stay floats."""
    kind = np.dtype(dtype).kind
    if not is_traced(value):
        return traced(np.asarray(as_numbers(value), dtype))
    if kind not in "biufO":
        raise Untraceable(f"it converts to {np.dtype(dtype)}; only real numbers can be traced")
    rule = {"b": functions.truth, "i": functions.trunc, "u": functions.trunc}.get(kind, as_expr)
    converted = traced(elementwise(rule, 1)(as_objects(value)))
    if kind in "iu" and np.dtype(dtype).itemsize < 4:  # these wrap within a model's usual range
        least, span = np.iinfo(dtype).min, 256 ** np.dtype(dtype).itemsize
        return converted - span * np.floor((converted - least) / span)
    return converted


def scalar_method(number: Any, name: str) -> Any:
    if name == "astype":
        return functools.partial(convert, number)
    method = getattr(as_objects(number).view(TracedArray), name)
    return lambda *args, **options: traced(method(*args, **options))


def numbers_if_plain(value: Any) -> Any:
    if type(value) in (tuple, list):
        return type(value)(map(numbers_if_plain, value))
    return as_numbers(value) if isinstance(value, TracedArray) and not is_traced(value) else value


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    (out, *_) = options.pop("out", (None,))
    if out is not None and method == "__call__" and "where" in options:
        where = options.pop("where")
        with np.errstate(all="ignore"):
            return _stored(np.where(where, call_ufunc(ufunc, method, inputs, options), out), out)
    if is_traced((inputs, options.get("where"))) or method == "at":
        return _stored(_trace_ufunc(ufunc, method, inputs, options), out)
    options = {key: numbers_if_plain(value) for key, value in options.items()}
    return _stored(getattr(ufunc, method)(*numbers_if_plain(inputs), **options), out)


def _stored(result: Any, out: Any) -> Any:
    if out is None:
        return traced(result)
    out[...] = result
    return out


def _trace_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    for value in inputs:
        _check_plain(value)
    dtype = bool if name.startswith("logical_") else options.get("dtype")
    inputs = [as_objects(value if dtype is None else convert(value, dtype)) for value in inputs]
    if ufunc.signature and name in ("matmul", "vecdot", "matvec", "vecmat"):
        return ufunc(*inputs)
    if name not in RULES or method == "at" or options.pop("where", True) is not True:
        raise Untraceable(f"it calls {name} in a way that cannot be traced; use cpf.external")
    kept = {key: options[key] for key in ("axis", "keepdims", "initial") if key in options}
    if method == "reduce" and kept.get("axis", 0) is None:
        result = elementwise(RULES[name], 2).reduce(inputs[0].ravel(), **{**kept, "axis": 0})
        return as_objects(result).reshape([1] * inputs[0].ndim) if kept.get("keepdims") else result
    with np.errstate(all="ignore"):  # folding may raise the processor's flags
        return getattr(elementwise(RULES[name], ufunc.nin), method)(*inputs, **kept)


def call_function(function: Any, args: Sequence[Any], options: Mapping[str, Any]) -> Any:
    options = dict(options)
    out = options.pop("out", None)
    return _stored(_result_of(function, args, options), out)


def _result_of(function: Any, args: Sequence[Any], options: Mapping[str, Any]) -> Any:
    if not is_traced((args, tuple(options.values()))):
        copies = numbers_if_plain(args)
        result = function(*copies, **{key: numbers_if_plain(v) for key, v in options.items()})
        # What fills an array in, or gives a view of it, must be redone on the array itself.
        if result is not None and not any(_is_view(result, copy) for copy in copies):
            return result
    elif function in ROUTINES:
        return ROUTINES[function](*args, **options)
    elif function in (np.zeros_like, np.ones_like, np.empty_like, np.full_like):
        filled = function(as_objects(args[0]), *args[1:], **{**options, "dtype": object})
        return (
            filled if function is np.empty_like else convert(filled, options.get("dtype") or float)
        )
    # NumPy's own code works on objects, and raises if it needs a traced number's value.
    return np.empty(0).__array_function__(function, (np.ndarray,), args, options)


def _is_view(result: Any, array: Any) -> bool:
    if isinstance(result, list | tuple):
        return any(_is_view(part, array) for part in result)
    is_array = isinstance(result, np.ndarray) and isinstance(array, np.ndarray)
    return is_array and result is not array and np.may_share_memory(result, array)


Operators._numpy = NumpyRules(call_ufunc, call_function, scalar_method)
