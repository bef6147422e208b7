"""Angles as fractions of a turn, whose sums wrap for free."""

import math
from collections.abc import Callable
from fractions import Fraction

from cpf.fixed.circuits.numbers import Number, constant, nearest
from cpf.fixed.circuits.wires import Wire
from cpf.fixed.conversion.graphs import constant_and_other
from cpf.model.graph.nodes import Expr

_GUARD_BITS = 4
_HALF_WORD = 16


class Phases:
    """The nodes that are known in turns. `number` and `operand` give a node in radians."""

    def __init__(
        self, word_length: int, number: Callable[[Expr], Number], operand: Callable[[Expr], Number]
    ) -> None:
        self._word_length, self._bits = word_length, word_length + _GUARD_BITS
        self._number, self._operand = number, operand
        self._known: dict[int, Number] = {}
        self._clocks: dict[int, tuple[Expr, Fraction, Fraction]] = {}  # k, its factor, an offset

    def define(self, node: Expr, turns: Number) -> Number:
        """For a node that lies within half a turn of zero. Returns it in radians."""
        self._known[id(node)] = self._wrapped(turns)
        return self.radians(node)

    def radians(self, node: Expr, factor: float = 1.0) -> Number:
        turns = self._known[id(node)]
        if turns.fraction_bits > self._word_length:
            turns = self._wrapped(turns.rounded(self._word_length))
        return turns.times(constant(turns.wire.circuit, math.tau * factor, self._word_length))

    def follow(self, node: Expr) -> None:
        """Keeps a sum of angles in turns, and notes a multiple of the step's number."""
        operands = node.operation.operands(node.args)
        if self._follow_clock(node) or node.op not in ("add", "sub", "neg", "select"):
            return
        if any(id(arg) in self._known or id(arg) in self._clocks for arg in operands):
            phases = list(map(self.of, operands))
            bits = max(phase.fraction_bits for phase in phases)
            wires = [phase.rounded(bits).wire for phase in phases]
            if node.op == "select":
                wire = self._number(node.args[0]).wire.choose(*wires)
            else:
                wire = -wires[0] if node.op == "neg" else wires[0].apply(node.op, wires[1])
            turns = Number(wire, bits)
            self._known[id(node)] = self._wrapped(turns) if wire.bits > bits + 6 else turns

    def of(self, node: Expr) -> Number:
        """Whole turns aside."""
        if id(node) in self._known:
            return self._known[id(node)]
        if id(node) in self._clocks:
            return self._of_clock(*self._clocks[id(node)])
        circuit = self._number(node).wire.circuit
        if node.op == "const":
            steps = nearest(Fraction(node.value) / Fraction(math.tau), self._bits)
            return self._wrapped(Number(circuit.wire(steps % (1 << self._bits)), self._bits))
        factor, other = constant_and_other(node, "mul") or (1.0, node)
        turns = self._operand(other).times(constant(circuit, factor / math.tau, self._word_length))
        return self._wrapped(turns.rounded(max(min(turns.fraction_bits, self._bits), 2)))

    def _follow_clock(self, node: Expr) -> bool:
        """A rounded frequency times k would drift, so such a phase is computed exactly."""
        parts = [self._as_clock(arg) for arg in node.args]
        counters = [part[0] for part in parts if part and part[0] is not None]
        if None in parts or not counters:
            return False
        (rate, offset), *others = [part[1:] for part in parts if part]
        if node.op == "neg":
            rate, offset = -rate, -offset
        elif node.op in ("add", "sub"):
            sign = 1 if node.op == "add" else -1
            rate, offset = rate + sign * others[0][0], offset + sign * others[0][1]
        elif node.op == "mul" and len(counters) == 1:
            rate, offset = rate * others[0][1] + offset * others[0][0], offset * others[0][1]
        else:
            return False
        self._clocks[id(node)] = counters[0], rate, offset
        return True

    def _as_clock(self, node: Expr) -> tuple[Expr | None, Fraction, Fraction] | None:
        if node.op == "const":
            return None, Fraction(0), Fraction(node.value)
        if node.op == "input" and node.value[0] == "k":
            return node, Fraction(1), Fraction(0)
        return self._clocks.get(id(node))

    def _of_clock(self, k: Expr, rate: Fraction, offset: Fraction) -> Number:
        count, turn = self._number(k).rounded(0).wire, Fraction(math.tau)
        bits = min(self._bits + _HALF_WORD, 45)
        total: Wire = count.circuit.wire(nearest(offset / turn, bits) % (1 << bits))
        for half, weight in (count.low_bits(_HALF_WORD), 1), (count >> _HALF_WORD, 1 << _HALF_WORD):
            total += (half * (nearest(rate * weight / turn, bits) % (1 << bits))).low_bits(bits)
        return self._wrapped(Number(total >> bits - self._bits, self._bits))

    @staticmethod
    def _wrapped(turns: Number) -> Number:
        return turns.on(turns.wire.wrapped(turns.fraction_bits))
