"""Table I and Figures 5 to 9 of Arulampalam, Maskell, Gordon and Clapp's tutorial."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import cpf
from cpf.reproduce import pictures
from cpf.reproduce.trials import Claim, DataSets, Trial

TITLE = "Arulampalam et al.: RMSE on the growth model, mean of 100 runs of 100 steps"

_HALF_CELL = 25 / 49  # the paper's 50 centres run from -25 to 25
_EDGES = np.linspace(-25 - _HALF_CELL, 25 + _HALF_CELL, 51)
_PARTICLE_FILTERS: dict[str, Callable[..., Any]] = {
    "SIR": cpf.BootstrapFilter,
    "Auxiliary": partial(cpf.AuxiliaryFilter, mu="sample"),
    "Regularised": partial(cpf.RegularizedFilter, ess_threshold=1),
    "Likelihood": partial(cpf.ParticleFilter, proposal="likelihood", ess_threshold=1),
}
_TABLE = [
    Claim("EKF", (18, 24), 23.19),
    Claim("UKF", (7.58, 7.97)),
    Claim("Grid, 50 cells", (4.39, 4.85), 6.09),
    Claim("SIR, N = 50", (5.05, 5.90), 5.54),
    Claim("Auxiliary, N = 50", (5.08, 5.80), 5.35),
    Claim("Regularised, N = 50", (4.96, 5.77), 5.55),
    Claim("Likelihood, N = 50", (4.92, 5.75), 5.30),
]


def _coarse_grid(model: cpf.Model) -> Any:
    return cpf.GridFilter(model, [_EDGES[[0, -1]]], 50)


def _fine_grid(model: cpf.Model) -> Any:
    return cpf.GridFilter(model, [(-40.1, 40.1)], 401)


def trials(seed: int) -> list[Trial]:
    model = cpf.catalog.growth()
    data = DataSets(model, 100, 100, seed)
    filters = [
        cpf.ExtendedKalmanFilter(model),
        cpf.UnscentedKalmanFilter(model, alpha=1, beta=2, kappa=0),
        _coarse_grid(model),
        *(build(model, 50) for build in _PARTICLE_FILTERS.values()),
    ]
    exact = cache(lambda: data.means(_fine_grid(model)))

    def distance_from_exact() -> float:
        means = data.means(_PARTICLE_FILTERS["Likelihood"](model, 5000))
        return np.sqrt(np.mean((means - exact()) ** 2))

    return [
        *(Trial([row], partial(data.rmse, f)) for row, f in zip(_TABLE, filters, strict=True)),
        Trial(
            [Claim("Exact (grid, 401 cells)", (4.39, 4.82))],
            lambda: np.sqrt(data.squared_errors(exact())).mean(),
        ),
        Trial([Claim("Likelihood, N = 5000, RMS distance from exact")], distance_from_exact),
    ]


def figures(seed: int) -> dict[str, Any]:
    model = cpf.catalog.growth()
    data = DataSets(model, 100, 100, seed)
    filters = {
        "Exact": _fine_grid(model),
        "Grid, 50 cells": _coarse_grid(model),
        **{f"{name}, N = 50": build(model, 50) for name, build in _PARTICLE_FILTERS.items()},
    }
    masses = {
        name: [
            np.histogram(f.particles[:, 0], _EDGES, weights=f.weights)[0] for f in data.steps(one)
        ]
        for name, one in filters.items()
    }
    weights = {
        name: [f.weights for f in data.steps(cpf.ParticleFilter(model, 50, ess_threshold=share))]
        for name, share in (("No resampling", 0), ("Resampling at every step", 1))
    }
    sizes = [10, 20, 50, 100, 200, 500, 1000]
    errors = {
        name: [data.rmse(build(model, n)) for n in sizes]
        for name, build in _PARTICLE_FILTERS.items()
    }
    return {
        "density": pictures.densities(masses, _EDGES, data.states[0, :, 0]),
        "degeneracy": pictures.degeneracy({name: rows[:30] for name, rows in weights.items()}),
        "error": pictures.errors_against_size(
            sizes, "RMSE", {"Growth model": (errors, data.rmse(filters["Exact"]))}
        ),
    }
