"""The Rauch-Tung-Striebel smoother, with its usual gain."""

import copy
from typing import Any

import numpy as np

from cpf.core.series import calls, read_series
from cpf.filters.base.results import RunResult
from cpf.reference.filters.kalman.gaussian import GaussianFilter
from cpf.reference.model.direct import wrapped


def rts(
    filter: GaussianFilter, ys: Any, u: Any = None, dt: Any = None, sensor: Any = None
) -> RunResult:
    """The twin of `cpf.smoothing.rts`."""
    filter, model = copy.copy(filter), filter.model
    means, covs, predictions = [], [], []
    for call in calls(model, read_series(model, ys, u, dt, sensor, float)):
        filter.step(*call)
        means.append(filter.mean)
        covs.append(filter.cov)
        predictions.append(filter.predicted)

    for t in reversed(range(len(means) - 1)):
        predicted = predictions[t + 1]
        gain = predicted.cross @ np.linalg.pinv(predicted.cov, hermitian=True)
        correction = gain @ wrapped(means[t + 1] - predicted.mean, model.angles)
        means[t] = wrapped(means[t] + correction, model.angles)
        covs[t] = covs[t] + gain @ (covs[t + 1] - predicted.cov) @ gain.T
    return RunResult(np.array(means), np.array(covs), np.ones(len(means)), filter.log_likelihood)
