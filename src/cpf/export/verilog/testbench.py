"""The testbench: recorded inputs, each with the outputs that Python got."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cpf.core.series import Series
from cpf.export.c.library import render
from cpf.export.integers import Answer, answers, integer_inputs
from cpf.export.verilog.core import TEMPLATES, Core
from cpf.fixed.design import Design
from cpf.fixed.formats import MISSING


def _joined(fields: Iterable[tuple[Any, int]]) -> int:
    """Of (value, bits), the first lowest."""
    word, place = 0, 0
    for value, bits in fields:
        word, place = word | int(value) % 2**bits << place, place + bits
    return word


def _words(values: Iterable[Any], bits: int) -> int:
    return _joined((value, bits) for value in values)


def _on_ports(values: Mapping[str, int], ports: Mapping[str, int]) -> int:
    return _joined((values[port.partition("_")[2]], bits) for port, bits in ports.items())


def _cloud_digest(design: Design, answer: Answer) -> int:
    digest, sizes = 0, [32, *(format.bits for format in design.states)]
    for log_weight, x in zip(answer.integers.log_weights, answer.integers.particles, strict=True):
        digest = (digest * 65599 + _joined(zip([log_weight, *x], sizes, strict=True))) % 4294967291
    return digest


def _calls(pf: Any, core: Core, series: Series) -> Iterator[int]:
    """With no proposal, a predict and an update give the bits of a step, so some are made so."""
    expected, inputs = answers(pf, series), zip(*integer_inputs(pf.design, series), strict=True)
    in_bits, out_bits = sum(core.inputs.values()), sum(core.outputs.values())
    next(expected)
    for row, (answer, (y, u, dt, sensor)) in enumerate(zip(expected, inputs, strict=True)):
        given = {"predict": 1, "sensor": sensor, "y": _words(y, 32), "u": _words(u, 32), "dt": dt}
        if row % 4 == 3 and not pf.design.proposals and not answer.fails:
            yield _on_ports({**given, "y": _words([MISSING] * len(y), 32)}, core.inputs)
            given["predict"] = 0
        found = {
            **answer.integers._asdict(),
            "mean": _words(answer.integers.mean, 32),
            "cov": _words(answer.integers.cov, 64),
            "saturated": _words(map(bool, answer.saturations), 1),
            "failed": answer.fails,
        }
        streams = _on_ports(given, core.inputs), _on_ports(found, core.outputs)
        fields = *streams, _cloud_digest(pf.design, answer), 1
        yield _joined(zip(fields, (in_bits, out_bits, 32, 1), strict=True))


def _slices(ports: Mapping[str, int]) -> Iterator[tuple[str, int, str]]:
    start = 0
    for port, bits in ports.items():
        yield port, bits, f"[{start + bits - 1}:{start}]"
        start += bits


def testbench(pf: Any, name: str, core: Core, series: Series) -> str:
    in_bits, out_bits = sum(core.inputs.values()), sum(core.outputs.values())
    calls = [f"{in_bits + out_bits + 33}'h{call:x}" for call in _calls(pf, core, series)]
    connections = [f".{port}(given{place})" for port, _, place in _slices(core.inputs)]
    connections += [f".{port}({port})" for port in core.outputs]
    return render(
        TEMPLATES / "testbench.v.in",
        name,
        n_particles=pf.n_particles,
        n_steps=len(series.ys),
        n_calls=len(calls),
        clocks=core.clocks,
        in_bits=in_bits,
        out_bits=out_bits,
        calls="\n".join(f"        calls[{i}] = {call};" for i, call in enumerate(calls)),
        wires="\n".join(f"    wire [{bits - 1}:0] {port};" for port, bits in core.outputs.items()),
        connections=",\n".join(f"        {each}" for each in connections),
        checks="\n".join(
            f'{" " * 20}if ({port} !== expected{place}) fail("{port} differs from Python\'s");'
            for port, _, place in _slices(core.outputs)
        ),
    )
