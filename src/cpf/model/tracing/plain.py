"""Real numbers for a model's function, which can index a table as traced ones can."""

from collections.abc import Mapping
from typing import Any

import numpy as np


class _Number(np.float64):
    """A float that, if whole, can index a table, as a traced state can."""

    def __index__(self) -> int:
        if not self.is_integer():
            raise IndexError(f"an index must be a whole number, not {float(self)}")
        return int(self)


class _Vector(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        entry: Any = super().__getitem__(index)
        return _Number(entry) if isinstance(entry, float) else entry

    def __iter__(self) -> Any:
        return (self[i] for i in range(len(self)))

    def __array_wrap__(self, array: Any, *_context: Any, **_options: Any) -> Any:
        return array.view(np.ndarray)[()]


def indexing(values: Any, shape: tuple[int, ...]) -> Any:
    return np.array(values, float).reshape(shape).view(_Vector)[()]


class Parameters(Mapping[str, Any]):
    """What a function gets as ``p``: read ``p.name`` or ``p["name"]``."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no parameter {name!r} among {list(vars(self))}")

    def __iter__(self) -> Any:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))
