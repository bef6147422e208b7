"""Saving, loading and copying a filter."""

import warnings
from typing import Any

import numpy as np

from cpf.errors import CompilerError, FileFormatError
from cpf.files import PathLike
from cpf.model import formulas

# A checkpoint brings its own seed, and no result depends on threads or on compiling.
_NOT_COMPARED = ("seed", "threads", "compiled", "dtype")


def library_class(owner: Any) -> Any:
    """The class of ours that a user's derives from, or if there is none, the object's own."""
    kinds = type(owner).__mro__
    return next((kind for kind in kinds if kind.__module__.startswith("cpf.")), kinds[0])


def identity(owner: Any, defining: Any = None) -> dict[str, Any]:
    """The kind of filter, its options, and what its model (or the `defining` formulas) computes."""
    from cpf.core.probe import probe_formulas

    options = {key: value for key, value in owner._options.items() if key not in _NOT_COMPARED}
    model = owner.model
    parameters = formulas.flat_parameters(model)
    return {
        "filter": library_class(owner).__name__,
        "dtype": owner.dtype.name,
        **{key: _as_json(value) for key, value in options.items()},
        "n_states": model.n_states,
        "angles": list(model.angles),
        "sensors": [[sensor.name, sensor.size] for sensor in model.sensors],
        "default_dt": model.dt,
        "model": probe_formulas(
            defining or formulas.defining_formulas(model), {"p": parameters, "update.p": parameters}
        ),
    }


def _as_json(option: Any) -> Any:
    if isinstance(option, np.ndarray | np.generic):
        return option.tolist()
    if isinstance(option, list | tuple):
        return [_as_json(item) for item in option]
    if isinstance(option, dict):
        return [[key, _as_json(option[key])] for key in sorted(option, key=str)]
    if option is None or isinstance(option, str | int | float):
        return option
    return repr(option) if hasattr(option, "keeps_weights") else "custom"


def save(owner: Any, state: dict[str, Any], path: PathLike) -> None:
    from cpf.core.checkpoint import write_checkpoint

    write_checkpoint(path, owner._identity(), state)


def load(owner: Any, template: dict[str, Any], path: PathLike) -> None:
    from cpf.core.checkpoint import read_checkpoint

    state = read_checkpoint(path, owner._identity(), template)
    try:
        owner._restore(state)
    except (ValueError, ArithmeticError) as error:
        raise FileFormatError(f"{path}: the saved state is invalid: {error}") from None


def check_shapes(state: Any, template: dict[str, Any]) -> dict[str, Any]:
    for name, like in template.items():
        if np.shape(state[name]) != like.shape:
            raise ValueError(f"{name} must have shape {like.shape}, not {np.shape(state[name])}")
    return {name: np.asarray(state[name], like.dtype) for name, like in template.items()}


def rebuild(kind: type, model: Any, options: dict[str, Any]) -> Any:
    """A compiled filter may have come to a machine with no compiler, where it is only slower."""
    try:
        return kind(model, **options)
    except CompilerError as error:
        warnings.warn(f"this copy of a filter is not compiled: {error}", RuntimeWarning, 2)
        return kind(model, **{**options, "compiled": False})


def is_same_start(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two states differ in nothing but the parameters that they were last given."""
    compared = [name for name in one if not name.endswith(("context", "parameters", "innovation"))]
    return all(one[name].tobytes() == other[name].tobytes() for name in compared)
