"""The surface that every twin has. A twin takes valid arguments for granted."""

from typing import Any

import numpy as np

from cpf.core.series import find_sensor, read_series
from cpf.core.validation import check_seed
from cpf.filters.base.results import RunResult
from cpf.reference.core.streams import Stream
from cpf.reference.model.direct import Context
from cpf.reference.model.distributions import Array


class Filter:
    """Subclasses give `mean`, `cov` and `ess`, and add to `log_likelihood`.

    `context` has the last predict's k, u, dt and p; `update_context` has the present update's.
    """

    def __init__(self, model: Any, seed: int | None = None) -> None:
        self.model, self.seed = model, check_seed(seed)
        self.params = dict(model.params)
        self.streams_used = 0
        self.log_likelihood = 0.0
        self.context: Context = {"k": 0, "u": None, "dt": model.dt, "p": self.params}
        self.update_context = self.context

    @property
    def mean(self) -> Array:
        raise NotImplementedError

    @property
    def cov(self) -> Array:
        raise NotImplementedError

    @property
    def ess(self) -> float:
        return 1.0

    def next_stream(self) -> Stream:
        self.streams_used += 1
        return Stream(self.seed, self.streams_used - 1)

    def _predict(self) -> None:
        raise NotImplementedError

    def _update(self, y: Array, sensor: Any) -> None:
        raise NotImplementedError

    def _step(self, y: Array, sensor: Any) -> None:
        self._predict()
        self._update(y, sensor)

    def _advance(self, predicts: bool, y: Any, u: Any, dt: Any, name: str | None) -> None:
        given = {key: value for key, value in (("u", u), ("dt", dt)) if value is not None}
        given["p"] = self.params
        if predicts:
            self.context = {"k": self.context["k"] + 1, "u": None, "dt": self.model.dt, **given}
        self.update_context = {**self.context, **given}
        y = np.array(y, float).ravel()
        if not np.isnan(y).all():
            sensor = self.model.sensors[find_sensor(self.model, name)]
            (self._step if predicts else self._update)(y[: sensor.size], sensor)
        elif predicts:
            self._predict()

    def predict(self, u: Any = None, dt: Any = None) -> None:
        self._advance(True, None, u, dt, None)

    def update(self, y: Any, u: Any = None, dt: Any = None, sensor: str | None = None) -> None:
        self._advance(False, y, u, dt, sensor)

    def step(self, y: Any, u: Any = None, dt: Any = None, sensor: str | None = None) -> None:
        self._advance(True, y, u, dt, sensor)

    def set_params(self, /, **values: Any) -> None:
        self.params = {**self.params, **values}

    def run(self, ys: Any, u: Any = None, dt: Any = None, sensor: Any = None) -> RunResult:
        means, covs, sizes = [], [], []
        for y, number, step_u, step_dt in zip(
            *read_series(self.model, ys, u, dt, sensor, float), strict=True
        ):
            name = self.model.sensors[number].name
            self.step(y, None if u is None else step_u, None if dt is None else step_dt, name)
            means.append(self.mean.copy())
            covs.append(self.cov.copy())
            sizes.append(self.ess)
        return RunResult(np.array(means), np.array(covs), np.array(sizes), self.log_likelihood)
