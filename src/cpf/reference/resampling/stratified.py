"""Stratified resampling: one draw in each of n equal strata."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from cpf.reference.core.streams import below
from cpf.reference.core.weights import cumulative_weights


def stratified(log_weights: Sequence[float], n: int, words: Iterator[int]) -> list[int]:
    cumulative = cumulative_weights(log_weights)
    stratum = cumulative[-1] // n
    return [bisect_right(cumulative, j * stratum + below(words, stratum)) for j in range(n)]
