"""The series that a self-test replays, or that test vectors are recorded from."""

import copy
from typing import Any

import numpy as np

from cpf.core.series import Series, read_series
from cpf.core.validation import check_integer
from cpf.errors import ModelError

DEFAULT_STEPS = 100
MAX_STEPS = 100_000
# For a model that needs them, when the caller gives none.
_STAND_IN_INPUT = _STAND_IN_DT = 0.125


def choose_series(
    pf: Any,
    ys: Any = None,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    n_steps: int | None = None,
) -> Series:
    """The given measurements, or simulated ones in which the sensors take turns."""
    model = pf.model
    if n_steps is not None:
        n_steps = check_integer(n_steps, "n_steps", 1, MAX_STEPS)
        if ys is not None:
            raise ValueError("give ys or n_steps, not both")
    if ys is None:
        n_steps = n_steps or DEFAULT_STEPS
        if u is None and model.n_inputs:
            u = np.full(model.n_inputs, _STAND_IN_INPUT)
        if dt is None and model.dt is None:
            dt = _STAND_IN_DT
        if sensor is None:
            sensor = [model.sensors[t % len(model.sensors)].name for t in range(n_steps)]
        names = [sensor] * n_steps if isinstance(sensor, str) else list(sensor)
        read_series(model, [None] * n_steps, u, dt, names, pf.dtype)  # checks the arguments
        reports = {name: _simulate(pf, name, n_steps, u, dt) for name in dict.fromkeys(names)}
        ys = [reports[name][t] for t, name in enumerate(names)]
    series = read_series(model, ys, u, dt, sensor, pf.dtype)
    check_integer(len(series.ys), "the length of ys", 1, MAX_STEPS)
    return series


def _simulate(pf: Any, name: str, n_steps: int, u: Any, dt: Any) -> Any:
    """A sensor that has only a likelihood cannot be simulated, and reports ones."""
    (sensor,) = (sensor for sensor in pf.model.sensors if sensor.name == name)
    try:
        ys = pf.model.simulate(n_steps, pf.seed, u=u, dt=dt, sensor=name)[1]
    except ModelError:
        return np.ones((n_steps, 1, sensor.scan.width) if sensor.scan else (n_steps, sensor.size))
    return np.where(np.abs(ys) <= np.finfo(pf.dtype).max, ys, np.nan)


def restarted(pf: Any) -> Any:
    """A copy of the filter at step 0."""
    twin = copy.copy(pf)
    twin.reset()
    return twin
