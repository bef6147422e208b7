"""Systematic resampling: one draw places a comb of evenly spaced points."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from cpf.reference.core.streams import below
from cpf.reference.core.weights import cumulative_weights


def systematic(log_weights: Sequence[float], n: int, words: Iterator[int]) -> list[int]:
    cumulative = cumulative_weights(log_weights)
    spacing = cumulative[-1] // n
    offset = below(words, spacing)
    return [bisect_right(cumulative, offset + j * spacing) for j in range(n)]
