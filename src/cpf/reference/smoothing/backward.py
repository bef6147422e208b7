"""Backward simulation."""

import bisect
from typing import Any

import numpy as np

from cpf.reference.core.moments import weighted_covariance, weighted_mean
from cpf.reference.core.streams import below
from cpf.reference.core.weights import cumulative_weights
from cpf.reference.model.direct import transition_log_density
from cpf.reference.smoothing.replay import replay
from cpf.smoothing.paths import BackwardSimulationResult


def backward_simulation(
    filter: Any,
    ys: Any,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    *,
    n_paths: int = 500,
    method: str = "backward",
) -> BackwardSimulationResult:
    """The twin of `cpf.smoothing.backward_simulation`, which must be told its method."""
    model, steps = filter.model, replay(filter, ys, u, dt, sensor)[1:]
    paths = np.zeros((n_paths, len(steps), model.n_states))
    chosen = [0] * n_paths
    for t, step in reversed(list(enumerate(steps))):
        words = steps[-1].next_stream().words()
        for i, path in enumerate(paths):
            if method == "ancestry" and step is not steps[-1]:
                if steps[t + 1].n_resamplings != step.n_resamplings:
                    chosen[i] = steps[t + 1].ancestors[chosen[i]]
                path[t] = step.particles[chosen[i]]
                continue
            log_weights = step.log_weights
            if step is not steps[-1]:
                log_weights = log_weights + np.array(
                    [
                        transition_log_density(model, path[t + 1], x, steps[t + 1].context)
                        for x in step.particles
                    ]
                )
            cumulative = cumulative_weights(list(log_weights))
            chosen[i] = bisect.bisect(cumulative, below(words, cumulative[-1]))
            path[t] = step.particles[chosen[i]]
    even, clouds = np.full(n_paths, 1 / n_paths), paths.transpose(1, 0, 2)
    return BackwardSimulationResult(
        np.array([weighted_mean(cloud, even, model.angles) for cloud in clouds]),
        np.array([weighted_covariance(cloud, even, model.angles) for cloud in clouds]),
        paths,
        steps[-1].log_likelihood,
    )
