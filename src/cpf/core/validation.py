"""Checks and conversions for arguments that are not on the hot path."""

import math
import numbers
import operator
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.system import installed_memory

MAX_PARTICLES = 2**27
MAX_THREADS = 256
MAX_BEAMS = 100_000  # rays in a scan
LONGEST_SWEEP = 2.0  # seconds
LENGTH_OF_Y = "; if a log_likelihood takes another length, give Model(n_observations=...)"


def check_integer(value: Any, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = operator.index(value)
    if not least <= number <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {number}")
    return number


def check_real(value: Any, name: str, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (math.isfinite(number) and least <= number <= most):
        raise ValueError(f"{name} must be finite and from {least:g} to {most:g}, not {number}")
    return number


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return str(value)


def check_seed(seed: Any) -> int:
    """The seed itself, or a fresh one for None."""
    if seed is None:
        return int.from_bytes(os.urandom(8), "little") >> 1
    return check_integer(seed, "seed", 0, 2**64 - 1)


def check_dtype(dtype: Any) -> np.dtype[Any]:
    try:
        if (checked := np.dtype(dtype)) in (np.float32, np.float64):
            return checked
    except TypeError:
        pass
    raise ValueError(f"dtype must be 'float32' or 'float64', not {dtype!r}")


def check_memory(nbytes: int, what: str) -> None:
    """Refuses what cannot fit, since the system may grant it and then kill the process."""
    installed = installed_memory()
    if nbytes > installed:
        raise MemoryError(
            f"{what} would take {nbytes / 1e9:.1f} GB, and this machine has {installed / 1e9:.1f}"
        )


def as_floats(value: Any, name: str) -> NDArray[np.float64]:
    """A fresh float64 array. None, masked entries and pandas' NA become NaN."""
    try:
        if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(value), math.nan, as_floats(value.data, name))
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name} values")
        if array.dtype == object and (pandas := sys.modules.get("pandas")) is not None:
            array = np.where(pandas.isna(array), math.nan, array)
        return np.array(array, dtype=np.float64, order="C")
    except TypeError as error:
        raise TypeError(f"{name} must hold real numbers: {error}") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None


def as_vector(value: Any, name: str, size: int) -> NDArray[np.float64]:
    """Also takes a single row or column."""
    array = as_floats(value, name)
    if array.size != size or max(array.shape, default=1) != size:
        remedy = "; declare inputs with Model(n_inputs=...)" if name == "u" and not size else ""
        remedy = LENGTH_OF_Y if name == "y" else remedy
        raise ValueError(f"{name} must have shape ({size},), not {array.shape}{remedy}")
    return array.reshape(size)


def as_finite(array: NDArray[Any], name: str, dtype: Any, may_be_missing: bool = False) -> Any:
    """`array` in `dtype`, where it must still be finite."""
    with np.errstate(over="ignore"):
        converted = np.array(array, dtype=dtype, order="C")
    bad = np.isinf(converted) if may_be_missing else ~np.isfinite(converted)
    if bad.any():
        index = tuple(np.argwhere(bad)[0].tolist())
        place = f"{name}[{', '.join(map(str, index))}]" if index else "it"
        remedy = "; use NaN for a missing value" if may_be_missing else ""
        raise ValueError(
            f"{name} must be finite in {converted.dtype}, but {place} is {array[index]}{remedy}"
        )
    return converted


def as_particles(particles: Any, count: int, n_states: int, dtype: Any) -> Any:
    """`count` finite rows. With one state, they may be given as a vector."""
    rows, shape = as_floats(particles, "particles"), (count, n_states)
    if rows.shape != shape and not (n_states == 1 and rows.shape == shape[:1]):
        raise ValueError(f"particles must have shape {shape}, not {rows.shape}")
    return as_finite(rows.reshape(shape), "particles", dtype)


def as_weights(weights: Any, size: int | None = None) -> NDArray[np.float64]:
    """Weights that need not be normalised."""
    array = as_floats(weights, "weights") if size is None else as_vector(weights, "weights", size)
    if array.ndim != 1 or not 1 <= array.size <= MAX_PARTICLES:
        raise ValueError(
            f"weights must be a vector of 1 to {MAX_PARTICLES} numbers, not of shape {array.shape}"
        )
    if not (array.min() >= 0 and array.max() < math.inf):
        raise ValueError("weights must be finite and not negative; for log weights, use np.exp")
    if not array.any():
        raise ValueError("weights are all zero; at least one must be positive")
    return array
