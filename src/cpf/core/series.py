"""The arguments of a whole run, checked before its first step and laid out a row a step."""

import math
import warnings
from collections.abc import Iterator, Sequence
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
        rows = _read_rows(ys, model.sensors[index])
        sensors = np.full(len(rows), index, np.int32)
    else:
        sensors = np.array([find_sensor(model, name) for name in sensor], np.int32)
        rows = _read_mixed_rows(ys, [model.sensors[index] for index in sensors])
    rows = as_finite(rows, "ys", dtype, may_be_missing=True)
    if (times := index_of(ys)) is not None or isinstance(dt, str):
        dt = _with_index(model, times, u, dt)
    return Series(rows, sensors, *read_inputs(model, len(rows), u, dt, dtype))


def index_of(table: Any) -> Any:
    """A pandas object's, or else None."""
    index = getattr(table, "index", None)
    return index if hasattr(index, "is_monotonic_increasing") else None


def _with_index(model: Any, index: Any, u: Any, dt: Any) -> Any:
    """`dt`, which a time index gives in seconds if it is "index", or if the model lacks one."""
    if isinstance(dt, str) and (dt != "index" or index is None):
        raise ValueError(f"dt must be numbers, or 'index' if ys is a pandas object, not {dt!r}")
    if index_of(u) is not None and len(u) == len(index) and not index.equals(u.index):
        warnings.warn("ys and u have different indexes, but rows pair up by position", stacklevel=3)
    times = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    is_time = times.dtype.kind in "mM"
    if not (isinstance(dt, str) or (is_time and dt is model.dt is None and model.reads("dt"))):
        if is_time and not times.dropna().is_monotonic_increasing:
            warnings.warn("ys is not in the order of its times; use .sort_index()", stacklevel=3)
        return dt
    if not (is_time or times.dtype.kind in "iuf"):
        raise ValueError(f"the index of ys holds {times.dtype}, not times; use pd.to_datetime")
    if not times.is_monotonic_increasing:
        raise ValueError("the index of ys has a gap or runs backwards; use .sort_index()")
    gaps = times[1:] - times[:-1]
    return np.r_[model.dt or 0.0, gaps.total_seconds() if is_time else gaps][: len(times)]


def read_measurement(sensor: Any, y: Any, name: str) -> NDArray[np.float64]:
    """The vector that a filter holds for it. It may be padded with NaN."""
    values = as_floats(y, name)
    if sensor.scan:
        return sensor.scan.pack(values, name)
    values = np.atleast_1d(values)
    is_padded = np.isnan(values[sensor.size :]).all()
    return as_vector(values[: sensor.size] if is_padded else values, name, sensor.size)


def _read_rows(ys: Any, sensor: Any) -> NDArray[np.float64]:
    has_gaps = isinstance(ys, list | tuple) and any(y is None or hasattr(y, "mask") for y in ys)
    if has_gaps or sensor.scan:
        return _read_mixed_rows(ys, [sensor] * len(ys))
    rows, size = as_floats(ys, "ys"), sensor.size
    if rows.ndim == 1 and (size == 1 or not rows.size):
        rows = rows.reshape(-1, size)
    if rows.ndim != 2 or rows.shape[1] != size:
        raise ValueError(
            f"ys must have shape (T, {size}), a row for each step, not {rows.shape}{LENGTH_OF_Y}"
        )
    return rows


def _read_mixed_rows(ys: Any, sensors: Sequence[Any]) -> NDArray[np.float64]:
    is_ragged = isinstance(ys, list | tuple) or (getattr(ys, "dtype", "") == "O" and ys.ndim == 1)
    given = ys if is_ragged else as_floats(ys, "ys")
    if len(given) != len(sensors):
        raise ValueError(f"sensor has {len(sensors)} names for the {len(given)} rows of ys")
    rows = np.full((len(sensors), max((sensor.size for sensor in sensors), default=1)), math.nan)
    for step, (y, sensor) in enumerate(zip(given, sensors, strict=True)):
        if y is not None:
            rows[step, : sensor.size] = read_measurement(sensor, y, f"ys[{step}]")
    return rows


def calls(model: Any, series: Series) -> Iterator[tuple[Any, Any, Any, str]]:
    """The arguments of ``step`` for each row."""
    for y, number, u, dt in zip(*series, strict=True):
        sensor = model.sensors[number]
        given_u = u if u.size and not np.isnan(u[0]) else None
        yield sensor.as_given(y), given_u, None if np.isnan(dt) else dt, sensor.name
