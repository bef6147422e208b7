"""cpf, through ``run``, which also gives a covariance at every step."""

import os

import numpy as np
import problems as p

import cpf

VERSION = cpf.__version__
CHOSEN_PATH = os.environ.get("CPF_KERNELS", "")

MODELS = {
    "growth": cpf.Model(
        initial=cpf.Normal(0.0, var=5.0),
        transition=lambda x, k: cpf.Normal(
            x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * k), var=10.0
        ),
        observation=lambda x: cpf.Normal(x**2 / 20, var=1.0),
    ),
    "tracker": cpf.Model(
        initial=cpf.Normal(p.TRACKER_START, std=p.TRACKER_START_STD),
        transition=lambda x: cpf.Normal(p.TRACKER_F @ x, cov=p.TRACKER_Q),
        observation=lambda x: cpf.Normal(
            [np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])], std=p.TRACKER_STD
        ),
        observation_angles=[1],
    ),
    "volatility": cpf.Model(
        initial=cpf.Normal(p.MU, std=p.STATIONARY_STD),
        transition=lambda x: cpf.Normal(p.MU + p.RHO * (x - p.MU), std=p.SIGMA),
        observation=lambda x: cpf.Normal(0.0, var=np.exp(x)),
    ),
    "linear": cpf.Model(
        initial=cpf.Normal(np.zeros(8), std=1.0),
        transition=lambda x: cpf.Normal(p.LINEAR_F @ x, std=p.LINEAR_STD),
        observation=lambda x: cpf.Normal(p.LINEAR_H @ x, std=p.LINEAR_NOISE_STD),
    ),
    "lorenz": cpf.Model(
        initial=cpf.Normal(p.LORENZ_START, std=1.0),
        transition=lambda x: cpf.Normal(p.lorenz_step(*x), std=p.LORENZ_STD),
        observation=lambda x: cpf.Normal(x[::2], std=p.LORENZ_NOISE_STD),
    ),
}


def prepare(problem, n, ys, dtype="float64", stepwise=False, path="", **options):
    os.environ["CPF_KERNELS"] = path or CHOSEN_PATH
    pf = cpf.BootstrapFilter(MODELS[problem], n, dtype=dtype, **options)

    def run(seed):
        pf.reset(seed)
        return pf.run(ys).mean

    def step_by_step(seed):
        pf.reset(seed)
        for y in rows:
            pf.step(y)
        return pf.mean[None]

    rows = list(ys)
    return step_by_step if stepwise else run
