"""Real numbers on wires. Sums and products keep all the bits that fit an accumulator."""

import math
from fractions import Fraction
from typing import NamedTuple

from cpf.fixed.circuits.program import signed_bits
from cpf.fixed.circuits.wires import Circuit, Wire
from cpf.fixed.formats import Format

_CONSTANT_GUARD_BITS = 4


def nearest(value: float | Fraction, fraction_bits: int) -> int:
    return math.floor(Fraction(value) * Fraction(2) ** fraction_bits + Fraction(1, 2))


class Number(NamedTuple):
    """It stands for ``wire * 2**-fraction_bits``."""

    wire: Wire
    fraction_bits: int

    @property
    def is_constant(self) -> bool:
        return self.wire.op == "const"

    @property
    def size(self) -> float:
        """The most that it can be from zero."""
        return math.ldexp(max(-self.wire.low, self.wire.high), -self.fraction_bits)

    def on(self, wire: Wire) -> "Number":
        return Number(wire, self.fraction_bits)

    def rounded(self, fraction_bits: int) -> "Number":
        """To the nearest, with ties upward. More bits than it has are zeros."""
        wire, dropped = self.wire, self.fraction_bits - fraction_bits
        if dropped <= 0:
            return Number(wire << -dropped, fraction_bits)
        half = 1 << dropped - 1
        if signed_bits(wire.low, wire.high + half) > (32 if wire.bits <= 32 else 64):
            wire, dropped, half = wire >> dropped - 1, 1, 1  # the same, in a narrower register
        return Number(wire + half >> dropped, fraction_bits)

    def fitted(self, bits: int) -> "Number":
        """Rounded as little as lets all that it can be fit in `bits`."""
        dropped = max(self.wire.bits - bits, 0)
        while (number := self.rounded(self.fraction_bits - dropped)).wire.bits > bits:
            dropped += 1
        return number

    def times(self, other: "Number") -> "Number":
        return Number(self.wire * other.wire, self.fraction_bits + other.fraction_bits)


def constant(circuit: Circuit, value: float | Fraction, bits: int) -> Number:
    """With no more bits than it needs, and at most `bits`."""
    fraction_bits = bits - 1 - math.frexp(value)[1]
    steps = nearest(value, fraction_bits)
    zeros = (steps & -steps).bit_length() - 1 if steps else fraction_bits
    return Number(circuit.wire(steps and steps >> zeros), fraction_bits - zeros)


def aligned(a: Number, b: Number, capacity: int) -> tuple[Wire, Wire, int]:
    """Both with the same fraction bits: as many as let their sum or difference fit `capacity`."""
    if max(a.wire.bits, b.wire.bits) > capacity:
        capacity = 63
    wanted = [n.fraction_bits for n in (a, b) if not n.wire.equals(0)] or [0]
    if a.is_constant != b.is_constant:
        other = b if a.is_constant else a
        most = max(other.fraction_bits + _CONSTANT_GUARD_BITS, capacity // 2)
        wanted = [min(bits, most) for bits in wanted]
    room = capacity - 1 - math.frexp((a.size + b.size) * (1 + 2.0**-20))[1]
    fraction_bits = min(max(wanted), room)
    return _at(a, fraction_bits), _at(b, fraction_bits), fraction_bits


def _at(number: Number, fraction_bits: int) -> Wire:
    wire, dropped = number.wire, number.fraction_bits - fraction_bits
    if number.is_constant:
        # A tiny constant is there to keep something from being zero, so it must not vanish.
        sign = (wire.low > 0) - (wire.low < 0)
        return wire.circuit.wire(nearest(wire.low, -dropped) or sign)
    return wire >> dropped if dropped > 0 else wire << -dropped


def held(number: Number, format: Format, name: str, counts: Wire | int = 1) -> Number:
    """Rounded to `format`, and saturated."""
    wire, gained = number.wire, format.fraction_bits - number.fraction_bits
    if gained > 0:  # what is beyond the format is first cut to just beyond it
        most = (format.largest >> gained) + 1
        number = number.on(wire.at_least(-most).at_most(most))
    number = number.rounded(format.fraction_bits)
    return number.on(number.wire.saturated(-format.largest, format.largest, name, counts))


def extreme(op: str, a: Number, b: Number, capacity: int) -> Number:
    """The "min" or "max". A constant that is out of reach must not cost the other its bits."""
    for one, other in (a, b), (b, a):
        if one.is_constant and one.size > other.size:
            return other if (one.wire.low > 0) == (op == "min") else one
    left, right, fraction_bits = aligned(a, b, capacity)
    return Number(left.apply(op, right), fraction_bits)


def compare(op: str, a: Number | float, b: Number | float, capacity: int) -> Wire:
    """ "lt", "le" or "eq". An inequality with a constant is exact."""
    if isinstance(a, Number) and isinstance(b, Number):
        left, right, _ = aligned(a, b, capacity)
        return (right < left).apply("eq", 0) if op == "le" else left.apply(op, right)
    number, limit = (a, b) if isinstance(a, Number) else (b, a)
    assert isinstance(number, Number) and not isinstance(limit, Number)
    wire, steps = number.wire, Fraction(limit) * Fraction(2) ** number.fraction_bits
    steps = min(max(steps, Fraction(wire.low - 1)), Fraction(wire.high + 1))
    if op == "eq":
        # A rounded value may stand for the constant, but a whole number is no fraction.
        is_beside = number.fraction_bits <= 0 and steps.denominator > 1
        return wire.circuit.wire(0) if is_beside else wire.apply("eq", nearest(steps, 0))
    if number is a:
        return wire < (math.ceil(steps) if op == "lt" else math.floor(steps) + 1)
    return wire > (math.floor(steps) if op == "lt" else math.ceil(steps) - 1)
