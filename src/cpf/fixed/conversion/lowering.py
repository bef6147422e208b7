"""From a graph of real numbers to a circuit of integers.

A sum or a product keeps its bits. It is rounded to a word only to be multiplied or stored.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from cpf.errors import ModelError
from cpf.fixed.circuits import functions, numbers, searching
from cpf.fixed.circuits.functions import Target
from cpf.fixed.circuits.numbers import Number, aligned, constant
from cpf.fixed.circuits.wires import Circuit, Wire
from cpf.fixed.conversion.algebra import INFINITY
from cpf.fixed.conversion.graphs import Graph, constant_and_other
from cpf.fixed.conversion.naming import Ledger, NodeNames
from cpf.fixed.conversion.phases import Phases
from cpf.fixed.design import Value
from cpf.fixed.formats import Format
from cpf.model.graph.nodes import Expr, is_power_of_two

MOST_TABLE_ENTRIES = 2**16
_LONG = 63


class Lowering:
    """`read` gives an input's number, and whether that counts turns."""

    def __init__(
        self,
        circuit: Circuit,
        graph: Graph,
        read: Callable[[str, int], tuple[Number, bool]],
        names: NodeNames,
        ledger: Ledger,
        word_length: int,
        peaks: Mapping[int, float],
        scales: Mapping[int, float],
    ) -> None:
        self.circuit, self.word_length = circuit, word_length
        self._read, self._names, self._ledger = read, names, ledger
        self._peaks, self._scales, self._guards = peaks, scales, graph.guards()
        self._capacity = 32 if word_length <= 16 else _LONG
        self._numbers: dict[int, Number] = {}
        self.phases = Phases(word_length, self.number, self.operand)
        self.unrounded: set[int] = set()  # the nodes whose formats only bound them
        self._counters: set[int] = set()  # the nodes that depend on nothing but k
        for node in graph.nodes:
            is_k = node.op == "input" and node.value[0] == "k"
            if (is_k or node.op != "input") and self._counters.issuperset(map(id, node.args)):
                self._counters.add(id(node))
            try:
                self._numbers[id(node)] = self._as_overridden(node, self._lower(node))
            except OverflowError as error:
                raise ModelError(f"{names.of(node)} cannot be computed: {error}") from None

    def number(self, node: Expr) -> Number:
        return self._numbers[id(node)]

    def operand(self, node: Expr) -> Number:
        """In a word."""
        number = self.number(node)
        if number.wire.bits <= self.word_length or self._names.of(node) in self._ledger.overrides:
            return number
        format, whole = self._format(node), number.fitted(self.word_length)
        # One bit is worth giving for a value that can never saturate.
        if whole.fraction_bits >= format.fraction_bits - 1:
            return self._noted(node, whole, Format(self.word_length, whole.fraction_bits))
        fraction_bits = min(format.fraction_bits, number.fraction_bits)
        return self._held(node, number, Format(format.bits, fraction_bits))

    def truth(self, node: Expr, holds: bool = True) -> Wire:
        wire = self.number(node).wire
        if holds and 0 <= wire.low <= wire.high <= 1:
            return wire
        is_zero = wire.apply("eq", 0)
        return is_zero.apply("eq", 0) if holds else is_zero

    def _lower(self, node: Expr) -> Number:
        if node.op == "const":
            return constant(self.circuit, node.value, self._capacity - 2)
        if node.op == "input":
            number, is_turns = self._read(*node.value)
            return self.phases.define(node, number) if is_turns else number
        if not hasattr(self, f"_{node.op}"):
            raise ModelError(f"the operation {node.op} has no integer form")
        self.phases.follow(node)
        return getattr(self, f"_{node.op}")(node, *node.args)

    # Formats

    def _format(self, node: Expr) -> Format:
        if format := self._ledger.overrides.get(self._names.of(node)):
            return format
        format = self._ledger.holding(self._peaks[id(node)], self.word_length)
        if scale := self._scales.get(id(node)):
            enough = self.word_length // 2 - math.frexp(scale)[1]
            return Format(format.bits, min(format.fraction_bits, enough))
        return format

    def _target(self, node: Expr, format: Format) -> Target:
        name, counts = self._names.of(node), self.circuit.wire(1)
        for condition, holds in self._guards[id(node)]:
            counts = counts.at_most(self.truth(condition, holds))
        self._ledger.note(Value(name, self._names.expression(node), format, self._peaks[id(node)]))
        return Target(format, name, counts)

    def _noted(self, node: Expr, number: Number, format: Format) -> Number:
        number.wire.label = number.wire.label or self._target(node, format).name
        return number

    def _held(self, node: Expr, number: Number, format: Format) -> Number:
        if number.fraction_bits <= min(format.fraction_bits, 0):
            self.unrounded.add(id(node))
        return self._noted(node, numbers.held(number, *self._target(node, format)), format)

    def _as_overridden(self, node: Expr, number: Number) -> Number:
        format = self._ledger.overrides.get(self._names.of(node))
        if format and format.is_angle:
            raise ValueError(f"{self._names.of(node)} is no angle, so its format cannot be one")
        return self._held(node, number, format) if format else number

    def _bits_for(self, node: Expr) -> int:
        """Of a function's table, which is as fine as the user wants its result."""
        return max(self._format(node).bits, self.word_length)

    def _terms(self, node: Expr, a: Expr, b: Expr) -> tuple[Number, Number, int]:
        """With the bits that their sum may take. What follows from k is as wide as k can get."""
        if id(node) in self._counters:
            return self.number(a), self.number(b), _LONG

        def term(arg: Expr) -> Number:
            is_wide = arg.op != "const" and self.number(arg).wire.bits >= self._capacity
            return self.operand(arg) if is_wide and id(arg) in self._counters else self.number(arg)

        return term(a), term(b), self._capacity

    def _aligned(self, node: Expr, a: Expr, b: Expr) -> tuple[Wire, Wire, int]:
        """In two words if one would be too coarse, as where bounds are far too wide."""
        left, right, capacity = self._terms(node, a, b)
        short, exact = aligned(left, right, capacity), max(left.fraction_bits, right.fraction_bits)
        enough = min(exact, self._format(node).fraction_bits - 2)
        return short if short[2] >= enough else aligned(left, right, _LONG)

    # Operations

    def _add(self, node: Expr, a: Expr, b: Expr) -> Number:
        left, right, fraction_bits = self._aligned(node, a, b)
        return Number(left + right, fraction_bits)

    def _sub(self, node: Expr, a: Expr, b: Expr) -> Number:
        left, right, fraction_bits = self._aligned(node, a, b)
        return Number(left - right, fraction_bits)

    def _neg(self, _node: Expr, a: Expr) -> Number:
        return self.number(a).on(-self.number(a).wire)

    def _abs(self, _node: Expr, a: Expr) -> Number:
        return self.number(a).on(abs(self.number(a).wire))

    def _mul(self, node: Expr, a: Expr, b: Expr) -> Number:
        if not (scaled := constant_and_other(node, "mul")):
            return self.operand(a).times(self.operand(b))
        factor, other = scaled
        if other.op in ("wrap", "atan2"):
            return self.phases.radians(other, factor)
        number = self.number(other)
        if id(other) in self._counters and number.fraction_bits <= 0 and number.wire.bits <= 34:
            # A count of steps outgrows any run that it was calibrated on, and costs only once.
            return number.times(constant(self.circuit, factor, 30))
        number = number if is_power_of_two(factor) else self.operand(other)
        bits = min(max(self.word_length, number.wire.bits), 32)
        return number.times(constant(self.circuit, factor, bits))

    def _min(self, node: Expr, a: Expr, b: Expr) -> Number:
        return numbers.extreme(node.op, *self._terms(node, a, b))

    _max = _min

    def _lt(self, node: Expr, a: Expr, b: Expr) -> Number:
        if "const" in (a.op, b.op):
            left, right = (
                side.value if side.op == "const" else self.number(side) for side in (a, b)
            )
            return Number(numbers.compare(node.op, left, right, self._capacity), 0)
        return Number(numbers.compare(node.op, *self._terms(node, a, b)), 0)

    _le = _eq = _lt

    def _select(self, node: Expr, condition: Expr, a: Expr, b: Expr) -> Number:
        then, otherwise, fraction_bits = self._aligned(node, a, b)
        return Number(self.truth(condition).choose(then, otherwise), fraction_bits)

    def _floor(self, _node: Expr, a: Expr) -> Number:
        wire, fraction_bits = self.number(a)
        return Number(wire >> fraction_bits, 0) if fraction_bits > 0 else self.number(a)

    def _div(self, node: Expr, a: Expr, b: Expr) -> Number:
        bits, target = self._bits_for(node), self._target(node, self._format(node))
        top = constant(self.circuit, a.value, bits) if a.op == "const" else self.operand(a)
        return self._noted(node, functions.divide(top, self.number(b), target, bits), target.format)

    def _sqrt(self, node: Expr, a: Expr) -> Number:
        target = self._target(node, self._format(node))
        result = getattr(functions, node.op)(self.number(a), target, self._bits_for(node))
        return self._noted(node, result, target.format)

    _exp = _log = _sqrt

    def _sin(self, node: Expr, a: Expr) -> Number:
        bits = self._bits_for(node)
        result = getattr(functions, node.op)(self.phases.of(a), bits)
        return self._noted(node, result, Format(bits, result.fraction_bits))

    _cos = _sin

    def _atan2(self, node: Expr, y: Expr, x: Expr) -> Number:
        rise, run, _ = aligned(*self._terms(node, y, x))
        return self.phases.define(node, functions.atan2(rise, run, self._bits_for(node)))

    def _wrap(self, node: Expr, a: Expr) -> Number:
        return self.phases.define(node, self.phases.of(a))

    def _lookup(self, node: Expr, index: Expr) -> Number:
        entries = np.nan_to_num(_entries(node), posinf=INFINITY, neginf=-INFINITY)
        size = np.abs(entries).max() * (1 + 2.0 ** (2 - self.word_length))
        format = self._ledger.overrides.get(self._names.of(node))
        format = format or Format.holding(size, self.word_length)
        position = self._floor(node, index).rounded(0).wire
        return self._noted(node, searching.lookup(entries, format, position), format)

    def _search(self, node: Expr, a: Expr) -> Number:
        return Number(searching.search(_entries(node), self.number(a)), 0)


def _entries(node: Expr) -> np.ndarray:
    if len(node.value.values) > MOST_TABLE_ENTRIES:
        raise ModelError(
            f"a table has {len(node.value.values)} entries, and a fixed-point filter holds at most "
            f"{MOST_TABLE_ENTRIES}"
        )
    return node.value.values
