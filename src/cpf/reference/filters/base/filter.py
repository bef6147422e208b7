"""The surface that every twin has. A twin takes valid arguments for granted."""

import copy
import math
from typing import Any

import numpy as np

from cpf.core.series import calls, find_sensor, read_measurement, read_series
from cpf.core.validation import check_seed
from cpf.filters.base.results import RunResult
from cpf.reference.core.streams import Stream
from cpf.reference.model.direct import Context, wrapped
from cpf.reference.model.distributions import Array


class Filter:
    """Subclasses give `mean`, `cov` and `ess`, and add to `log_likelihood`.

    `context` has the last predict's k, u, dt and p; `update_context` has the present update's.
    """

    _arguments: tuple[Any, Any]  # of the constructor

    def __new__(cls, *args: Any, **options: Any) -> Any:
        twin = super().__new__(cls)
        twin._arguments = args, options
        return twin

    def __init__(self, model: Any, seed: int | None = None) -> None:
        # It is built again if its parameters change before it has begun.
        self.model, self.seed = model, vars(self).get("seed", check_seed(seed))
        self.params: dict[str, Any] = vars(self).get("params", dict(model.params))
        self.has_begun = False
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

    def _expected(self, sensor: Any) -> tuple[Array, Array]:
        """The mean and covariance of y."""
        raise NotImplementedError

    def _foresee(self, predicts: bool, u: Any, dt: Any, name: str | None) -> tuple[Array, Array]:
        trial = copy.copy(self)
        trial._advance(predicts, None, u, dt, None)
        return trial._expected(self.model.sensors[find_sensor(self.model, name)])

    def _distance(self, predicts: bool, y: Any, u: Any, dt: Any, name: str | None) -> float:
        sensor = self.model.sensors[find_sensor(self.model, name)]
        mean, cov = self._foresee(predicts, u, dt, name)
        residual = wrapped(np.array(y, float).ravel() - mean, sensor.angles)
        seen = ~np.isnan(residual)
        return math.sqrt(residual[seen] @ np.linalg.solve(cov[seen][:, seen], residual[seen]))

    def _through_gate(self, gate: float | None, predicts: bool, y: Any, *rest: Any) -> bool | None:
        is_used = gate is None or y is None or self._distance(predicts, y, *rest) <= gate
        self._advance(predicts, y if is_used else None, *rest)
        return None if gate is None else is_used

    def _advance(self, predicts: bool, y: Any, u: Any, dt: Any, name: str | None) -> None:
        given = {key: value for key, value in (("u", u), ("dt", dt)) if value is not None}
        given["p"] = self.params
        if predicts:
            self.context = {"k": self.context["k"] + 1, "u": None, "dt": self.model.dt, **given}
        self.update_context = {**self.context, **given}
        sensor = self.model.sensors[find_sensor(self.model, name)]
        y = np.nan if y is None else read_measurement(sensor, y, "y")
        self.has_measured = not np.isnan(y).all()
        self.has_begun |= predicts or self.has_measured
        if self.has_measured:
            (self._step if predicts else self._update)(y, sensor)
        elif predicts:
            self._predict()

    def predict(self, u: Any = None, dt: Any = None) -> None:
        self._advance(True, None, u, dt, None)

    def update(
        self, y: Any, u: Any = None, dt: Any = None, sensor: Any = None, *, gate: Any = None
    ) -> bool | None:
        return self._through_gate(gate, False, y, u, dt, sensor)

    def step(
        self, y: Any, u: Any = None, dt: Any = None, sensor: Any = None, *, gate: Any = None
    ) -> bool | None:
        return self._through_gate(gate, True, y, u, dt, sensor)

    def mahalanobis(self, y: Any, u: Any = None, dt: Any = None, sensor: Any = None) -> float:
        return self._distance(False, y, u, dt, sensor)

    def set_params(self, /, **values: Any) -> None:
        self.params = {**self.params, **values}
        if not self.has_begun and "p" in self.model.initial.request.names:
            type(self).__init__(self, *self._arguments[0], **self._arguments[1])

    def run(
        self,
        ys: Any,
        u: Any = None,
        dt: Any = None,
        sensor: Any = None,
        *,
        gate: float | None = None,
        predictions: bool = False,
    ) -> RunResult:
        rows, expected = [], []
        for y, *rest in calls(self.model, read_series(self.model, ys, u, dt, sensor, float)):
            before = self.log_likelihood
            if predictions:
                expected.append(self._foresee(True, *rest))
            is_gated = self.step(y, *rest, gate=gate) is False
            gain = self.log_likelihood - before
            rows.append((self.mean.copy(), self.cov.copy(), self.ess, gain, is_gated))
        means, covs, sizes, gains, gated = (np.array([row[i] for row in rows]) for i in range(5))
        return RunResult(means, covs, sizes, self.log_likelihood).noting(
            log_likelihoods=gains,
            gated=None if gate is None else gated,
            predictions=tuple(map(np.array, zip(*expected, strict=True))) or None,
        )
