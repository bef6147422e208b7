"""The arguments of a whole run, checked before its first step and laid out a row a step."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import LENGTH_OF_Y, as_finite, as_floats, as_vector


class Series(NamedTuple):
    """Each row of `ys` is padded with NaN. So are `u` and `dt` where they were not given."""

    ys: NDArray[Any]
    sensors: NDArray[np.int32]
    u: NDArray[Any]
    dt: NDArray[Any]


def find_sensor(model: Any, name: Any) -> int:
    """The index of the named sensor; None stands for the first."""
    names = [sensor.name for sensor in model.sensors]
    if name is None and names:
        return 0
    if not isinstance(name, str) or name not in names:
        raise ValueError(f"sensor must be one of {names}, not {name!r}")
    return names.index(name)


def read_inputs(model: Any, n_steps: int, u: Any, dt: Any, dtype: Any) -> tuple[Any, Any]:
    """`u` and `dt`, each given once for all steps or once for each."""
    default_dt = math.nan if model.dt is None else model.dt
    inputs = np.full((n_steps, model.n_inputs), math.nan, dtype)
    intervals = np.full(n_steps, default_dt, dtype)
    if u is not None:
        given = as_finite(as_floats(u, "u"), "u", dtype)
        if model.n_inputs == 1 and given.shape in ((), (n_steps,)):
            given = given.reshape(-1, 1)
        elif given.shape not in (inputs.shape, inputs.shape[1:]):
            raise ValueError(
                f"u must have shape {inputs.shape} or {inputs.shape[1:]}, as the model has "
                f"n_inputs={model.n_inputs}, not {given.shape}"
            )
        inputs[:] = given
    if dt is not None:
        given = as_finite(as_floats(dt, "dt"), "dt", dtype)
        if given.shape not in ((), (n_steps,), (n_steps, 1)):
            raise ValueError(f"dt must be a number or have shape ({n_steps},), not {given.shape}")
        if (given < 0).any():
            raise ValueError(f"dt must not be negative, but holds {given.min()}")
        intervals[:] = given.ravel()
    return inputs, intervals


def read_series(model: Any, ys: Any, u: Any, dt: Any, sensor: Any, dtype: Any) -> Series:
    """`sensor` is one name for all rows, or a name for each; rows may then differ in length."""
    if sensor is None or isinstance(sensor, str):
        index = find_sensor(model, sensor)
        rows = _read_rows(ys, model.sensors[index].size)
        sensors = np.full(len(rows), index, np.int32)
    else:
        sensors = np.array([find_sensor(model, name) for name in sensor], np.int32)
        rows = _read_mixed_rows(ys, [model.sensors[index].size for index in sensors])
    rows = as_finite(rows, "ys", dtype, may_be_missing=True)
    return Series(rows, sensors, *read_inputs(model, len(rows), u, dt, dtype))


def _read_rows(ys: Any, size: int) -> NDArray[np.float64]:
    if isinstance(ys, list | tuple) and any(y is None or hasattr(y, "mask") for y in ys):
        return _read_mixed_rows(ys, [size] * len(ys))
    rows = as_floats(ys, "ys")
    if rows.ndim == 1 and (size == 1 or not rows.size):
        rows = rows.reshape(-1, size)
    if rows.ndim != 2 or rows.shape[1] != size:
        raise ValueError(
            f"ys must have shape (T, {size}), a row for each step, not {rows.shape}{LENGTH_OF_Y}"
        )
    return rows


def _read_mixed_rows(ys: Any, sizes: Sequence[int]) -> NDArray[np.float64]:
    given = ys if isinstance(ys, list | tuple) else as_floats(ys, "ys")
    if len(given) != len(sizes):
        raise ValueError(f"sensor has {len(sizes)} names for the {len(given)} rows of ys")
    rows = np.full((len(sizes), max(sizes, default=1)), math.nan)
    for step, (y, size) in enumerate(zip(given, sizes, strict=True)):
        if y is not None:
            values = np.atleast_1d(as_floats(y, f"ys[{step}]"))
            padded = np.isnan(values[size:]).all()
            rows[step, :size] = as_vector(values[:size] if padded else values, f"ys[{step}]", size)
    return rows
