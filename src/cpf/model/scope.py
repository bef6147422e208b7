"""How ``draw``, `repeat` and external functions behave while one of a model's functions runs."""

import contextlib
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.distributions import Distribution
from cpf.model.graph import loops
from cpf.model.graph.functions import all_of, floor
from cpf.model.graph.nodes import Expr, as_expr, require, symbols
from cpf.model.noise import Noise, StirredNoise
from cpf.model.tracing.arrays import traced_values
from cpf.model.tracing.objects import as_objects, flat_exprs, is_traced

_BAD_COUNT = f"cpf.repeat's n must be a whole number from 0 to {loops.MOST_ROUNDS}; use np.ceil"


class Scope:
    """On plain numbers."""

    depth = 0  # of loops

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        token = _ACTIVE.set(self)
        try:
            yield
        finally:
            _ACTIVE.reset(token)

    def rounds(self, n: int) -> int:
        return n

    def repeat(self, n: Any, function: Callable[..., Any], x: Any) -> Any:
        if not (np.ndim(n) == 0 and 0 <= n <= loops.MOST_ROUNDS and n == int(n)):
            raise ModelError(f"{_BAD_COUNT}, but is {n!r}")
        form, takes_index = _Form(x), _takes_index(function)
        values = form.flatten(x)
        self.depth += 1
        for i in range(self.rounds(int(n))):
            values = form.flatten(function(form.build(values), *[i][:takes_index]))
        self.depth -= 1
        return form.build(values)

    def note_call(self, external: Any) -> None:
        """An external function has been called on traced numbers."""

    def call_plainly(self, external: Any, args: list[Any]) -> Any:
        return external.call_once(args)


class Tracing(Scope):
    """Draws in loops are stirred from two uniforms, which it takes first if it `has_seeds`."""

    def __init__(self, has_seeds: bool = False) -> None:
        self.noise = Noise()
        seeds = [self.noise.uniform() for _ in range(2)] if has_seeds else symbols("seed", 2)
        self.stirred = StirredNoise(seeds)
        self.calls: list[Any] = []
        self.constant_calls: dict[Any, Any] = {}

    def sample(self, distribution: Distribution) -> list[Expr]:
        if not isinstance(distribution, Distribution):
            raise ModelError(f"draw takes a cpf distribution, not {type(distribution).__name__}")
        noise = self.stirred if self.depth else self.noise
        sample = distribution.sample(noise)
        noise.drawn.append((distribution, sample))
        return sample

    def draw(self, distribution: Distribution) -> Any:
        return traced_values(self.sample(distribution), distribution.shape)

    def repeat(self, n: Any, function: Callable[..., Any], x: Any) -> Any:
        if np.ndim(n):
            raise ModelError(f"cpf.repeat's n must be one number, not of shape {np.shape(n)}")
        n, form, takes_index = as_expr(n), _Form(x), _takes_index(function)
        count = require(n, all_of([floor(n) == n, n >= 0, n <= loops.MOST_ROUNDS]), _BAD_COUNT)
        first = [*self.stirred.chain, as_expr(0), *flat_exprs(form.flatten(x))]
        carried, n_calls = loops.fresh_inputs(len(first)), len(self.calls)
        *self.stirred.chain, index = carried[:3]
        self.depth += 1
        after = function(form.build(carried[3:], traced_values), *[index][:takes_index])
        self.depth -= 1
        body = [*self.stirred.chain, index + takes_index, *flat_exprs(form.flatten(after))]
        last = loops.close(count, carried, body, first, self.calls[n_calls:])
        self.stirred.chain = last[:2]
        return form.build(last[3:], traced_values)

    def note_call(self, external: Any) -> None:
        self.calls.append(external)

    def call_plainly(self, external: Any, args: list[Any]) -> Any:
        result = self.constant_calls[call_key(external.function, args)] = external.call_once(args)
        return result


_ACTIVE: ContextVar[Scope | None] = ContextVar("scope", default=None)


def active_scope() -> Scope:
    return _ACTIVE.get() or Scope()


def call_key(function: Any, args: Sequence[Any]) -> tuple[Any, ...]:
    return (id(function), *(float(entry) for arg in args for entry in np.ravel(arg)))


def _numbers(entries: Sequence[Any], shape: tuple[int, ...]) -> Any:
    if is_traced(entries):
        return traced_values(entries, shape)
    return np.array(entries, float).reshape(shape)[()]


class _Form:
    """The shape of what a loop carries: a number, an array, or a tuple of those."""

    def __init__(self, x: Any) -> None:
        self._is_tuple = isinstance(x, tuple)
        self._make = getattr(x, "_make", tuple)
        self._shapes = [as_objects(part).shape for part in (x if self._is_tuple else [x])]

    def flatten(self, x: Any) -> list[Any]:
        if x is None or isinstance(x, Distribution):
            raise ModelError(
                "cpf.repeat's function must return the next value; draw(distribution) gives one"
            )
        is_split = self._is_tuple and isinstance(x, tuple | list | np.ndarray)
        parts = [as_objects(part) for part in (x if is_split else [x])]
        if (shapes := [part.shape for part in parts]) != self._shapes:
            taken, given = (", ".join(map(str, each)) for each in (self._shapes, shapes))
            raise ModelError(f"cpf.repeat's function takes shape {taken}, but returns {given}")
        return [entry for part in parts for entry in part.flat]

    def build(self, entries: Sequence[Any], make: Callable[..., Any] = _numbers) -> Any:
        rest = iter(entries)
        parts = [make([next(rest) for _ in np.ndindex(shape)], shape) for shape in self._shapes]
        return self._make(parts) if self._is_tuple else parts[0]


def _takes_index(function: Any) -> bool:
    if not callable(function):
        raise ModelError(f"cpf.repeat takes n, a function and x, but the second is {function!r}")
    if isinstance(function, np.ufunc):
        return False
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in
        return False
    return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters) == 2
