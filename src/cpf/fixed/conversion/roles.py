"""One of the model's functions, from its formula to its program."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpf.errors import ModelError
from cpf.fixed.circuits import functions, numbers
from cpf.fixed.circuits.numbers import Number
from cpf.fixed.circuits.program import Program
from cpf.fixed.circuits.wires import Circuit, Wire
from cpf.fixed.conversion import algebra, precision, unrolling
from cpf.fixed.conversion.estimates import log_weight_input, stored
from cpf.fixed.conversion.gaps import without_nan
from cpf.fixed.conversion.graphs import Graph
from cpf.fixed.conversion.lowering import Lowering
from cpf.fixed.conversion.naming import Ledger, NodeNames
from cpf.fixed.conversion.ranges import find_peaks, residual_scales
from cpf.fixed.conversion.samples import Column, Samples
from cpf.fixed.design import LARGEST_LOG_WEIGHT, LOG_WEIGHT, MOST_STEPS, Value
from cpf.fixed.formats import MISSING, Format
from cpf.model.compiler.program import Formula
from cpf.model.graph.loops import every_node
from cpf.model.graph.nodes import ONE, Expr, constant, symbol
from cpf.model.noise import Noise

_DRAWS = ("normal", "uniform")


class Port(NamedTuple):
    """A state, an input or an entry of a measurement."""

    name: str
    format: Format


class Role:
    """What holds at every word length. `constants` has the values of the inputs that are built in.

    Attributes
    ----------
    draws : list of (kind, index)
        In the order of their generators.
    can_be_impossible : bool
        Whether its log weight may stand for minus infinity.
    """

    def __init__(
        self,
        name: str,
        formula: Formula,
        samples: Samples,
        constants: Mapping[str, Sequence[float]],
        words: Sequence[tuple[Expr, str]],
        headroom: float,
    ) -> None:
        self.name, self.samples = name, samples
        self.n_states, self.weighs = len(formula.columns), formula.log_weight is not None
        graph = Graph(formula.outputs, (), {id(node): (node, word) for node, word in words})
        try:
            self.graph, has_infinity = self._prepare(graph, formula, constants, headroom)
        except ModelError as error:
            raise ModelError(f"the {name} has no fixed-point form: {error}") from None
        self.can_be_impossible = has_infinity and self.weighs
        self.peaks = find_peaks(self.graph, samples)
        self.draws = sorted(
            node.value
            for node in self.graph.nodes
            if node.op == "input" and node.value[0] in _DRAWS
        )

    def _prepare(
        self, graph: Graph, formula: Formula, constants: Mapping[str, Any], headroom: float
    ) -> tuple[Graph, bool]:
        def built_in(node: Expr, _renewed: Any) -> Expr | None:
            if node.op != "input":
                return None
            name, index = node.value[0].removeprefix("update."), node.value[1]
            return constant(constants[name][index]) if name in constants else symbol(name, index)

        for node in every_node(graph.roots):
            if node.op == "call":
                raise ModelError(f"it calls the external function {node.value.name}")
            if node.op in ("poisson", "binomial"):
                raise ModelError(
                    f"it draws from a {node.op.capitalize()} distribution, whose search has no "
                    "fixed length; use continuous noise, such as a Normal of that mean and variance"
                )
        noise = Noise()
        noise.n_normals, noise.n_uniforms = formula.n_normals, formula.n_uniforms
        graph = unrolling.unrolled(graph.rewritten(built_in), self.samples, headroom)
        graph = algebra.without_float_idioms(unrolling.with_plain_draws(graph, noise))
        has_gaps = self.weighs and self.samples.columns["y"].shape[1] > 1
        graph, has_infinity = algebra.finite(algebra.simplified(without_nan(graph, has_gaps)))
        unrolling.check_size(len(graph.nodes))
        checks = {id(each[0]): each for each in graph.checks if each[0] is not ONE}
        return Graph(graph.outputs, list(checks.values()), graph.words), has_infinity


class Translation:
    """A role at one word length. `ports` are by the name of their input.

    It notes its values, with their errors, in `ledger`.
    """

    def __init__(
        self,
        role: Role,
        ports: Mapping[str, Sequence[Port]],
        ledger: Ledger,
        word_length: int,
        first_generator: int,
    ) -> None:
        self._role, self._ports, self._ledger = role, ports, ledger
        self._word_length, self._first_generator = word_length, first_generator
        self._circuit, graph = Circuit(), role.graph
        words = {kind: [port.name for port in each] for kind, each in ports.items()}
        self._names = NodeNames(graph, role.name, {**words, "measured": words["y"], "k": ["k"]})
        scales = residual_scales(graph, graph.outputs[-1], role.peaks) if role.weighs else {}
        lowering = Lowering(
            self._circuit, graph, self._read, self._names, ledger, word_length, role.peaks, scales
        )
        self._unrounded = lowering.unrounded
        states = zip(graph.outputs[: role.n_states], ports["x"], strict=False)
        wires = [_state(lowering, node, port) for node, port in states]
        if role.weighs:
            wires.append(self._log_weight(lowering.number(graph.outputs[-1])))
        for number, (condition, message) in enumerate(graph.checks, 1):
            ledger.note(check := Value(f"{role.name}.check#{number}", message, None))
            if not (holds := lowering.truth(condition)).equals(1):
                self._circuit.checks.append(holds.apply("saturate", 1, 1, 1, detail=check.name))
        self.program: Program = self._circuit.finish(wires)

    def _read(self, name: str, index: int) -> tuple[Number, bool]:
        circuit = self._circuit
        if name in _DRAWS:
            generator = self._first_generator + self._role.draws.index((name, index))
            word = circuit.input("word", generator, -(2**31), 2**31 - 1)
            return getattr(functions, name)(word, self._word_length), False
        if name == "k":
            self._ledger.note(Value("k", f"the step's number, up to {MOST_STEPS}", None))
            return Number(circuit.input("k", 0, 0, 2**48).saturated(0, MOST_STEPS, "k"), 0), False
        kind = "y" if name in ("present", "measured") else name
        port, format = self._ports[kind][index]
        if kind == "x":
            return stored(circuit, "x", index, format), format.is_angle
        wire = circuit.input(kind, index, MISSING, -MISSING - 1)
        if name == "present":
            return Number(wire > MISSING, 0), False
        if name == "measured":
            wire = (wire > MISSING).choose(wire, 0)
        if format.is_angle:
            return Number(wire.wrapped(format.bits), format.bits), True
        least = 0 if kind == "dt" else format.least
        return Number(wire.saturated(least, format.largest, port), format.fraction_bits), False

    def _log_weight(self, gain: Number) -> Wire:
        """The last one is first normalised, by the "level": the log of the cloud's total."""
        name = f"{self._role.name}.log_weight"
        peak = self._role.peaks[id(self._role.graph.outputs[-1])]
        self._ledger.note(Value(name, "the log weight", LOG_WEIGHT, peak), is_listed=True)
        own, level = (log_weight_input(self._circuit, each) for each in ("log_weight", "level"))
        normalised = own.apply("sub", level, within=(-(2**31), 0)).at_least(-LARGEST_LOG_WEIGHT)
        return numbers.held(gain, LOG_WEIGHT, name).wire + normalised

    def note_errors(self, spreads: Sequence[float]) -> None:
        role, states = self._role, self._ports["x"]
        rows = precision.typical_rows(role.samples, [port.format for port in states])
        results = [
            *states[: role.n_states],
            *[Port(f"{role.name}.log_weight", LOG_WEIGHT)] * role.weighs,
        ]
        units = [*spreads[: role.n_states], *[1.0] * role.weighs]
        formats = [port.format for port in results]
        measured = precision.measured_errors(
            self.program, formats, role.graph, rows, lambda *key: self._integers(rows, *key)
        )
        for port, error, unit in zip(results, measured, units, strict=True):
            self._raise_error(port.name, error / unit)
        for node, effect in precision.sensitivities(role.graph, rows, units):
            names = [] if id(node) in self._unrounded else [self._names.of(node)]
            if node.op == "input" and node.value[0] in ("measured", "u", "dt"):
                names.append(
                    self._ports[node.value[0].replace("measured", "y")][node.value[1]].name
                )
            for name in names:
                if (value := self._ledger.values.get(name)) and value.format:
                    self._raise_error(name, effect * value.format.step / 2)

    def _raise_error(self, name: str, error: float) -> None:
        value = self._ledger.values[name]
        self._ledger.note(value._replace(error=max(value.error, float(error))))

    def _integers(self, rows: Samples, name: str, index: int) -> Column:
        if name == "word":
            return rows.words(*self._role.draws[index - self._first_generator])
        if name in self._ports:
            return self._ports[name][index].format.to_integers(rows.column(name, index))
        return rows.column("k", 0).astype(int) if name == "k" else np.zeros(1, int)


def _state(lowering: Lowering, node: Expr, port: Port) -> Wire:
    if port.format.is_angle:
        return lowering.phases.of(node).rounded(port.format.bits).wire.wrapped(port.format.bits)
    return numbers.held(lowering.number(node), port.format, port.name).wire
