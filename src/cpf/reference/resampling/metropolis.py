"""Metropolis resampling: a short Markov chain for each offspring."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from cpf.reference.core.streams import below
from cpf.reference.core.weights import cumulative_weights, integer_weights


def metropolis(
    log_weights: Sequence[float], n: int, words: Iterator[int], steps: int | None = None
) -> list[int]:
    weights, cumulative = integer_weights(log_weights), cumulative_weights(log_weights)
    if steps is None:
        staying = 1 - sum(weights) / len(weights) / max(weights)
        steps = next((b for b in range(1, 1001) if staying**b <= 1e-3), 0)
    ancestors = []
    for j in range(n):
        state = j % len(weights)
        for _ in range(steps):
            proposal = below(words, len(weights))
            if below(words, weights[state]) < weights[proposal]:
                state = proposal
        if steps == 0 or weights[state] == 0:
            state = bisect_right(cumulative, below(words, cumulative[-1]))
        ancestors.append(state)
    return ancestors
