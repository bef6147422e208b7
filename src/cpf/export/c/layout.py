"""C structs, with the size that they have on 32-bit Arm and on 64-bit hosts."""

import math
from typing import Any

import numpy as np


def c_type(dtype: Any) -> str:
    dtype = np.dtype(dtype)
    return {"float32": "float", "float64": "double"}.get(dtype.name, f"{dtype.name}_t")


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


class Struct:
    """A ``typedef struct`` of numbers, each aligned to its size, of arrays, and of structs."""

    def __init__(self, name: str, note: str = "") -> None:
        self.name, self.alignment = name, 1
        self._note, self._end = note, 0
        self._lines: list[str] = []
        self._parts: dict[str, Struct] = {}

    def add(self, kind: Any, name: str, *shape: int, note: str = "") -> "Struct":
        """`kind` is a dtype or a Struct. C has no empty arrays, so a length of 0 becomes 1."""
        lengths = [max(length, 1) for length in shape]
        if isinstance(kind, Struct):
            self._parts |= kind._parts | {kind.name: kind}
            type_name, size, alignment = kind.name, kind.size, kind.alignment
        else:
            type_name = c_type(kind)
            size = alignment = np.dtype(kind).itemsize
        self._end = _round_up(self._end, alignment) + size * math.prod(lengths)
        self.alignment = max(self.alignment, alignment)
        line = f"    {type_name} {name}{''.join(f'[{length}]' for length in lengths)};"
        self._lines.append(f"{line} /* {note} */" if note else line)
        return self

    @property
    def size(self) -> int:
        return _round_up(self._end, self.alignment)

    def __str__(self) -> str:
        """Its definition, after those of the structs in it."""
        return "\n\n".join(part._definition() for part in [*self._parts.values(), self])

    def _definition(self) -> str:
        note = [f"/* {self._note} */"] if self._note else []
        return "\n".join([*note, "typedef struct {", *self._lines, f"}} {self.name};"])
