"""Evolutive resampling: only the particles of negligible weight are replaced."""

import math
from collections.abc import Iterator, Sequence

from cpf.reference.core.weights import log_sum
from cpf.reference.resampling.stratified import stratified


def weak_particles(log_weights: Sequence[float], threshold: float | None = None) -> list[int]:
    if threshold is None:
        threshold = 0.05 / len(log_weights)
    log_threshold = math.log(threshold) if threshold else -745.0
    total = log_sum(log_weights)
    return [i for i, log in enumerate(log_weights) if log - total <= log_threshold]


def evolutive(
    log_weights: Sequence[float], n: int, words: Iterator[int], threshold: float | None = None
) -> list[int]:
    ancestors = list(range(n))
    if weak := weak_particles(log_weights, threshold):
        for slot, parent in zip(weak, stratified(log_weights, len(weak), words), strict=True):
            ancestors[slot] = parent
    return ancestors
