"""What the model's functions see in a float run, from which the formats are chosen."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from cpf.core.series import Series, calls
from cpf.errors import DegenerateWeightsError, ModelError
from cpf.fixed.circuits.functions import LARGEST_NORMAL, NORMAL_CHANCE_BITS
from cpf.model.formulas import flat_parameters, observation_formula
from cpf.model.graph.nodes import Expr, topological
from cpf.model.graph.numeric import evaluate

_ROWS = 2**14  # that a short run is filled up to

Column = NDArray[Any]


class Samples:
    """A row for each of some particles. The `typical` rows were drawn by weight."""

    def __init__(self, columns: Mapping[str, Column], typical: Column) -> None:
        self.columns, self.typical = dict(columns), typical

    def __len__(self) -> int:
        return len(self.typical)

    def take(self, rows: Any) -> "Samples":
        return Samples({key: each[rows] for key, each in self.columns.items()}, self.typical[rows])

    def in_parts(self, size: int) -> Iterator["Samples"]:
        return (self.take(slice(first, first + size)) for first in range(0, len(self), size))

    def words(self, kind: str, index: int) -> NDArray[np.int32]:
        """Those behind a draw."""
        generator = np.random.PCG64([kind == "normal", index, len(self)])
        return generator.random_raw(len(self)).astype(np.uint32).view(np.int32)

    def column(self, name: str, index: int) -> Column:
        """Of an input of a formula, or of a graph that has a "present" and a "measured" for y."""
        if name == "uniform":
            return (self.words(name, index).view(np.uint32) + 0.5) / 2**32
        if name == "normal":
            words, n = self.words(name, index), 2**NORMAL_CHANCE_BITS
            sizes = np.minimum(-ndtri((words % n + 0.5) / n / 2), LARGEST_NORMAL)
            return np.where(words < 0, -sizes, sizes)
        if name in ("present", "measured"):
            y = self.columns["y"][:, index]
            return 1.0 * (y == y) if name == "present" else np.nan_to_num(y)
        return self.columns[name.removeprefix("update.")][:, index]

    def evaluate(self, roots: Sequence[Expr]) -> list[Column]:
        inputs: dict[str, dict[int, Column]] = {}
        for node in topological(roots):
            if node.op == "input":
                inputs.setdefault(node.value[0], {})[node.value[1]] = self.column(*node.value)
        return [np.broadcast_to(each, len(self)) for each in evaluate(roots, inputs)]


class FloatRun:
    """Keeps the extremes of each step's cloud, and a few other particles.

    Attributes
    ----------
    spreads : ndarray
        For each state, the size against which an error in it is judged.
    """

    def __init__(self, pf: Any, series: Series) -> None:
        self._model, self._series = pf.model, series
        self._parameters = np.array(flat_parameters(pf))
        self._n_typical = min(max(_ROWS // len(series.ys) // 2, 1), 1024)
        pf = copy.copy(pf)
        pf.reset()
        clouds, means, variances = [self._choose(pf)], [pf.mean], []
        for row, call in enumerate(calls(pf.model, series)):
            try:
                pf.step(*call)
            except (ModelError, DegenerateWeightsError) as error:
                raise type(error)(f"the float filter fails at ys[{row}]: {error}") from None
            clouds.append(self._choose(pf))
            means.append(pf.mean)
            variances.append(pf.cov.diagonal())
        self._clouds = np.array(clouds, np.float64)
        self.state_peaks = np.abs(self._clouds).max(axis=(0, 1))
        self.spreads = np.sqrt(np.median(variances, axis=0), dtype=np.float64)
        # A state that all particles agree on is judged by its moves, or else by its size.
        for stand_in in np.abs(np.diff(means, axis=0)).mean(axis=0), self.state_peaks, 1.0:
            self.spreads = np.where(self.spreads > 1e-6 * self.state_peaks, self.spreads, stand_in)

    def _choose(self, pf: Any) -> Column:
        x, n = pf.particles, self._n_typical
        levels = (np.arange(n) + 0.5) / n
        typical = np.searchsorted(np.cumsum(pf.weights)[:-1], levels)
        return x[np.r_[typical, (levels * len(x)).astype(int), x.argmin(axis=0), x.argmax(axis=0)]]

    def of_moves(self) -> Samples:
        """The parents."""
        return self._rows(self._clouds[:-1], np.arange(len(self._series.ys)))

    def of_sensor(self, number: int, before_move: bool) -> Samples:
        """With each entry of y measured somewhere, and also with gaps that the data lack."""
        sensor, series = self._model.sensors[number], self._series
        steps = np.flatnonzero((series.sensors == number) & ~np.isnan(series.ys).all(axis=1))
        y = np.full((len(steps) or len(series.ys), sensor.size), np.nan)
        if len(steps):
            y[:] = series.ys[steps, : sensor.size]
        else:
            steps = np.arange(len(series.ys))
        unseen = np.isnan(y).all(axis=0)
        if unseen.any():
            y[:, unseen] = self._imagine(sensor, y, steps)[:, unseen]
        is_copy = np.zeros(len(steps), bool)
        if sensor.has_distribution and sensor.size > 1 and not sensor.scan:
            is_kept = np.random.PCG64(0).random_raw(y.shape) % 2 == 0
            y, steps = np.r_[y, np.where(is_kept, y, np.nan)], np.r_[steps, steps]
            is_copy = np.r_[is_copy, ~is_copy]
        samples = self._rows(self._clouds[steps + (not before_move)], steps)
        size = self._clouds.shape[1]
        samples.columns["y"] = np.repeat(y, size, axis=0)
        samples.typical &= ~np.repeat(is_copy, size)
        return samples

    def _imagine(self, sensor: Any, y: Column, steps: Column) -> Column:
        """Measurements for entries that the data never have."""
        first_row = y[:, 1 : 1 + sensor.scan.width] if sensor.scan else y[:0]
        if sensor.scan and not np.isnan(first_row).all(axis=0).any():
            return np.c_[y[:, 0], np.tile(first_row, sensor.scan.most)]
        if sensor.has_distribution and not sensor.scan:
            from cpf.core._core import evaluate_formula

            formula = observation_formula(self._model, sensor)
            at = self._rows(self._clouds[steps + 1, :1], steps).columns
            columns = {"x": at["x"], **{f"update.{name}": at[name] for name in ("k", "dt", "u")}}
            scalars = {"update.p": self._parameters}
            return evaluate_formula(formula, len(steps), columns, scalars, checked=False)
        entry = int(np.isnan(y).all(axis=0).argmax())
        raise ValueError(
            f"ys never has entry {entry} of sensor {sensor.name!r}, so its range is unknown; give "
            "data in which every sensor reports"
        )

    def _rows(self, clouds: Column, steps: Column) -> Samples:
        series, size = self._series, clouds.shape[1]
        scalars = {"k": steps[:, None] + 1.0, "dt": series.dt[steps, None], "u": series.u[steps]}
        columns = {name: np.repeat(each, size, axis=0) for name, each in scalars.items()}
        columns["x"] = clouds.reshape(-1, clouds.shape[2])
        return Samples(columns, np.tile(np.arange(size) < self._n_typical, len(steps)))
