"""The ways out of tracing: a vectorised NumPy callback, or a compiled function."""

import ctypes
import functools
import inspect
import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.graph.nodes import apply
from cpf.model.scope import active_scope
from cpf.model.tracing.arrays import traced_values
from cpf.model.tracing.objects import as_objects, flat_exprs, is_traced


def is_compiled(function: Any) -> bool:
    return any(kind.__name__ == "LowLevelCallable" for kind in type(function).__mro__)


def signature_of(function: Any) -> str:
    """A compiled function's. ctypes and Numba name a type by its size, which varies by system."""
    names = {"long": "int" if ctypes.sizeof(ctypes.c_long) == 4 else "intptr_t"}
    return re.sub(
        r"\b(long|longlong|Py_ssize_t)\b",
        lambda name: names.get(name[0], "intptr_t"),
        function.signature,
    )


@dataclass(frozen=True, eq=False)
class External:
    """The value of a ``call`` node."""

    function: Any = field(repr=False)
    name: str
    argument_shapes: tuple[tuple[int, ...], ...]
    shape: tuple[int, ...]


class ExternalFunction:
    """What `external` returns. Call it inside a model's function, on one particle's values."""

    def __init__(self, function: Any, shape: tuple[int, ...]) -> None:
        self.function, self.shape = function, shape
        self.name = getattr(function, "__name__", None) or "a compiled function"

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function if callable(self.function) else lambda *_: None)

    def __call__(self, *args: Any, **named: Any) -> Any:
        if named:
            args = self.__signature__.bind(*args, **named).args
        if not is_traced(args):
            return active_scope().call_plainly(self, [np.asarray(arg, float) for arg in args])
        shapes = tuple(as_objects(arg).shape for arg in args)
        entries = [entry for arg in args for entry in flat_exprs(arg)]
        call = apply("call", *entries, value=External(self.function, self.name, shapes, self.shape))
        active_scope().note_call(call.value)
        results = [apply("result", call, value=j) for j in range(math.prod(self.shape))]
        return traced_values(results, self.shape)

    def call_once(self, args: list[Any]) -> Any:
        if callable(self.function):
            return np.asarray(self.function(*(arg[None] for arg in args)), float)[0]
        row = np.concatenate([arg.ravel() for arg in args])
        return _call_compiled(self.function, row, np.zeros(self.shape))[()]


def _call_compiled(function: Any, row: Any, result: Any) -> Any:
    capsule, api = ctypes.py_object(tuple.__getitem__(function, 0)), ctypes.pythonapi
    from_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p)
    address = from_capsule(("PyCapsule_GetPointer", api))(capsule, function.signature.encode())
    data = ctypes.c_void_p(from_capsule(("PyCapsule_GetContext", api))(capsule))
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (row, result)]
    call: Any = ctypes.CFUNCTYPE(ctypes.c_double)(address)
    signature = signature_of(function)
    if signature.startswith("int (double *, double *"):
        call.restype = ctypes.c_int
        if call(*pointers, ctypes.c_ssize_t(1), data):
            raise ModelError("the compiled function reported failure")
    elif signature.startswith("double (int, double *"):
        result[...] = call(row.size, pointers[0], data)
    elif signature in ("double (double)", "double (double, void *)"):
        result[...] = call(ctypes.c_double(row.item()), data)
    else:
        raise ModelError(f"a compiled function cannot have the signature {function.signature!r}")
    return result


def external(function: Any = None, *, shape: int | tuple[int, ...] = ()) -> Any:
    """Let a model call code that cannot be traced. It also works as a decorator.

    Parameters
    ----------
    function : callable or scipy.LowLevelCallable
        A Python function gets each argument with a leading axis over a batch of particles, and
        returns a result for each. Its allocations are its own. A compiled function runs without
        the GIL, on the arguments flattened to a row of doubles. It is ``double (double)``,
        ``double (int, double *)``, either with a last ``void *``, or, for a batch,
        ``int (double *rows, double *results, intptr_t count, void *)``, returning 0 on success.
    shape : int or tuple of int
        The shape of one particle's result; a scalar by default.
    """
    if function is None:
        return functools.partial(external, shape=shape)
    if not (callable(function) or is_compiled(function)):
        raise TypeError(f"function must be callable or a scipy.LowLevelCallable, not {function!r}")
    sizes = shape if isinstance(shape, tuple) else (shape,)
    if not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise ValueError(f"shape must hold positive integers, not {shape!r}")
    return ExternalFunction(function, tuple(map(int, sizes)))
