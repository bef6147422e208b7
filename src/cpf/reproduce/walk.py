"""The experiments of Kozierski on population Monte Carlo and adaptive importance sampling.

The paper gives its results only as plots.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import cpf
from cpf.reproduce import pictures
from cpf.reproduce.trials import Claim, DataSets, Trial, around

TITLE = "Kozierski: RMSE on a random walk, mean of 20 runs of 1000 steps"

_SIZES = (20, 50, 100, 500)
_FILTERS: dict[str, Callable[..., Any]] = {
    "bootstrap": cpf.BootstrapFilter,
    "PMC": partial(
        cpf.PopulationMonteCarloFilter, n_populations=5, narrowing=1.1, start_std=1.0, defensive=0
    ),
    "AIS": partial(
        cpf.AdaptiveImportanceFilter,
        batch_size=1,
        n_fixed=10,
        forgetting=0.98,
        start_std=1.5,
        floor=1e-6,
        defensive=0,
    ),
}
_CASES = {"One sensor": 1, "Four sensors": 4}
_MARGINS = {1: 0.02, 4: 0.012}
_KALMAN = {1: 0.786, 4: 0.455}
_EXPECTED = {
    (1, "bootstrap"): (0.837, 0.802, 0.792, 0.785),
    (1, "PMC"): (0.877, 0.811, 0.794, 0.787),
    (1, "AIS"): (0.878, 0.844, 0.814, 0.788),
    (4, "bootstrap"): (0.513, 0.475, 0.463, 0.459),
    (4, "PMC"): (0.479, 0.460, 0.457, 0.458),
    (4, "AIS"): (0.523, 0.497, 0.479, 0.459),
}
# With sensors three times as noisy as the filters assume. The margin grows with the error.
_MISLED_KALMAN = around(1.273, 0.012 * 1.273 / 0.455)


def _data(seed: int, n_sensors: int, variance: float = 1) -> DataSets:
    truth = cpf.catalog.random_walk(n_observations=n_sensors, observation_var=variance)
    return DataSets(truth, 20, 1000, seed)


def _rmse(data: DataSets, build: Callable[..., Any], *size: int) -> float:
    model = cpf.catalog.random_walk(n_observations=data.ys[0].shape[1])
    return data.rmse(build(model, *size))


def trials(seed: int) -> list[Trial]:
    found = []

    def add(label: str, band: Any, *arguments: Any) -> None:
        found.append(Trial([Claim(label, band)], partial(_rmse, *arguments)))

    for case, n_sensors in _CASES.items():
        data, margin = _data(seed, n_sensors), _MARGINS[n_sensors]
        add(f"{case}, Kalman", around(_KALMAN[n_sensors], margin), data, cpf.KalmanFilter)
        for name, build in _FILTERS.items():
            for size, expected in zip(_SIZES, _EXPECTED[n_sensors, name], strict=True):
                add(f"{case}, {name}, N = {size}", around(expected, margin), data, build, size)
    data = _data(seed, 4, variance=9)
    add("Wrong noise, Kalman", _MISLED_KALMAN, data, cpf.KalmanFilter)
    for name in ("bootstrap", "PMC"):
        for size in (20, 2000):
            add(f"Wrong noise, {name}, N = {size}", None, data, _FILTERS[name], size)
    return found


def figures(seed: int) -> dict[str, Any]:
    cases = {case: _data(seed, n_sensors) for case, n_sensors in _CASES.items()}
    cases["Four sensors, noisier than assumed"] = _data(seed, 4, variance=9)
    panels = {
        case: (
            {name: [_rmse(data, build, n) for n in _SIZES] for name, build in _FILTERS.items()},
            _rmse(data, cpf.KalmanFilter),
        )
        for case, data in cases.items()
    }
    return {"error": pictures.errors_against_size(_SIZES, "RMSE", panels)}
