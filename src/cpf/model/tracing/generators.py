"""Notices a function that draws its own random numbers, which tracing would freeze.

Comparing two traces is not enough: ``if rng.random() < 0.01`` usually goes the same way twice.
"""

import pickle
import sys
import types
from typing import Any

from cpf.model.tracing.rebinding import is_users, names_in

_DEPTH = 5


def generator_states(function: Any) -> list[bytes]:
    """Of the generators that the function's code names, directly or through its helpers."""
    states: dict[int, bytes] = {}
    level, seen = [function], set[int]()
    for _ in range(_DEPTH):
        for value in level:
            if (state := _state_of(value)) is not None:
                states[id(value)] = pickle.dumps(state)
        seen.update(map(id, level))
        found = {id(entry): entry for value in level for entry in _referents(value)}
        level = [entry for key, entry in found.items() if key not in seen]
    return list(states.values())


def _state_of(value: Any) -> Any:
    numpy_random, random = sys.modules.get("numpy.random"), sys.modules.get("random")
    if numpy_random and isinstance(value, numpy_random.Generator):
        return value.bit_generator.state
    if numpy_random and (value is numpy_random or isinstance(value, numpy_random.RandomState)):
        return value.get_state(legacy=False)
    if random and (value is random or type(value) is random.Random):
        return value.getstate()
    return None


def _referents(value: Any) -> list[Any]:
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, types.BuiltinMethodType):
        return [value.__self__]
    if not isinstance(value, types.FunctionType):
        is_own = not isinstance(value, type) and is_users(type(value).__module__)
        return list(getattr(value, "__dict__", {}).values()) if is_own else []
    names = set(names_in(value.__code__))
    named = [entry for name, entry in value.__globals__.items() if name in names]
    if "random" in names:
        named.append(sys.modules.get("numpy.random"))
    return [*named, *(value.__defaults__ or ()), *map(_contents, value.__closure__ or ())]


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
