"""Puts a fixed-point filter's library together."""

from typing import Any

import numpy as np

from cpf.export import integers
from cpf.export.c import syntax
from cpf.export.c.fixed import passes
from cpf.export.c.fixed.printer import Printer, literal, narrowest
from cpf.export.c.fixed.selftest import selftest
from cpf.export.c.layout import Struct, c_type
from cpf.export.c.library import Library, render
from cpf.export.c.usage import filter_usage
from cpf.export.inputs import choose_series
from cpf.fixed.circuits.program import Program
from cpf.fixed.design import Design
from cpf.fixed.formats import MISSING


def export(pf: Any, name: str, undo: bool, **recording: Any) -> Library:
    design = pf.design
    series = choose_series(pf, **recording)
    summary = f"a fixed-point filter of {design.n_particles} particles in {design.word_length} bits"
    stored = narrowest(max(format.bits for format in design.states))
    struct = _struct(design, name, stored, n_logs=1 + (undo and design.impossible is not None))
    header = render(
        "fixed/filter.h.in",
        name,
        summary=summary,
        formats="\n * ".join(integers.format_table(pf)),
        constants=_constants(pf, name.upper()),
        failure="as it was" if undo else "as it was, but after DEGENERATE it needs an init",
        structs=struct,
    )
    return Library(
        header,
        _source(pf, name, stored, undo),
        selftest(pf, name, series, undo),
        struct.size,
        filter_usage(pf, name, summary.capitalize(), undo),
        has_floats=False,
    )


def _struct(design: Design, name: str, stored: Any, n_logs: int) -> Struct:
    count, n = design.n_particles, len(design.states)
    state = Struct(f"{name}_state").add(np.int64, "k").add(np.int64, "log_likelihood")
    state.add(np.uint64, "total", note="of the weights")
    state.add(np.uint32, "generators", design.n_generators, 4)
    state.add(np.uint32, "saturations", len(design.values))
    state.add(np.int32, "level", note="the log of the sum of exp(log weight)")
    state.add(np.int32, "top").add(np.int32, "ess").add(np.int32, "mean", n)
    state.add(np.int32, "dt").add(np.int32, "u", len(design.inputs), note="of the last predict")
    state.add(np.uint8, "cloud").add(np.uint8, "logs", note="which of the buffers are current")
    state.add(np.uint8, "is_ready")
    struct = Struct(f"{name}_filter").add(state, "state")
    struct.add(np.int32, "log_weights", n_logs, count)
    struct.add(Struct(f"{name}_particle").add(stored, "x", n), "particles", 2, count)
    return struct.add(np.uint16, "weights", count)


def _constants(pf: Any, prefix: str) -> str:
    design, sensors = pf.design, pf.model.sensors
    constants = {
        "N_PARTICLES": design.n_particles,
        "N_STATES": len(design.states),
        "N_PRODUCTS": len(design.product_steps),
        "N_INPUTS": len(design.inputs),
        "N_OBSERVATIONS": sensors[0].size,
        "N_SENSORS": len(sensors),
        "N_VALUES": len(design.values),
    }
    for i, word in enumerate(syntax.sensor_words(pf.model)):
        constants[f"SENSOR_{word.upper()}"] = i
    named = [port for each in integers.ports(pf).values() for port in each]
    for word, (_, format) in zip(syntax.identifiers(n for n, _ in named), named, strict=True):
        constants[f"FRACTION_BITS_{word.upper()}"] = literal(format.fraction_bits)
    return "\n".join(f"#define {prefix}_{key} {value}" for key, value in constants.items())


def _source(pf: Any, name: str, stored: Any, undo: bool) -> str:
    design, printer = pf.design, Printer(pf.design)
    words = syntax.sensor_words(pf.model)
    functions = [
        passes.model_pass(printer, "draw_initial", design.initial, False),
        passes.model_pass(printer, "transition", design.transition, False),
    ]
    for role, programs in integers.weighing_programs(design).items():
        for word, program in zip(words, programs, strict=True):
            functions.append(passes.model_pass(printer, f"{role}_of_{word}", program, True))
    functions += passes.estimate_passes(printer, design)

    def weighing(role: str, programs: Any, i: int) -> str:
        return f"{{{role}_of_{words[i]}, {_needs(programs[i])}}}" if programs else "{NULL, 0}"

    sensors = [
        f"    {{{sensor.size}, {weighing('likelihood', design.likelihoods, i)}, "
        f"{weighing('proposal', design.proposals, i)}}},"
        for i, sensor in enumerate(pf.model.sensors)
    ]
    return render(
        "fixed/filter.c.in",
        name,
        stored=c_type(stored),
        n_generators=design.n_generators,
        n_features=design.n_features,
        weight_bits=design.weight_bits,
        even_total=design.even_total,
        even_log_total=design.even_log_total,
        least_ess=design.least_ess,
        period=design.period,
        impossible=literal(MISSING if design.impossible is None else design.impossible),
        undo=int(undo and design.impossible is not None),
        default_dt=literal(integers.default_dt(pf)),
        has_constant_dt=int(design.constant_dt is not None),
        transition_needs=_needs(design.transition),
        tables=printer.tables(),
        functions="\n\n".join(functions),
        sensors="\n".join(sensors),
        value_names="\n".join(f"        {syntax.string(v.name)}," for v in design.values),
    )


def _needs(program: Program) -> str:
    return (
        " | ".join(f"NEEDS_{name.upper()}" for name in ("u", "dt") if program.inputs(name)) or "0"
    )
