"""One target in clutter, seen by a detector that misses it in one scan of five."""

from typing import Any

import numpy as np

import cpf

F = np.kron([[1, 1], [0, 1]], np.eye(2))
Q = 0.05 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
START, START_STD = np.array([-30, -20, 2, 1]), np.array([2, 2, 0.5, 0.5])
HALF_WIDTH, P_DETECT, CLUTTER_RATE = 60, 0.8, 10


def detector(x: Any) -> Any:
    field_of_view = cpf.Uniform([-HALF_WIDTH, -HALF_WIDTH], HALF_WIDTH)
    return cpf.Detections(cpf.Normal(x[:2], std=1), P_DETECT, CLUTTER_RATE, field_of_view, most=30)


model = cpf.Model(
    initial=cpf.Normal(START, std=START_STD),
    transition=lambda x: cpf.Normal(F @ x, cov=Q),
    observation=detector,
    names=["east", "north", "east_speed", "north_speed"],
)


def track(scans: Any, seed: int = 1, dtype: str = "float64") -> Any:
    """Each scan is an array with a row for each detection."""
    return cpf.ParticleFilter(model, 50_000, seed=seed, dtype=dtype).run(scans)


if __name__ == "__main__":
    truth, scans = model.simulate(25, seed=0)
    errors = np.hypot(*(track(scans).mean - truth)[:, :2].T)
    print(f"position RMSE {np.sqrt(np.mean(errors**2)):.2f}, with a noise of 1 on each axis")
