"""Functions as small tables, with a polynomial between each two knots."""

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cpf.fixed.circuits.numbers import Number, nearest
from cpf.fixed.circuits.program import Table
from cpf.fixed.circuits.wires import Wire


class Curve(NamedTuple):
    """`function` takes a segment's number, and how far along it a point lies, from 0 to 1."""

    name: str
    function: Callable[[int, float], float]
    n_segments: int
    degree: int
    fraction_bits: int

    def coefficients(self, segment: int) -> list[Fraction]:
        """Of the polynomial through evenly spaced points, both ends among them; lowest first."""
        knots = [Fraction(i, self.degree) for i in range(self.degree + 1)]
        total = np.array([Fraction(0)] * len(knots))
        for knot in knots:
            term = np.array([Fraction(self.function(segment, float(knot)))])
            for other in knots:
                if other != knot:
                    term = np.convolve(term, np.array([-other, Fraction(1)]) / (knot - other))
            total += term
        return list(total)

    def at(self, position: Wire, bits_along: int) -> Number:
        """The low `bits_along` of `position` are the place in a segment; the rest is which."""
        tables = _tables(self)
        segment = position >> bits_along
        # The slopes have few bits, so more of the position's would change nothing.
        steepest = max(map(abs, tables[1].entries)).bit_length()
        kept = min(bits_along, steepest + 2)
        along = Number((position >> bits_along - kept).low_bits(kept), kept)
        value = segment.apply("lookup", detail=tables[-1])
        for table in reversed(tables[:-1]):
            rise = along.times(Number(value, 0)).rounded(0).wire
            bounds = _bounds(self) if table is tables[0] else None
            value = segment.apply("lookup", detail=table).apply("add", rise, within=bounds)
        return Number(value, self.fraction_bits)


@functools.cache
def _tables(curve: Curve) -> tuple[Table, ...]:
    rows = []
    for segment in range(curve.n_segments):
        exact = curve.coefficients(segment)
        row = [nearest(coefficient, curve.fraction_bits) for coefficient in exact]
        row[1] += nearest(sum(exact), curve.fraction_bits) - sum(row)  # so that segments meet
        rows.append(row)
    names = [curve.name, *(f"{curve.name}_{part}" for part in ("slope", "bend", "twist"))]
    return tuple(map(Table, names, zip(*rows, strict=True)))


def _bounds(curve: Curve) -> tuple[int, int]:
    """A line stays between its ends. Higher terms, and their roundings, may add to that."""
    lows, highs = [], []
    for first, slope, *higher in zip(*(table.entries for table in _tables(curve)), strict=True):
        ends = first, first + slope + sum(higher)
        stray = sum(abs(term) + 1 for term in higher)
        lows.append(min(ends) - stray)
        highs.append(max(ends) + stray)
    return min(lows), max(highs)
