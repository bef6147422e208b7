"""Copies of a user's function that see traceable arrays in place of plain ones.

A plain array cannot be indexed by a traced number or hold one, so ``TABLE[x]`` and
``F = np.eye(4); F[0, 2] = dt`` fail as written. In the copy, the arrays, lists and functions that
the code refers to, and NumPy itself, are stand-ins that can. The originals are never changed.
"""

import builtins
import contextlib
import copy
import functools
import inspect
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cpf.model.tracing.arrays import TableArray, TracedArray, convert, traced
from cpf.model.tracing.objects import as_numbers, as_objects, holds_integers, is_traced
from cpf.model.tracing.scipy_routines import stand_in_for

_LARGE = 1024  # entries; turning more into objects is slow


def module_of(value: Any) -> str:
    """On Python 3.10, the ``__module__`` of Cython's own types is no string."""
    module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
    return module if isinstance(module, str) else ""


def is_users(module: str) -> bool:
    package = module.partition(".")[0]
    return package not in sys.stdlib_module_names and package not in ("cpf", "numpy", "scipy")


def holds_models(module: str) -> bool:
    return is_users(module) or module.startswith("cpf.catalog")


class _NumPy:
    """Stands in for a NumPy module or function, and makes its results traceable."""

    def __init__(self, target: Any, rebinder: "Rebinder") -> None:
        self._target, self._rebinder = target, rebinder

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._target, name)
        wrapped = isinstance(value, types.ModuleType) or (
            callable(value) and not isinstance(value, type)
        )
        return _NumPy(value, self._rebinder) if wrapped else value

    def __call__(self, *args: Any, **options: Any) -> Any:
        args = tuple(map(self._argument, args))
        options = {key: self._argument(value) for key, value in options.items()}
        if self._target in (np.array, np.asarray):
            dtype = args[1] if len(args) > 1 else options.get("dtype")
            if self._target is np.asarray and _needs_no_copy(args[0], dtype):
                return args[0]
            if is_traced(args[0]):
                args = (convert(args[0], dtype),)
                options = {**options, "dtype": object}
            elif isinstance(args[0], TracedArray):
                args = (as_numbers(args[0]), *args[1:])
        result = self._target(*args, **options)
        if type(result) is np.ndarray and result.dtype == object and holds_integers(result):
            result = result.astype(float)  # np.zeros(3, object) is there to be filled
        return result.view(TableArray) if self._rebinder.is_table(result) else traced(result)

    def _argument(self, value: Any) -> Any:
        if isinstance(value, _Conversion):
            return value.kind
        if isinstance(value, list | tuple) and is_traced(value) and self._target is not np.block:
            try:
                return traced(as_objects(value))
            except ValueError:  # pieces to be joined
                pass
        return value


def _needs_no_copy(value: Any, dtype: Any) -> bool:
    if not isinstance(value, TracedArray):
        return False
    return dtype is None or dtype == (
        np.dtype(float) if is_traced(value) else as_numbers(value).dtype
    )


class _Module:
    """Stands in for one of the user's modules, or one of SciPy's."""

    def __init__(self, module: types.ModuleType, rebinder: "Rebinder") -> None:
        self._module, self._rebinder = module, rebinder

    def __getattr__(self, name: str) -> Any:
        return self._rebinder(getattr(self._module, name))


class _Conversion:
    """Stands in for ``int`` or ``float``, also as a dtype."""

    def __init__(self, kind: type) -> None:
        self.kind, self.dtype = kind, np.dtype(kind)

    def __call__(self, value: Any = 0) -> Any:
        return convert(value, self.kind).item() if is_traced(value) else self.kind(value)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, self.kind)


def _extremum(plain: Callable[..., Any], ufunc: np.ufunc) -> Callable[..., Any]:
    def extremum(*args: Any, **options: Any) -> Any:
        values = list(args[0] if len(args) == 1 else args)
        if is_traced(values) and not options:
            return functools.reduce(ufunc, values)
        return plain(values, **options)

    return extremum


_BUILTINS = {
    **vars(builtins),
    "int": _Conversion(int),
    "float": _Conversion(float),
    "min": _extremum(min, np.minimum),
    "max": _extremum(max, np.maximum),
}


def _indexable(sequence: Any) -> Any:
    kind = type(sequence)

    def entry(self: Any, index: Any) -> Any:
        return (
            traced(as_objects(self))[index] if is_traced(index) else kind.__getitem__(self, index)
        )

    return type(kind.__name__, (kind,), {"__getitem__": entry})(sequence)


def names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from names_in(inner)


def _holds_arrays(owner: Any, depth: int = 3) -> bool:
    """Whether it has an array as an attribute, or an attribute that has."""
    if isinstance(owner, type | types.ModuleType) or not depth:
        return False
    return any(
        isinstance(entry, np.ndarray) or _holds_arrays(entry, depth - 1)
        for entry in getattr(owner, "__dict__", {}).values()
    )


class Rebinder:
    """Call it with a function to get the copy. With `keeps_tables`, large arrays stay numbers."""

    def __init__(self, keeps_tables: bool) -> None:
        self._keeps_tables, self.has_tables = keeps_tables, False
        self._cells: dict[int, types.CellType] = {}
        self._copies: dict[int, Any] = {}
        self._originals: list[Any] = []  # kept alive, so that no id is used twice

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._copies:
            self._originals.append(value)
            self._copies[id(value)] = value  # which ends any cycle
            self._copies[id(value)] = self._stand_in(value)
        return self._copies[id(value)]

    def is_table(self, value: Any) -> bool:
        is_numbers = type(value) in (np.ndarray, np.memmap) and value.dtype.kind in "biuf"
        is_kept = self._keeps_tables and is_numbers and value.size > _LARGE
        self.has_tables |= is_kept
        return is_kept

    def written(self) -> list[Any]:
        """The arrays whose stand-ins the function has changed."""
        return [
            array
            for array in self._originals
            if isinstance(array, np.ndarray)
            and isinstance(twin := self._copies[id(array)], TracedArray)
            and (is_traced(twin) or not np.array_equal(as_numbers(twin), array))
        ]

    def _stand_in(self, value: Any) -> Any:
        if self.is_table(value):
            table = value.view(TableArray)
            table.flags.writeable = False
            return table
        if isinstance(value, np.ndarray):
            # Other kinds, such as np.matrix, have an arithmetic of their own.
            return traced(value.copy()) if type(value) in (np.ndarray, np.memmap) else value
        if isinstance(value, tuple) and hasattr(value, "_make"):
            return value._make(map(self, value))
        if type(value) in (list, tuple):
            is_numbers = set(map(type, value)) <= {int, float}
            return _indexable(type(value)(value if is_numbers else map(self, value)))
        if type(value) is dict:
            return {key: self(entry) for key, entry in value.items()}
        if value is np or value is np.linalg:
            return _NumPy(value, self)
        if isinstance(value, types.ModuleType):
            is_opened = is_users(value.__name__) or value.__name__.partition(".")[0] == "scipy"
            return _Module(value, self) if is_opened else value
        if isinstance(value, type):
            return value
        package = module_of(value).partition(".")[0]
        if package == "scipy":
            return stand_in_for(value)
        if package == "numpy":
            return _NumPy(value, self) if callable(value) else value
        if module_of(value).startswith("cpf.model."):
            return value
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.MethodType):
            return types.MethodType(self(value.__func__), self._object(value.__self__))
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(method := vars(type(value)).get("__call__"), types.FunctionType):
            return types.MethodType(self(method), self._object(value))
        return self._object(value) if _holds_arrays(value) else value

    def _object(self, owner: Any) -> Any:
        if isinstance(owner, type) or not hasattr(owner, "__dict__"):
            return owner
        twin = copy.copy(owner)
        for name in dir(type(owner)):
            member = inspect.getattr_static(type(owner), name, None)
            if isinstance(member, types.FunctionType) and not name.startswith("__"):
                vars(twin)[name] = types.MethodType(self(member), twin)
            elif isinstance(member, staticmethod | np.ndarray) and not name.startswith("__"):
                vars(twin)[name] = self(getattr(owner, name))
        vars(twin).update({name: self(value) for name, value in vars(owner).items()})
        return twin

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        names = {**function.__globals__, "__builtins__": _BUILTINS}
        for name in names.keys() & set(names_in(function.__code__)):
            names[name] = self(names[name])
        cells = tuple(map(self._cell, function.__closure__ or ()))
        defaults = tuple(map(self, function.__defaults__ or ()))
        twin = types.FunctionType(function.__code__, names, function.__name__, defaults, cells)
        twin.__kwdefaults__ = self(function.__kwdefaults__)
        return twin

    def _cell(self, cell: types.CellType) -> types.CellType:
        """Functions that share a variable still do."""
        if id(cell) not in self._cells:
            self._cells[id(cell)] = twin = types.CellType()
            with contextlib.suppress(ValueError):  # not yet assigned
                twin.cell_contents = self(cell.cell_contents)
        return self._cells[id(cell)]
