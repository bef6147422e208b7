"""Residual resampling: whole copies first, then multinomial draws on what is left."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate

from cpf.reference.core.streams import below
from cpf.reference.core.weights import integer_weights


def residual(log_weights: Sequence[float], n: int, words: Iterator[int]) -> list[int]:
    weights = integer_weights(log_weights)
    unit = sum(weights) // n
    ancestors: list[int] = []
    remainders = []
    for i, weight in enumerate(weights):
        # The margin keeps quantisation from costing a copy when the expected number is whole.
        copies = min((weight + (weight >> 18)) // unit, n - len(ancestors))
        ancestors += [i] * copies
        remainders.append(max(weight - copies * unit, 0))
    cumulative = list(accumulate(remainders))
    while len(ancestors) < n:
        ancestors.append(bisect_right(cumulative, below(words, cumulative[-1])))
    return ancestors
