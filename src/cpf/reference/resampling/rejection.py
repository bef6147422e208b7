"""Rejection resampling: accept a particle with its weight over the largest."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from cpf.reference.core.streams import below
from cpf.reference.core.weights import cumulative_weights, integer_weights


def rejection(log_weights: Sequence[float], n: int, words: Iterator[int]) -> list[int]:
    weights, cumulative = integer_weights(log_weights), cumulative_weights(log_weights)
    largest = max(weights)

    def choose(slot: int) -> int:
        for attempt in range(64):
            candidate = slot if attempt == 0 and n == len(weights) else below(words, len(weights))
            if below(words, largest) < weights[candidate]:
                return candidate
        return bisect_right(cumulative, below(words, cumulative[-1]))

    return [choose(slot) for slot in range(n)]
