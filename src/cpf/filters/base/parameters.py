"""Converts between a model's named parameters and the flat vector that programs read."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_finite, as_floats


def _split(model: Any, flat: NDArray[Any]) -> dict[str, NDArray[Any]]:
    views, first = {}, 0
    for name, default in model.params.items():
        views[name] = flat[first : first + default.size].reshape(default.shape)
        first += default.size
    return views


def named_parameters(model: Any, flat: NDArray[Any]) -> Mapping[str, Any]:
    frozen = flat.copy()
    frozen.flags.writeable = False
    return MappingProxyType({name: view[()] for name, view in _split(model, frozen).items()})


def changed_parameters(
    model: Any, flat: Any, changes: Mapping[str, Any], dtype: Any
) -> NDArray[Any]:
    """A copy of `flat` with the named values replaced."""
    changed = np.array(flat, np.float64)
    views = _split(model, changed)
    for name, value in changes.items():
        if name not in views:
            raise ValueError(f"the model has no parameter {name!r}; it has {list(views)}")
        array = as_floats(value, name)
        if array.shape != views[name].shape:
            raise ValueError(f"{name} must have shape {views[name].shape}, not {array.shape}")
        views[name][...] = as_finite(array, name, dtype)
    return changed


def initial_reads_params(model: Any) -> bool:
    return bool(model.params) and "p" in model.initial.request.names
