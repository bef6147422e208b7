"""Works out what a user's function asks for, from the names of its parameters."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cpf.errors import ModelError

CONTEXT = ("k", "u", "dt", "p", "draw")
_Parameter = inspect.Parameter


class Request:
    """The inputs that `function` takes: the `leading` ones by name or place, others by name.

    A `trailing` name has its own meaning only once the leading inputs have their places.
    """

    def __init__(
        self,
        function: Any,
        role: str,
        leading: Sequence[str],
        context: Sequence[str] = CONTEXT,
        trailing: Sequence[str] = (),
    ) -> None:
        self.positional: list[str] = []
        self.keywords: dict[str, str] = {}
        self.defaults: dict[str, Any] = {}
        parameters = _parameters(function, role)
        unnamed = [name for name in leading if name not in (p.name for p in parameters)]
        skipped = False
        for parameter in parameters:
            name, optional = parameter.name, parameter.default is not _Parameter.empty
            if parameter.kind is _Parameter.VAR_POSITIONAL:
                self.positional += unnamed
                continue
            if name in context and optional:
                if name in ("k", "p") and parameter.default is not None:
                    raise ModelError(
                        f"{role} has a default for {name}, a name that the filter fills in: "
                        "rename it, or remove the default"
                    )
                self.defaults[name] = parameter.default
            if name not in (*leading, *context):
                if optional:
                    skipped = True
                    continue
                if unnamed and parameter.kind is not _Parameter.KEYWORD_ONLY:
                    name = unnamed.pop(0)
                elif name not in trailing:
                    known = ", ".join([*leading, *trailing, *context])
                    raise ModelError(f"{role} asks for {name!r}, but may ask only for {known}")
            if skipped or name in context or parameter.kind is _Parameter.KEYWORD_ONLY:
                skipped = parameter.kind is not _Parameter.POSITIONAL_ONLY
            if skipped:
                self.keywords[parameter.name] = name
            else:
                self.positional.append(name)

    @property
    def names(self) -> list[str]:
        return [*self.positional, *self.keywords.values()]

    def call(self, function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
        keywords = {key: values[name] for key, name in self.keywords.items() if name in values}
        return function(*[values[name] for name in self.positional], **keywords)


def _parameters(function: Any, role: str) -> list[_Parameter]:
    if not callable(function):
        raise TypeError(f"{role} must be a function, not {type(function).__name__}")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in
        return [_Parameter("args", _Parameter.VAR_POSITIONAL)]
    bound = function.keywords if isinstance(function, functools.partial) else ()
    return [p for p in parameters if p.name not in bound and p.kind is not _Parameter.VAR_KEYWORD]
