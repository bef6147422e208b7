"""The fixed-point filter, on Python's integers."""

import bisect
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpf.errors import DegenerateWeightsError
from cpf.fixed.circuits.evaluation import Column, outputs
from cpf.fixed.circuits.program import Program
from cpf.fixed.design import (
    ESS_FRACTION_BITS,
    LOG_FRACTION_BITS,
    RESAMPLING_GENERATOR,
    Design,
    Integers,
)
from cpf.fixed.formats import Format
from cpf.reference.core.streams import Stream, xoshiro_step
from cpf.reference.filters.base.weighted import WeightedFilter
from cpf.reference.model.direct import Context
from cpf.reference.model.distributions import Array


class FixedPointFilter(WeightedFilter):
    """It runs the programs of a `design`, and gives the compiled filter's very bits.

    Its state is only ever replaced, never changed in place, so a shallow copy is a snapshot.
    """

    _log_weights: Column
    _level: int  # the log of the cloud's total weight

    def __init__(self, model: Any, design: Design, seed: int | None = None) -> None:
        super().__init__(model, seed)
        self.design, self.count = design, design.n_particles
        self._generators: list[Sequence[int]] = [
            Stream(self.seed, i).key for i in range(design.n_generators)
        ]
        self._saturations: Counter[str] = Counter()
        self._log_likelihood = 0
        self._x = self._run(design.initial, **self._given(self.context))
        self._even_out()
        self._estimate()

    def _advance(self, *arguments: Any) -> None:
        before = dict(vars(self))
        try:
            super()._advance(*arguments)
        except DegenerateWeightsError:
            vars(self).update(before)
            raise

    def _predict(self) -> None:
        self._resample_if_due()
        self._x = self._run(self.design.transition, x=self._x, **self._given(self.context))
        self._estimate()

    def _update(self, y: Array, sensor: Any) -> None:
        self._weigh(self.design.likelihoods, y, sensor)

    def _step(self, y: Array, sensor: Any) -> None:
        self._resample_if_due()
        if not self.design.proposals:
            self._x = self._run(self.design.transition, x=self._x, **self._given(self.context))
        self._weigh(self.design.proposals or self.design.likelihoods, y, sensor)

    def _weigh(self, programs: Sequence[Program], y: Array, sensor: Any) -> None:
        number = [each.name for each in self.model.sensors].index(sensor.name)
        *moved, self._log_weights = self._run(
            programs[number],
            x=self._x,
            log_weight=[self._log_weights],
            level=[[self._level]],
            y=_integers(self.design.measurements[number], y),
            **self._given(self.update_context),
        )
        self._x = moved or self._x
        if self.design.impossible is not None and max(self._log_weights) < self.design.impossible:
            raise DegenerateWeightsError("no particle can explain the measurement")
        self._estimate()
        self._log_likelihood += self._level
        self.log_likelihood = self._log_likelihood / 2**LOG_FRACTION_BITS

    def _estimate(self) -> None:
        design, top = self.design, max(self._log_weights)
        (self._weights,) = self._run(design.weight, log_weight=[self._log_weights], top=[[top]])
        total = sum(self._weights)
        averages = self._averages(design.features, weight=[self._weights])
        summary = self._run(design.summary, average=[[a] for a in averages], total=[[total]])
        *self._mean, log_total = (column[0] for column in summary)
        self._level = top + log_total
        self._ess = (total << 16 + ESS_FRACTION_BITS - design.weight_bits) // averages[0]

    def _averages(self, program: Program, **inputs: Sequence[Column]) -> list[int]:
        total, columns = sum(self._weights), self._run(program, x=self._x, **inputs)
        sums = [sum(w * f for w, f in zip(self._weights, each, strict=True)) for each in columns]
        return [(abs(s) + total // 2) // total * (-1 if s < 0 else 1) for s in sums]

    def _resample_if_due(self) -> None:
        design, total = self.design, sum(self._weights)
        on_schedule = design.period and (self.context["k"] - 1) % design.period == 0
        if total == design.even_total or not (self._ess < design.least_ess or on_schedule):
            return
        offset, rate = (
            self._draw(RESAMPLING_GENERATOR, 1)[0] % 2**32,
            -(-self.count * 2**32 // total),
        )
        ends = [(offset + rate * up_to) >> 32 for up_to in itertools.accumulate(self._weights)]
        ancestors = [bisect.bisect_right(ends, j) for j in range(self.count)]
        self._x = [[column[i] for i in ancestors] for column in self._x]
        self._even_out()

    def _even_out(self) -> None:
        self._log_weights = [0] * self.count
        self._level = self.design.even_log_total

    def _draw(self, generator: int, count: int) -> list[int]:
        words, self._generators = [], list(self._generators)
        for _ in range(count):
            word, self._generators[generator] = xoshiro_step(self._generators[generator])
            words.append(word - (word >> 31 << 32))
        return words

    def _given(self, context: Context) -> dict[str, list[Column]]:
        design = self.design
        return {
            "k": [[context["k"]]],
            "u": _integers(design.inputs, context["u"]),
            "dt": _integers([design.dt] if design.dt else [], context["dt"]),
        }

    def _run(self, program: Program, **inputs: Sequence[Column]) -> list[Column]:
        def read(name: str, index: int) -> Column:
            return self._draw(index, self.count) if name == "word" else inputs[name][index]

        self._saturations = self._saturations.copy()
        return outputs(program, self.count, read, self._saturations)

    @property
    def saturations(self) -> dict[str, int]:
        return dict(+self._saturations)

    @property
    def integers(self) -> Integers:
        cov = self._averages(self.design.products, mean=[[entry] for entry in self._mean])
        arrays = np.transpose(self._x), self._log_weights, self._weights, self._mean, cov
        particles, log_weights, weights, mean, cov_array = (np.array(a, np.int64) for a in arrays)
        return Integers(
            particles, log_weights, weights, mean, cov_array, self._ess, self._log_likelihood
        )

    @property
    def particles(self) -> Array:
        return np.transpose(self._x) * np.array([format.step for format in self.design.states])

    @property
    def weights(self) -> Array:
        return np.array(self._weights) / sum(self._weights)

    @property
    def mean(self) -> Array:
        return np.array(self._mean) * np.array([format.step for format in self.design.states])

    @property
    def cov(self) -> Array:
        lower = np.zeros((len(self._x), len(self._x)))
        lower[np.tril_indices(len(lower))] = self.integers.cov * self.design.product_steps
        return lower + np.tril(lower, -1).T

    @property
    def ess(self) -> float:
        return self._ess / 2**ESS_FRACTION_BITS


def _integers(formats: Sequence[Format], values: Any) -> list[Column]:
    entries = np.full(len(formats), np.nan) if values is None else np.ravel(values)
    return [[int(f.to_integers(entry))] for f, entry in zip(formats, entries, strict=False)]
