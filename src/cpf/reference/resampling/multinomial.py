"""Multinomial resampling: independent draws, as they come or in order."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate

from cpf.reference.core.streams import below, to_uniform
from cpf.reference.core.weights import cumulative_weights


def multinomial(log_weights: Sequence[float], n: int, words: Iterator[int]) -> list[int]:
    cumulative = cumulative_weights(log_weights)
    return [bisect_right(cumulative, below(words, cumulative[-1])) for _ in range(n)]


def multinomial_ordered(log_weights: Sequence[float], n: int, words: Iterator[int]) -> list[int]:
    cumulative = cumulative_weights(log_weights)
    total = cumulative[-1]
    *arrivals, span = accumulate(-math.log(to_uniform(next(words))) for _ in range(n + 1))
    return [bisect_right(cumulative, min(int(t / span * total), total - 1)) for t in arrivals]
