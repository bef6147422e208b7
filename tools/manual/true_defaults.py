"""A Griffe extension that shows the value of a default, in place of the code that makes it."""

import dataclasses
import inspect
from typing import Any

import griffe


class TrueDefaults(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if not cls.path.startswith("cpf.localization.") or cls.parent.is_class:
            return
        kind = griffe.dynamic_import(cls.path)
        if dataclasses.is_dataclass(kind):
            for field in dataclasses.fields(kind):
                if field.name in cls.members and is_plain(field.default):
                    cls.members[field.name].value = repr(field.default)
        elif cls.name == "Localizer":
            for name, parameter in inspect.signature(kind).parameters.items():
                if is_plain(parameter.default):
                    cls["__init__"].parameters[name].default = repr(parameter.default)


def is_plain(value: Any) -> bool:
    return isinstance(value, int | float | str | tuple)
