"""A real robot among 17 landmarks: "Lost in the Woods" (University of Toronto, AER1513).

Usage: python woods.py FOLDER, which holds landmarks.csv, odometry.csv, measurements.csv,
groundtruth.csv and params.json. It tracks the robot with the published noise, and then with noise
that it learns from the first half of the log, without the ground truth.
examples/README.md tells where to get the data.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

import cpf

STEP = 0.1  # seconds
SLIP = 0.005  # metres a step, which the wheels do not report
GUESS = {"v_var": 1.0, "om_var": 1.0, "r_var": 1.0, "b_var": 1.0, "slip": 0.1, "d": 0.0}


def robot(landmarks: np.ndarray, noise: dict[str, float], start: np.ndarray) -> cpf.Model:
    def drive(x, u, dt, p, draw):
        px, py, heading = x
        speed, turn_rate = draw(cpf.Normal(u, var=[p.v_var, p.om_var]))
        moved = [
            px + dt * speed * np.cos(heading),
            py + dt * speed * np.sin(heading),
            heading + dt * turn_rate,
        ]
        return cpf.Normal(moved, std=[p.slip, p.slip, 0])

    def sight(x, u, p):
        """An update's own input names the landmark that was seen."""
        ahead = np.array([np.cos(x[2]), np.sin(x[2])])
        offset = landmarks[int(u[0])] - x[:2] - p.d * ahead
        expected = [np.linalg.norm(offset), np.arctan2(offset[1], offset[0]) - x[2]]
        return cpf.Normal(expected, var=[p.r_var, p.b_var])

    return cpf.Model(
        initial=cpf.Normal(start, std=0.1),
        transition=drive,
        observation=sight,
        n_inputs=2,
        angles=[2],
        observation_angles=[1],
        params=noise,
        dt=STEP,
    )


def read(folder: Path) -> list[np.ndarray]:
    names = ("landmarks", "odometry", "measurements", "groundtruth")
    return [np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1) for name in names]


def by_step(sightings: np.ndarray, n_steps: int) -> list[np.ndarray]:
    steps = np.rint(sightings[:, 0] / STEP)
    return np.split(sightings, np.searchsorted(steps, np.arange(1, n_steps)))


def learn_noise(folder: Path) -> Any:
    """From the first half of the log. A row either drives, or only takes in one sighting."""
    landmarks, odometry, sightings, truth = read(folder)
    rows = []
    for step, seen in enumerate(by_step(sightings, len(odometry))[: len(odometry) // 2]):
        if step:
            rows.append(([np.nan, np.nan], odometry[step, 1:], True))
        rows += [(y, [landmark, 0], False) for _, landmark, *y in seen]
    ys, u, predicts = map(np.array, zip(*rows, strict=True))
    ekf = cpf.ExtendedKalmanFilter(robot(landmarks[:, 1:], GUESS, truth[0, 1:4]))
    free = {name: (0, np.inf) for name in GUESS} | {"d": (-1, 1)}
    return cpf.fit(ekf, ys, free, u=u, predicts=predicts, n_starts=1)


def position_rmse(
    folder: Path, seed: int = 1, dtype: str = "float64", noise: Any = None, since: float = 0
) -> float:
    """`noise` is by default the published one. Errors count from the share `since` of the run."""
    landmarks, odometry, sightings, truth = read(folder)
    noise = noise or {**json.loads((folder / "params.json").read_text()), "slip": SLIP}
    pf = cpf.ParticleFilter(robot(landmarks[:, 1:], noise, truth[0, 1:4]), 1000, seed, dtype=dtype)

    estimates = []
    for step, seen in enumerate(by_step(sightings, len(odometry))):
        if step:
            pf.predict(u=odometry[step, 1:])
        for _, landmark, distance, bearing in seen:
            pf.update((distance, bearing), u=(landmark, 0))
        estimates.append(pf.mean)

    counts = (truth[:, 4] == 1) & (truth[:, 0] >= since * truth[-1, 0])
    errors = (np.array(estimates)[:, :2] - truth[:, 1:3])[counts]
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).exists():
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    print(f"position RMSE {position_rmse(folder):.3f} m")
    print(found := learn_noise(folder))
    for title, noise in ("guessed", GUESS), ("published", None), ("learnt", found.params):
        print(f"second half, {title} noise: {position_rmse(folder, noise=noise, since=0.5):.3f} m")
