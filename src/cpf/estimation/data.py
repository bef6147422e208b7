"""The one or several series that parameters are learnt from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.series import Series, find_sensor, read_series


class Record(NamedTuple):
    series: Series
    predicts: NDArray[np.bool_]  # for each row; the others only update


def read_records(model: Any, dtype: Any, ys: Any, **arguments: Any) -> list[Record]:
    """`arguments` are u, dt, sensor and predicts: for all of the series, or one for each."""
    if not (isinstance(ys, Mapping) or _holds_series(model, ys, arguments.get("sensor"))):
        records = [_read_record(model, dtype, ys, **arguments)]
    else:
        keys = list(ys) if isinstance(ys, Mapping) else list(range(len(ys)))
        shares = {name: _share_out(model, name, given, keys) for name, given in arguments.items()}
        records = []
        for place, key in enumerate(keys):
            own = {name: each[place] for name, each in shares.items()}
            try:
                records.append(_read_record(model, dtype, ys[key], **own))
            except (ValueError, TypeError) as error:
                raise type(error)(f"in series {key!r}: {error}") from None
    if all(np.isnan(record.series.ys).all() for record in records):
        raise ValueError("ys holds no measurement to learn from")
    return records


def _read_record(
    model: Any,
    dtype: Any,
    ys: Any,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    predicts: Any = None,
) -> Record:
    series = read_series(model, ys, u, dt, sensor, dtype)
    flags = np.ones(len(series.ys), bool) if predicts is None else np.array(predicts)
    if flags.dtype != bool or flags.shape != (len(series.ys),):
        raise ValueError(f"predicts must be True or False for each of the {len(series.ys)} rows")
    if dt is None:
        series.dt[~flags] = np.nan  # as in `update`, the last predict's then holds
    return Record(series, flags)


def _holds_series(model: Any, ys: Any, sensor: Any) -> bool:
    """Whether a list has an item that is too large to be one measurement."""
    if not isinstance(ys, list | tuple):
        return False
    is_one = sensor is None or isinstance(sensor, str)
    sensors = [model.sensors[find_sensor(model, sensor)]] if is_one else model.sensors
    most_axes = max(1 + (each.scan is not None) for each in sensors)
    longest = max(each.size for each in sensors)
    return any(_axes(item) > most_axes or (_axes(item) and len(item) > longest) for item in ys)


def _axes(value: Any) -> int:
    if isinstance(value, list | tuple):
        return 1 + max(map(_axes, value), default=0)
    return int(getattr(value, "ndim", 0))


def _share_out(model: Any, name: str, given: Any, keys: list[Any]) -> list[Any]:
    if isinstance(given, Mapping):
        if set(given) != set(keys):
            raise ValueError(f"{name} must have the keys of ys, {keys}, not {list(given)}")
        return [given[key] for key in keys]
    is_one_input = name == "u" and model.n_inputs > 1 and _axes(given) == 1
    if isinstance(given, list | tuple) and len(given) == len(keys) and not is_one_input:
        return list(given)
    return [given] * len(keys)
