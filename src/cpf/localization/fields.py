"""Dataclass fields that check their own values."""

import dataclasses
from typing import Any

from cpf.core.validation import check_choice, check_flag, check_integer, check_real


def real(default: float, least: float, most: float) -> Any:
    return dataclasses.field(default=default, metadata={"check": (check_real, least, most)})


def integer(default: int, least: int, most: int) -> Any:
    return dataclasses.field(default=default, metadata={"check": (check_integer, least, most)})


def flag(default: bool) -> Any:
    return dataclasses.field(default=default, metadata={"check": (check_flag,)})


def choice(default: str, *others: str) -> Any:
    return dataclasses.field(
        default=default, metadata={"check": (check_choice, (default, *others))}
    )


def check_field(kind: Any, name: str, value: Any, label: str) -> Any:
    """`value` as the field `name` of the dataclass `kind` takes it. An error calls it `label`."""
    check, *limits = kind.__dataclass_fields__[name].metadata["check"]
    return check(value, label, *limits)


class Checked:
    """The base of frozen dataclasses with such fields."""

    def __post_init__(self: Any) -> None:
        for field in dataclasses.fields(self):
            if "check" in field.metadata:
                value = check_field(self, field.name, getattr(self, field.name), field.name)
                object.__setattr__(self, field.name, value)
