"""Forward-backward smoothing and the Viterbi path."""

import itertools
from typing import Any

import numpy as np
from scipy.special import logsumexp

from cpf.reference.filters.finite.finite import scaled_to_one
from cpf.reference.smoothing.replay import replay
from cpf.smoothing.paths import ForwardBackwardResult, ViterbiResult


def forward_backward(
    filter: Any, ys: Any, u: Any = None, dt: Any = None, sensor: Any = None
) -> ForwardBackwardResult:
    """The twin of `cpf.smoothing.forward_backward`."""
    steps = replay(filter, ys, u, dt, sensor)[1:]
    log_beta = np.zeros(len(filter.particles))  # log p(later measurements | state)
    for step in reversed(steps):
        step.log_weights = scaled_to_one(step.log_weights + log_beta)
        log_beta = logsumexp(step.log_matrix + step.log_likelihoods + log_beta, axis=1)
    return ForwardBackwardResult(
        np.array([step.mean for step in steps]),
        np.array([step.cov for step in steps]),
        np.array([step.weights for step in steps]),
        steps[-1].log_likelihood,
    )


def viterbi(
    filter: Any, ys: Any, u: Any = None, dt: Any = None, sensor: Any = None
) -> ViterbiResult:
    """The twin of `cpf.smoothing.viterbi`."""
    steps = replay(filter, ys, u, dt, sensor)[1:]
    best, parents = steps[0].log_weights, []
    for earlier, step in itertools.pairwise(steps):
        scores = best[:, None] + step.log_matrix + step.log_likelihoods
        evidence = logsumexp(earlier.log_weights[:, None] + step.log_matrix + step.log_likelihoods)
        best = scores.max(axis=0) - evidence
        parents.append(scores.argmax(axis=0))
    indices = [best.argmax()]
    for parent in reversed(parents):
        indices.insert(0, parent[indices[0]])
    return ViterbiResult(
        filter.particles[indices], np.array(indices), best.max(), steps[-1].log_likelihood
    )
