"""A float filter with the ranges that it has shown, from which designs of any length follow."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.core.series import read_series
from cpf.core.validation import check_integer, check_real
from cpf.filters.base.persistence import library_class
from cpf.fixed.conversion.algebra import INFINITY
from cpf.fixed.conversion.estimates import MOST_WEIGHT_BITS, estimate_programs
from cpf.fixed.conversion.naming import Ledger, input_names, measurement_names
from cpf.fixed.conversion.roles import Port, Role, Translation
from cpf.fixed.conversion.samples import FloatRun, Samples
from cpf.fixed.design import (
    ESS_FRACTION_BITS,
    LOG_FRACTION_BITS,
    MOST_PARTICLES,
    RESAMPLING_GENERATOR,
    Design,
    Value,
)
from cpf.fixed.formats import MOST_BITS, Format
from cpf.model.formulas import flat_parameters
from cpf.model.tracing.variables import variables

SHORTEST_WORD = 8
_MOST_INPUT_BITS = 31  # so that a value beyond the range, and a missing one, can be told


class Calibration:
    """The arguments are those of `fixed_point`."""

    def __init__(self, pf: Any, ys: Any, u: Any, dt: Any, sensor: Any, headroom: float) -> None:
        _check_filter(pf)
        self._pf, self._headroom, model = pf, check_real(headroom, "headroom", 1, 2**30), pf.model
        self.series = read_series(model, ys, u, dt, sensor, np.float64)
        if not len(self.series.ys):
            raise ValueError("ys is empty; the formats are chosen from a run on it")
        self._run = run = FloatRun(pf, self.series)
        self.spreads = run.spreads
        self._constants = {"p": flat_parameters(pf)}
        if model.reads("dt") and dt is None and model.dt is not None:
            self._constants["dt"] = [model.dt]

        self._initial = self._role("initial", 0, [model.initial], run.of_moves())
        self._transition = self._role("transition", 0, [model.transition], run.of_moves())
        self._likelihoods, self._proposals = [], []
        for i, each in enumerate(model.sensors):
            self._likelihoods.append(
                self._role("likelihood", i, [each.traced], run.of_sensor(i, False))
            )
            if "proposal" in pf._formulas:
                self._proposals.append(self._role("proposal", i, [], run.of_sensor(i, True)))

    def _role(self, kind: str, number: int, functions: Sequence[Any], samples: Samples) -> Role:
        model, formulas = self._pf.model, self._pf._formulas[kind]
        name = kind if len(formulas) == 1 else f"{model.sensors[number].name}.{kind}"
        words = [entry for function in functions for entry in variables(function, model)]
        return Role(name, formulas[number], samples, self._constants, words, self._headroom)

    def design(self, word_length: int, formats: Mapping[str, Any] | None = None) -> Design:
        pf, model = self._pf, self._pf.model
        bits = check_integer(word_length, "word_length", SHORTEST_WORD, MOST_BITS)
        ledger = Ledger(_as_formats(formats), self._headroom)
        ports = self._ports(ledger, bits)
        measurements = [
            _choose(
                ledger,
                measurement_names(model, sensor),
                "a measurement",
                role.samples.columns["y"],
                sensor.angles,
                min(bits, _MOST_INPUT_BITS),
                sensor.scan,
            )
            for sensor, role in zip(model.sensors, self._likelihoods, strict=True)
        ]

        def translate(
            role: Role, y: Sequence[Port] = (), first: int = RESAMPLING_GENERATOR + 1
        ) -> Any:
            translation = Translation(role, {**ports, "y": y}, ledger, bits, first)
            translation.note_errors(
                self.spreads if role is not self._initial else [math.inf] * model.n_states
            )
            return translation.program

        # A likelihood has generators of its own, so that it can share a pass with the transition.
        n_moving = RESAMPLING_GENERATOR + 1 + len(self._transition.draws)
        initial, transition = translate(self._initial), translate(self._transition)
        likelihoods = [
            translate(*each, n_moving) for each in zip(self._likelihoods, measurements, strict=True)
        ]
        proposals = [translate(*each) for each in zip(self._proposals, measurements, strict=False)]
        programs = [initial, transition, *likelihoods, *proposals]
        states = tuple(port.format for port in ports["x"])
        can_fail = any(role.can_be_impossible for role in (*self._likelihoods, *self._proposals))
        least_ess = pf.ess_threshold * pf.n_particles * 2**ESS_FRACTION_BITS
        return Design(
            word_length=bits,
            n_particles=pf.n_particles,
            values=ledger.used_by(programs),
            states=states,
            inputs=tuple(port.format for port in ports["u"]),
            measurements=tuple(tuple(port.format for port in each) for each in measurements),
            dt=ports["dt"][0].format if ports["dt"] else None,
            constant_dt=self._constants.get("dt", [None])[0],
            params={name: np.asarray(value).tolist() for name, value in pf.params.items()},
            initial=initial,
            transition=transition,
            likelihoods=tuple(likelihoods),
            proposals=tuple(proposals),
            n_generators=1
            + max(i for each in programs for i in [RESAMPLING_GENERATOR, *each.inputs("word")]),
            impossible=-int(INFINITY / 2) << LOG_FRACTION_BITS if can_fail else None,
            least_ess=2**31 - 1 if pf.ess_threshold == 1 else math.ceil(least_ess),
            period=pf.resample_every or 0,
            **estimate_programs(states, pf.n_particles, min(bits, MOST_WEIGHT_BITS)),
        )

    def _ports(self, ledger: Ledger, bits: int) -> dict[str, list[Port]]:
        model, series, names = self._pf.model, self.series, input_names(self._pf.model)
        first = [self._initial.peaks[id(node)] for node in self._initial.graph.outputs]
        states = np.array([self._run.state_peaks, first])
        given_bits, has_dt = (
            min(bits, _MOST_INPUT_BITS),
            model.reads("dt") and "dt" not in self._constants,
        )
        return {
            "x": _choose(ledger, names["x"], "a state", states, model.angles, bits),
            "u": _choose(ledger, names["u"], "an input", series.u, (), given_bits),
            "dt": _choose(
                ledger, names["dt"] * has_dt, "the interval", series.dt[:, None], (), given_bits
            ),
        }


def _choose(
    ledger: Ledger,
    names: Sequence[str],
    what: str,
    rows: Any,
    angles: Sequence[int],
    bits: int,
    scan: Any = None,
) -> list[Port]:
    peaks = np.nan_to_num(np.abs(rows)).max(axis=0)
    if scan:  # any detection may come in any row
        peaks[0] = scan.most
        peaks[1:] = np.tile(peaks[1:].reshape(scan.most, -1).max(axis=0), scan.most)
    ports = []
    for i, name in enumerate(names):
        format = Format(bits, bits, True) if i in angles else ledger.holding(peaks[i], bits)
        if wish := ledger.overrides.get(name):
            if wish.is_angle != format.is_angle:
                example = "Format(20, 20, is_angle=True)" if format.is_angle else "Format(20, 8)"
                kind = "an angle" if format.is_angle else "no angle"
                raise ValueError(f"{name} is {kind}, so its format must be like {example}")
            if what != "a state" and wish.bits > _MOST_INPUT_BITS:
                raise ValueError(f"{name} is {what}, which has at most {_MOST_INPUT_BITS} bits")
            format = wish
        ledger.note(Value(name, what, format, float(peaks[i])), is_listed=True)
        ports.append(Port(name, format))
    return ports


def _as_formats(formats: Any) -> dict[str, Format]:
    if formats is not None and not isinstance(formats, Mapping):
        raise TypeError(
            f"formats must map names to formats, as in {{'x': (20, 12)}}, not {formats!r}"
        )
    chosen = {}
    for name, format in (formats or {}).items():
        if not isinstance(format, Format | tuple | list) or not isinstance(name, str):
            raise TypeError(
                f"formats[{name!r}] must be a Format or (bits, fraction_bits), not {format!r}"
            )
        if name.endswith(".log_weight"):
            raise ValueError(f"{name} has a format that the weights' table fixes")
        chosen[name] = format if isinstance(format, Format) else Format(*format)
    return chosen


def _check_filter(pf: Any) -> None:
    kind = library_class(pf)
    is_compiled = kind.__module__.startswith("cpf.filters")
    if kind.__name__ not in ("BootstrapFilter", "ParticleFilter") or not is_compiled:
        raise TypeError(
            f"cannot turn a {kind.__name__} into integers: give a cpf.BootstrapFilter or a "
            "cpf.ParticleFilter"
        )
    if pf.resampler.name != "systematic":
        raise ValueError(
            f"a fixed-point filter resamples systematically, in one pass and with one random word, "
            f"but this one has {pf.resampler.name} resampling"
        )
    if pf.n_particles > MOST_PARTICLES:
        raise ValueError(
            f"a fixed-point filter has at most {MOST_PARTICLES} particles, not {pf.n_particles}"
        )
