"""A model's own tables."""

import math
from fractions import Fraction
from typing import Any

from cpf.fixed.circuits.numbers import Number, nearest
from cpf.fixed.circuits.program import Table
from cpf.fixed.circuits.wires import Wire
from cpf.fixed.formats import Format


def lookup(entries: Any, format: Format, position: Wire) -> Number:
    """A position beyond the table gives its nearest end."""
    steps = [nearest(entry, format.fraction_bits) for entry in entries.tolist()]
    if max(map(abs, steps)) > format.largest:
        raise ValueError(
            f"a table's entries reach {abs(entries).max():g}, which is beyond {format}"
        )
    zeros = min(((step & -step).bit_length() - 1 for step in steps if step), default=0)
    table = Table("table", tuple(step >> zeros for step in steps))
    inside = position.at_least(0).at_most(len(steps) - 1)
    return Number(inside.apply("lookup", detail=table), format.fraction_bits - zeros)


def search(knots: Any, number: Number) -> Wire:
    """How many of the rising `knots` are at most `number`, by bisection."""
    wire, fraction_bits = number.fitted(31)
    scale, n_bits = Fraction(2) ** fraction_bits, len(knots).bit_length()
    steps = [k if math.isinf(k) else math.ceil(Fraction(k) * scale) for k in knots.tolist()]
    steps += [math.inf] * (2**n_bits - 1 - len(steps))
    table = Table("knots", tuple(min(max(step, wire.low), wire.high + 1) for step in steps))
    count = wire.circuit.wire(0)
    for bit in reversed(range(n_bits)):
        knot = (count + (2**bit - 1)).apply("lookup", detail=table)
        count = (wire < knot).choose(count, count + 2**bit)
    return count.at_most(len(knots))
