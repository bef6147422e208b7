"""The pendulum of Sarkka's lecture, which shows no results of its own."""

from functools import partial
from typing import Any

import numpy as np

import cpf
from cpf.reproduce import pictures
from cpf.reproduce.trials import Claim, DataSets, Trial

TITLE = "Sarkka: RMSE of a pendulum's angle, median of 100 runs of 500 steps"

_BOOTSTRAP = partial(cpf.BootstrapFilter, n_particles=1000)


def _data(seed: int, count: int, singular: bool = False) -> DataSets:
    truth = cpf.catalog.pendulum(initial_mean=(1.5, 0), initial_var=0, singular=singular)
    return DataSets(truth, count, 500, seed)


def trials(seed: int) -> list[Trial]:
    def median_error(build: Any, singular: bool) -> Any:
        data = _data(seed, 100, singular)
        means = data.means(build(cpf.catalog.pendulum(singular=singular)))
        return np.median(np.sqrt(data.squared_errors(means)[:, 0]))

    # The singular Q leaves out terms of order dt^2, so the same bands hold for it.
    return [
        Trial([Claim(name + variant, band)], partial(median_error, build, singular))
        for singular, variant in ((False, ""), (True, ", the slide's singular Q"))
        for name, build, band in (
            ("EKF", cpf.ExtendedKalmanFilter, (0.069, 0.089)),
            ("Bootstrap, N = 1000", _BOOTSTRAP, (0.066, 0.087)),
        )
    ]


def figures(seed: int) -> dict[str, Any]:
    data, model = _data(seed, 1), cpf.catalog.pendulum()
    edges = np.linspace(-2.4, 2.4, 97)
    masses = [
        np.histogram(pf.particles[:, 0], edges, weights=pf.weights)[0]
        for pf in data.steps(_BOOTSTRAP(model))
    ]
    panels = {"Pendulum's angle: bootstrap, N = 1000": masses}
    return {"density": pictures.densities(panels, edges, data.states[0, :, 0])}
