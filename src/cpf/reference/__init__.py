"""Textbook twins of the compiled filters, in plain Python, for reading and for equivalence tests.

They draw the same random words, call the model's functions directly, a particle at a time, and use
ordinary ``math``. From one seed a twin chooses the same ancestors and agrees to about 1e-9 a step.
"""

import importlib
from typing import Any

from cpf import _HOMES

_TWIN_PACKAGES = ("filters.", "resampling.")
__all__ = sorted(name for name, home in _HOMES.items() if home.startswith(_TWIN_PACKAGES))


def __getattr__(name: str) -> Any:
    if name in ("localization", "smoothing"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
