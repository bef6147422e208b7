"""What a function's code refers to, directly or through its helpers."""

import functools
import types
from collections.abc import Iterator
from typing import Any

from cpf.model.tracing.rebinding import holds_models, is_users, module_of, names_in

_DEPTH = 6
_LONGEST_CONTAINER = 64  # a longer one is data


def reachable(function: Any) -> list[Any]:
    found = {id(function): function}
    level = [function]
    for _ in range(_DEPTH):
        referents = {id(entry): entry for value in level for entry in _referents(value)}
        level = [entry for key, entry in referents.items() if key not in found]
        found |= referents
    return list(found.values())


def users_code(values: list[Any]) -> Iterator[types.CodeType]:
    """Of the user's functions among `values`, and of the functions that are defined in those."""
    pending = [value.__code__ for value in values if _is_users_function(value)]
    while pending:
        yield (code := pending.pop(0))
        pending += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]


def _is_users_function(value: Any) -> bool:
    return isinstance(value, types.FunctionType) and holds_models(module_of(value))


def _referents(value: Any) -> list[Any]:
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, types.BuiltinMethodType):
        return [value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, list | tuple | dict):
        entries = value.values() if isinstance(value, dict) else value
        return list(entries) if len(value) <= _LONGEST_CONTAINER else []
    if _is_users_function(value):
        names = set(names_in(value.__code__))
        named = [value.__globals__[name] for name in sorted(names & value.__globals__.keys())]
        modules = [m for m in named if isinstance(m, types.ModuleType) and is_users(m.__name__)]
        named += [vars(m)[name] for m in modules for name in sorted(names & vars(m).keys())]
        defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        return [*named, *defaults, *map(_contents, value.__closure__ or ())]
    module = module_of(type(value))
    if module.startswith("scipy.stats"):
        return [getattr(value, "random_state", None)]
    if isinstance(value, types.SimpleNamespace) or is_users(module):
        own = [] if isinstance(value, type) else getattr(value, "__dict__", {}).values()
        return [*own, *(vars(type(value)).values() if is_users(module) else ())]
    return []


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
