"""The elementary functions and the random draws, from shifts, products and `tables`.

Each is good to about its word length in significant bits. Angles are in turns.
"""

import functools
import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from cpf.fixed.circuits.numbers import Number, constant, nearest
from cpf.fixed.circuits.tables import Curve
from cpf.fixed.circuits.wires import Wire
from cpf.fixed.formats import Format

LN2 = 0.6931471805599453
LARGEST_NORMAL = 4.625  # with it, the last segment has its true mean square
NORMAL_CHANCE_BITS = 27
_NORMAL_SEGMENT_BITS, _NORMAL_LEVEL_BITS, _NORMAL_LEVELS = 7, 4, 3


class Target(NamedTuple):
    """Where a result goes: the format that bounds it, and how its saturations are counted."""

    format: Format
    name: str
    counts: Wire


# Over (0, 1): the function, and log2 of the segments that it needs beyond a gentle one's.
_SHAPES: dict[str, tuple[Callable[[float], float], int]] = {
    "reciprocal": (lambda t: 1 / (1 + t), 0),
    "root": (lambda t: math.sqrt(1 + 2 * t if t < 0.5 else 4 * t), 0),  # of 1 to 2, then to 4
    "log": (math.log1p, -1),
    "exp2": (lambda t: 2**t, -1),
    "sine": (lambda t: math.sin(math.tau * t), 1),
    "arctangent": (lambda t: math.atan(t) / math.tau * 8, -1),
}


@functools.cache
def curve(name: str, word_length: int) -> Curve:
    function, extra_bits = _SHAPES[name]
    degree = max(-(-word_length // 8) - 1, 1)
    n = 2 ** max(-(-(word_length - 2) // (degree + 1)) + extra_bits, 2)
    return Curve(name, lambda i, along: function((i + along) / n), n, degree, word_length - 2)


def _of_fraction(name: str, t: Number, word_length: int) -> Number:
    """For `t` from 0 up to 1."""
    table = curve(name, word_length)
    index_bits = table.n_segments.bit_length() - 1
    t = t.rounded(max(t.fraction_bits, index_bits))
    return table.at(t.wire, t.fraction_bits - index_bits)


def _normalised(wire: Wire, like: Wire) -> tuple[Number, Wire]:
    """`wire` over 2**e, and e, such that `like` over 2**e is from 1 up to 2. It is the larger."""
    length, most = like.apply("length"), like.high.bit_length()
    bounds = (1 << most - 1 if wire is like else 0, (1 << most) - 1)
    return Number(wire.apply("shl", most - length, within=bounds), most - 1), length - 1


def _split(number: Number) -> tuple[Number, Wire]:
    """t and e, such that a positive `number` is (1 + t) 2**e."""
    mantissa, exponent = _normalised(number.wire, number.wire)
    t = mantissa.on(mantissa.wire.low_bits(mantissa.fraction_bits))
    return t, exponent - number.fraction_bits


def _scaled(number: Number, exponent: Wire, target: Target, fraction_bits: int) -> Number:
    """`number` times 2**exponent, in the range of `target`, with about `fraction_bits`."""
    format = target.format
    room = (30 if format.bits <= 16 else 62) - format.bits
    guard = min(max(fraction_bits - format.fraction_bits, 2), room)
    limit, fraction_bits = format.largest << guard, format.fraction_bits + guard
    up = exponent + (fraction_bits - number.fraction_bits)
    wire = number.wire >> (-up).at_least(0)
    if up.high > 0:
        # Whatever lies beyond the limit is first cut to just beyond it, so no shift overflows.
        up = up.at_least(0).at_most(limit.bit_length())
        most = (wire.circuit.wire(limit) >> up) + 1
        cut = wire.at_most(most).at_least(-most)
        wire = cut.apply("shl", up, within=(-3 * limit, 3 * limit))
    return Number(wire.saturated(-limit, limit, target.name, target.counts), fraction_bits)


def _positive(number: Number, target: Target) -> Number:
    wire = number.wire
    return number.on(wire.saturated(1, max(wire.high, 1), target.name, target.counts))


def divide(a: Number, b: Number, target: Target, word_length: int) -> Number:
    """Division by zero saturates."""
    t, exponent = _split(_positive(b.on(abs(b.wire)), target))
    inverse = _of_fraction("reciprocal", t, word_length)
    product = a.times(inverse.on((b.wire < 0).choose(-inverse.wire, inverse.wire)))
    return _scaled(product, -exponent, target, product.fraction_bits + exponent.low)


def sqrt(a: Number, target: Target, word_length: int) -> Number:
    """A negative argument saturates, unless rounding could have made it so."""
    slack = max(a.wire.high, 0) >> word_length
    wire = a.wire.saturated(-slack, max(a.wire.high, 0), target.name, target.counts)
    t, exponent = _split(a.on(wire.at_least(1)))
    octaves = Number((exponent.low_bits(1) << t.fraction_bits) + t.wire, t.fraction_bits + 1)
    root = _of_fraction("root", octaves, word_length)
    root = root.on((wire > 0).choose(root.wire, 0))
    return _scaled(root, exponent >> 1, target, target.format.fraction_bits + word_length // 2)


def log(a: Number, target: Target | None, word_length: int) -> Number:
    """An argument that is not positive saturates. With no `target`, there is none such."""
    t, exponent = _split(a if target is None else _positive(a, target))
    part = _of_fraction("log", t, word_length)
    fraction_bits = part.fraction_bits + 4  # so that ln 2's rounding does not add up
    whole = exponent * nearest(LN2, fraction_bits)
    return Number(whole + part.rounded(fraction_bits).wire, fraction_bits)


def exp(a: Number, target: Target, word_length: int) -> Number:
    """What is too small for its fraction bits is zero, which is no saturation."""
    whole_bits = target.format.bits - target.format.fraction_bits
    fraction_bits = target.format.fraction_bits + word_length - 2
    low, high = (nearest(LN2 * n, a.fraction_bits) for n in (-fraction_bits - 2, whole_bits))
    held = a.on(a.wire.at_least(low - 1).at_most(high + 1)).fitted(word_length)
    octaves = held.times(constant(a.wire.circuit, 1 / LN2, word_length))
    octaves = octaves.rounded(max(octaves.fraction_bits, 0))
    t = octaves.on(octaves.wire.low_bits(octaves.fraction_bits))
    power = _of_fraction("exp2", t, word_length)
    return _scaled(power, octaves.wire >> octaves.fraction_bits, target, fraction_bits)


def sin(turns: Number, word_length: int) -> Number:
    turns = turns.rounded(max(turns.fraction_bits, 2))
    return _of_fraction("sine", turns.on(turns.wire.low_bits(turns.fraction_bits)), word_length)


def cos(turns: Number, word_length: int) -> Number:
    turns = turns.rounded(max(turns.fraction_bits, 2))
    return sin(turns.on(turns.wire + (1 << turns.fraction_bits - 2)), word_length)


def atan2(y: Wire, x: Wire, word_length: int) -> Number:
    """Of two numbers with the same fraction bits."""
    rise, run = abs(y), abs(x)
    larger = rise.at_least(run).at_least(1)
    smaller, _ = _normalised(rise.at_most(run), larger)
    t, _ = _split(Number(larger, 0))
    ratio = smaller.fitted(word_length + 1).times(_of_fraction("reciprocal", t, word_length))
    ratio = ratio.on(ratio.wire.at_most((1 << ratio.fraction_bits) - 1))
    eighths = _of_fraction("arctangent", ratio, word_length)
    angle, quarter = eighths.wire, 2 << eighths.fraction_bits
    angle = (run < rise).choose(quarter - angle, angle)
    angle = (x < 0).choose(2 * quarter - angle, angle)
    return Number((y < 0).choose(-angle, angle), eighths.fraction_bits + 3)


def uniform(word: Wire, word_length: int) -> Number:
    """The middle of one of equal parts of (0, 1), chosen by the word's top bits."""
    bits = min(2 * word_length - 3, 29)
    return Number(((word >> 32 - bits).low_bits(bits) << 1) + 1, bits + 1)


@functools.cache
def normal_curve(fraction_bits: int) -> Curve:
    """A normal's size, from the chance of a larger one. Each level magnifies the tail."""
    n = 2**_NORMAL_SEGMENT_BITS

    def size(segment: int, along: float) -> float:
        level, i = divmod(segment, n)
        chance = (i + along) / n / 2 ** (_NORMAL_LEVEL_BITS * level)
        return -statistics.NormalDist().inv_cdf(chance / 2) if chance else LARGEST_NORMAL

    return Curve("normal", size, _NORMAL_LEVELS * n, 1, fraction_bits)


def normal(word: Wire, word_length: int) -> Number:
    """By inversion. The word's top bit is the sign, and its low bits are the chance."""
    bits = NORMAL_CHANCE_BITS
    chance = position = word.low_bits(bits)
    for level in range(1, _NORMAL_LEVELS):
        zoom = _NORMAL_LEVEL_BITS * level
        magnified = (chance.low_bits(bits - zoom) << zoom) + (level << bits)
        position = (chance < 1 << bits - zoom).choose(magnified, position)
    table = normal_curve(min(word_length, 16) - 4)
    size = table.at(position, bits - _NORMAL_SEGMENT_BITS)
    return size.on((word < 0).choose(-size.wire, size.wire))
