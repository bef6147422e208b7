"""The programs that turn a cloud's log weights into weights, and the cloud into its estimate."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from cpf.fixed.circuits import functions
from cpf.fixed.circuits.numbers import Number
from cpf.fixed.circuits.program import Program
from cpf.fixed.circuits.tables import Curve
from cpf.fixed.circuits.wires import Circuit, Wire
from cpf.fixed.design import LARGEST_LOG_WEIGHT, LOG_FRACTION_BITS
from cpf.fixed.formats import Format

MOST_WEIGHT_BITS = 16
_SEGMENT_BITS = 5  # of the weights' table, in each unit of log weight


def stored(circuit: Circuit, name: str, index: int, format: Format) -> Number:
    """An input that has been held to its format."""
    return Number(circuit.input(name, index, format.least, format.largest), format.fraction_bits)


def log_weight_input(circuit: Circuit, name: str) -> Wire:
    """A particle's, the cloud's "top", or its "level", which is above that by at most log N."""
    largest = LARGEST_LOG_WEIGHT + 2**16 * (name == "level")
    return circuit.input(name, 0, -2 * LARGEST_LOG_WEIGHT, largest)


def estimate_programs(states: Sequence[Format], n: int, weight_bits: int) -> dict[str, Any]:
    """The fields of a `Design` that they make up."""
    sum_bits = weight_bits + (n - 1).bit_length()
    if (widest := max(format.bits for format in states)) + sum_bits > 64:
        raise ValueError(
            f"the sums over {n} particles of {widest} bits would overflow; use at most "
            f"{2 ** (64 - widest - weight_bits)}, or shorter words"
        )
    products, fraction_bits = _products(states, 64 - sum_bits)
    even_total = Circuit().wire(n << weight_bits - 1)
    return {
        "weight_bits": weight_bits,
        "weight": _weight(weight_bits),
        "features": _features(states, weight_bits),
        "summary": _summary(states, n, weight_bits),
        "products": products,
        "product_fraction_bits": fraction_bits,
        "even_log_total": _log_total(Number(even_total, weight_bits - 1)).wire.low,
    }


@functools.cache
def weight_curve(weight_bits: int) -> Curve:
    """exp(-t), up to where it rounds to zero."""
    n = 2**_SEGMENT_BITS
    n_segments = math.ceil(weight_bits * functions.LN2 * n) + 2
    return Curve(
        "weight", lambda i, along: math.exp(-(i + along) / n), n_segments, 1, weight_bits - 1
    )


def _weight(weight_bits: int) -> Program:
    """From a log weight and the largest, "top". The heaviest particle gets 2**(weight_bits - 1)."""
    circuit, curve = Circuit(), weight_curve(weight_bits)
    top, own = log_weight_input(circuit, "top"), log_weight_input(circuit, "log_weight")
    gap = top.apply("sub", own, within=(0, 3 * LARGEST_LOG_WEIGHT))
    bits_along = LOG_FRACTION_BITS - _SEGMENT_BITS
    return circuit.finish(
        [curve.at(gap.at_most((curve.n_segments << bits_along) - 1), bits_along).wire]
    )


def _features(states: Sequence[Format], weight_bits: int) -> Program:
    """What is averaged: the weight itself, and each state, or an angle's sine and cosine."""
    circuit = Circuit()
    outputs = [
        circuit.input("weight", 0, 0, 1 << weight_bits - 1) << MOST_WEIGHT_BITS - weight_bits
    ]
    for i, format in enumerate(states):
        x = stored(circuit, "x", i, format)
        parts = (
            [f(x, format.bits) for f in (functions.sin, functions.cos)] if format.is_angle else [x]
        )
        outputs += [part.wire for part in parts]
    return circuit.finish(outputs)


def _summary(states: Sequence[Format], n: int, weight_bits: int) -> Program:
    """From the features' averages and the total weight, the mean, and then the total's log."""
    circuit, outputs, place = Circuit(), [], 1
    for format in states:
        first, second = (
            circuit.input("average", place + i, -format.largest, format.largest) for i in (0, 1)
        )
        if format.is_angle:
            angle = functions.atan2(first, second, format.bits).rounded(format.bits)
            first = angle.wire.wrapped(format.bits)
        outputs.append(first)
        place += 1 + format.is_angle
    total = circuit.input("total", 0, 1 << weight_bits - 1, n << weight_bits - 1)
    return circuit.finish([*outputs, _log_total(Number(total, weight_bits - 1)).wire])


def _log_total(total: Number) -> Number:
    return functions.log(total, None, 16).rounded(LOG_FRACTION_BITS)


def _products(states: Sequence[Format], most_bits: int) -> tuple[Program, tuple[int, ...]]:
    """Of the deviations from the "mean", for the covariance's lower triangle by rows."""
    circuit, deviations = Circuit(), []
    for i, format in enumerate(states):
        x, mean = (stored(circuit, name, i, format) for name in ("x", "mean"))
        difference = x.wire - mean.wire
        deviation = x.on(difference.wrapped(format.bits) if format.is_angle else difference)
        deviations.append(deviation.fitted(32))
    products = [
        a.times(b).fitted(most_bits) for i, a in enumerate(deviations) for b in deviations[: i + 1]
    ]
    return circuit.finish([p.wire for p in products]), tuple(p.fraction_bits for p in products)
