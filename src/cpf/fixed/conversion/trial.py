"""Runs the integers beside the floats, since errors too small for one step may add up over many."""

import copy
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.series import Series
from cpf.errors import DegenerateWeightsError, SaturationWarning
from cpf.filters.base.results import RunResult
from cpf.model import wrap_angle

_NOTABLE = 0.5  # standard deviations
_FLOAT_SEEDS = 8


def run_from(seed: int, pf: Any, series: Series) -> RunResult | None:
    """From step 0. None if no particle can explain a measurement."""
    pf.reset(seed % 2**64)
    ys, sensors, u, dt = series
    series = Series(ys.astype(pf.dtype), sensors, u.astype(pf.dtype), dt.astype(pf.dtype))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SaturationWarning)
            return pf._run(series, None, None, False)
    except DegenerateWeightsError:
        return None


def differences(model: Any, means: NDArray[Any], others: NDArray[Any]) -> NDArray[np.float64]:
    gaps, angles = np.subtract(means, others, dtype=np.float64), list(model.angles)
    gaps[:, angles] = wrap_angle(gaps[:, angles])
    return gaps


def drifts(floats: Any, integers: Any, series: Series, spreads: NDArray[Any]) -> NDArray[Any]:
    """How far each state's mean strays from the float filter's, in `spreads`. It is zero where
    another seed could explain that. Both filters are untouched."""
    floats, integers = copy.copy(floats), copy.copy(integers)
    first = floats.seed
    exact = run_from(first, floats, series)

    def gaps(pf: Any, seed: int) -> NDArray[Any]:
        result = run_from(first + seed, pf, series)
        if result is None or exact is None:
            return np.full(pf.n_states, math.inf)
        return np.quantile(abs(differences(pf.model, result.mean, exact.mean)), 0.75, 0) / spreads

    found = gaps(integers, 0)
    if (found > _NOTABLE).any():
        found = np.minimum(found, gaps(integers, 1))
        chance = np.max([gaps(floats, 1 + seed) for seed in range(_FLOAT_SEEDS)], axis=0)
        return np.where(found > np.maximum(2 * chance, _NOTABLE), found, 0)
    return np.zeros_like(found)
