"""Records every stage of every step of a filter.

A filter keeps nothing of the inside of a step. So the step is made, and its passes are then gone
through again, from the state before it, with the same kernels.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core._core import evaluate_formula, log_total, stream_key, stream_words
from cpf.core.series import calls
from cpf.errors import DegenerateWeightsError, ModelError
from cpf.export.c.exporter import exporter_for
from cpf.export.c.formulas import pass_names
from cpf.export.c.selftest import log_likelihood_of
from cpf.export.c.syntax import sensor_words
from cpf.export.inputs import choose_series, restarted
from cpf.export.vectors.integer_replay import integer_vectors
from cpf.export.vectors.store import Vectors, check_size
from cpf.fixed._fixed import FixedPointFilter
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import symbols
from cpf.resampling._resampling import inspect_resampling

_DRAWS = ("key", "normal_words", "normals", "uniform_words", "uniforms")
_RESAMPLING = ("integer_weights", "resampling_key", "resampling_words", "ancestors")
_ESTIMATE = ("mean", "cov", "ess", "log_likelihood")

Values = dict[str, NDArray[Any]]


def record_vectors(
    filter: Any,
    ys: Any = None,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    *,
    n_steps: int | None = None,
    scans: Any = None,
) -> Vectors:
    """Record each stage of each step, from step 0, for checking a port.

    Parameters
    ----------
    filter
        Any filter that `export_c` takes. It is untouched.
    ys, u, dt, sensor : optional
        As for ``run``. Without `ys`, `n_steps` (100) measurements are simulated from the filter's
        seed: the same that an export's self-test replays.
    scans : iterable of cpf.io.Scan, optional
        For a localizer, in their place.
    """
    exporter_for(filter)
    if not hasattr(filter, "model"):
        from cpf.export.vectors.localizer_replay import localizer_vectors

        if any(argument is not None for argument in (ys, u, dt, sensor, n_steps)):
            raise TypeError("a localizer's vectors are recorded from scans= alone")
        return localizer_vectors(filter, scans)
    if scans is not None:
        raise TypeError(f"scans are for a localizer; give a {type(filter).__name__} ys")
    series = choose_series(filter, ys, u, dt, sensor, n_steps)
    if isinstance(filter, FixedPointFilter):
        return integer_vectors(filter, series)
    pf = restarted(filter)
    passes = _Passes(pf) if hasattr(pf, "n_particles") else None
    steps = [(passes.initial() if passes else {}) | _estimate(pf)]
    for row, call in enumerate(calls(pf.model, series)):
        before = pf._state()
        try:
            pf.step(*call)
        except (ModelError, DegenerateWeightsError) as error:
            raise type(error)(f"at step {row + 1}: {error}") from None
        y = series.ys[row, : pf.model.sensors[series.sensors[row]].size]
        inside = passes.step(before, y, series.sensors[row]) if passes else {}
        steps.append(inside | _estimate(pf))
        check_size(steps[-1], len(series.ys))
    inputs = {"y": series.ys, "u": series.u, "dt": series.dt, "sensor": series.sensors}
    order = [*(passes.order() if passes else ()), *_ESTIMATE]
    return Vectors.from_steps(order, steps, inputs, pf.seed if passes else 0)


def _estimate(pf: Any) -> Values:
    numbers = pf.mean, pf.cov, pf.ess, log_likelihood_of(pf)
    return {name: np.array(value, pf.dtype) for name, value in zip(_ESTIMATE, numbers, strict=True)}


class _Passes:
    """Goes through a particle filter's last step again."""

    def __init__(self, pf: Any) -> None:
        self._pf = pf
        sensors = sensor_words(pf.model)
        self._names = {
            role: pass_names(role, sensors, len(each)) for role, each in pf._formulas.items()
        }
        self._values: Values = {}
        self._stream = 0

    def order(self) -> list[str]:
        """All the stages that a step may have, each after those that it depends on."""
        draws = {
            role: [f"{name}_{part}" for name in names for part in _DRAWS]
            for role, names in self._names.items()
        }
        early = draws.pop("initial")
        if "look_ahead" in draws:
            early += [f"second_{part}" for part in _RESAMPLING] + draws.pop("look_ahead")
        if "jittered_transition" in draws:  # it comes before the likelihood, as the transition does
            draws["transition"] += draws.pop("jittered_transition")
        late = [stage for stages in draws.values() for stage in stages]
        return [*early, *_RESAMPLING, *late, "particles", "log_weights"]

    def initial(self) -> Values:
        self._values, self._stream = {}, 0
        self._draw("initial")
        return self._finish(self._pf._state())

    def step(self, before: Values, y: NDArray[Any], sensor: int) -> Values:
        after = self._pf._state()
        self._values, self._stream = {}, int(before["counters"][1])
        log_weights = None if before["flags"][0] else before["log_weights"]
        roles = ["transition", "likelihood"]
        if np.isnan(y).all():
            roles = ["transition"]
        elif "proposal" in self._names:
            roles = ["proposal"]
        elif "look_ahead" in self._names:
            log_weights, corrects = self._look_ahead(before["particles"], log_weights, y, sensor)
            roles = ["correction"] if corrects else roles
        # Each pass and each resampling takes one stream.
        if self._stream + len(roles) < after["counters"][1]:
            self._resample(log_weights)
            if (jittered := f"jittered_{roles[0]}") in self._names:
                roles[0] = jittered
        for role in roles:
            self._draw(role, 0 if role.endswith("transition") else sensor)
        return self._finish(after)

    def _look_ahead(self, x: Any, log_weights: Any, y: Any, sensor: int) -> tuple[Any, bool]:
        """The log weights that choose the parents, and whether the look ahead is in them."""
        pf = self._pf
        if pf.second_resampling and log_weights is not None:
            log_weights = self._resample(log_weights, "second_")
            x = x[self._values["second_ancestors"]]
        context = pf._scalars()
        scalars = {"y": y, **context, **{f"update.{name}": v for name, v in context.items()}}
        first_stage = evaluate_formula(
            pf._formulas["look_ahead"][sensor],
            pf.n_particles,
            {"x": x},
            scalars,
            pf.dtype,
            pf.seed,
            self._stream,
        )[:, -1]
        self._draw("look_ahead", sensor)
        if np.isneginf(first_stage).any():
            return log_weights, False
        if log_weights is not None:
            first_stage += log_weights - log_total(log_weights)
        return first_stage, True

    def _resample(self, log_weights: Any, prefix: str = "") -> Any:
        pf, stream = self._pf, (self._pf.seed, self._stream)
        integers, ancestors, offspring = inspect_resampling(pf.resampler, log_weights, *stream)
        n_words = 1 if pf.resampler.name == "systematic" else pf.n_particles
        words = stream_words(*stream, 1, n_words, 1)[:n_words]
        values = integers, stream_key(*stream), words, ancestors
        self._values.update(zip((prefix + name for name in _RESAMPLING), values, strict=True))
        self._stream += 1
        return offspring

    def _draw(self, role: str, index: int = 0) -> None:
        pf, stream = self._pf, (self._pf.seed, self._stream)
        name, formula = self._names[role][index], pf._formulas[role][index]
        self._values[f"{name}_key"] = stream_key(*stream)
        counts = {"normal": formula.n_normals, "uniform": formula.n_uniforms}
        for lane_set, (kind, count) in enumerate(counts.items()):
            if count:
                words = stream_words(*stream, lane_set, pf.n_particles, count)
                self._values[f"{name}_{kind}_words"] = words.reshape(-1, count, 16)
                show = Formula(symbols(kind, count), None, *counts.values())
                self._values[f"{name}_{kind}s"] = evaluate_formula(
                    show, pf.n_particles, None, None, pf.dtype, *stream
                )
        self._stream += 1

    def _finish(self, after: Values) -> Values:
        return self._values | {name: after[name] for name in ("particles", "log_weights")}
