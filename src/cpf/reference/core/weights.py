"""Log weights, and the integers that stand for them in resampling."""

import itertools
import math
from collections.abc import Sequence

from cpf.errors import DegenerateWeightsError
from cpf.reference.core.streams import BLOCK

_QUANTUM_BITS = 22
_TOTAL_BITS = 49


def log_sum(log_weights: Sequence[float]) -> float:
    top = max(log_weights)
    if top == -math.inf:
        raise DegenerateWeightsError("no particle can explain y: every weight is zero")
    return top + math.log(math.fsum(math.exp(log - top) for log in log_weights))


def normalised(log_weights: Sequence[float]) -> list[float]:
    total = log_sum(log_weights)
    return [math.exp(log - total) for log in log_weights]


def _quantise(log_weights: Sequence[float]) -> tuple[float, list[int]]:
    """A block's exponent, and its weights to 23 bits below it."""
    top = max(log_weights)
    if top == -math.inf:
        return top, [0] * len(log_weights)
    exponent = math.floor(top * math.log2(math.e))
    scale = 2 ** (top * math.log2(math.e) - exponent + _QUANTUM_BITS)
    return exponent, [int(math.exp(log - top) * scale + 0.5) for log in log_weights]


def cumulative_weights(log_weights: Sequence[float]) -> list[int]:
    """Each block is quantised on its own scale, then shifted so that the total is near 2^49."""
    blocks = [_quantise(log_weights[i : i + BLOCK]) for i in range(0, len(log_weights), BLOCK)]
    top = max(exponent for exponent, _ in blocks)
    shifted = [(int(min(top - exponent, 63)), weights) for exponent, weights in blocks]
    bits = sum((sum(weights) >> gap) + 1 for gap, weights in shifted).bit_length()
    cumulative: list[int] = []
    for gap, weights in shifted:
        base = cumulative[-1] if cumulative else 0
        for partial in itertools.accumulate(weights):
            cumulative.append(base + (partial << _TOTAL_BITS >> (bits + gap)))
    return cumulative


def integer_weights(log_weights: Sequence[float]) -> list[int]:
    return [b - a for a, b in itertools.pairwise([0, *cumulative_weights(log_weights)])]
