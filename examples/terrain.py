"""Terrain navigation: an aircraft finds itself from the height of the ground beneath it."""

from typing import Any

import numpy as np
from scipy import ndimage

import cpf

CELL = 30.0  # metres
_hills = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(1000, 1000)), 6)
HEIGHTS = 400 + 60 * _hills / _hills.std()
START, START_STD, DRIFT, ALTIMETER = np.array([9000.0, 12000.0]), 300.0, 15.0, 8.0


def altimeter(x: Any) -> Any:
    return cpf.Normal(cpf.bilinear(HEIGHTS, x[0] / CELL, x[1] / CELL), std=ALTIMETER)


model = cpf.Model(
    initial=cpf.Normal(START, std=START_STD),
    transition=lambda x, u: cpf.Normal(x + u, std=DRIFT),  # u is the inertial displacement
    observation=altimeter,
    n_inputs=2,
    names=["north", "east"],
)


def navigate(heights: Any, moves: Any, seed: int = 1, dtype: str = "float64") -> Any:
    return cpf.ParticleFilter(model, 200_000, seed=seed, dtype=dtype).run(heights, u=moves)


if __name__ == "__main__":
    move = [120.0, 60.0]
    truth, heights = model.simulate(40, seed=0, u=move)
    errors = np.hypot(*(navigate(heights, move).mean - truth).T)
    print(f"position error {errors[0]:.0f} m after one step, and {errors[-1]:.0f} m after 40")
