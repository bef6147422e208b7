"""A real robot among 17 landmarks: "Lost in the Woods" (University of Toronto, AER1513).

Usage: python woods.py FOLDER, which holds landmarks.csv, odometry.csv, measurements.csv,
groundtruth.csv and params.json.
"""

import json
import sys
from pathlib import Path

import numpy as np

import cpf

STEP = 0.1  # seconds
SLIP = 0.005  # metres a step, which the wheels do not report


def robot(landmarks: np.ndarray, noise: dict[str, float], start: np.ndarray) -> cpf.Model:
    def drive(x, u, dt, draw):
        px, py, heading = x
        speed, turn_rate = draw(cpf.Normal(u, var=[noise["v_var"], noise["om_var"]]))
        moved = [
            px + dt * speed * np.cos(heading),
            py + dt * speed * np.sin(heading),
            heading + dt * turn_rate,
        ]
        return cpf.Normal(moved, std=[SLIP, SLIP, 0])

    def sight(x, u):
        """An update's own input names the landmark that was seen."""
        ahead = np.array([np.cos(x[2]), np.sin(x[2])])
        offset = landmarks[int(u[0])] - x[:2] - noise["d"] * ahead
        expected = [np.linalg.norm(offset), np.arctan2(offset[1], offset[0]) - x[2]]
        return cpf.Normal(expected, var=[noise["r_var"], noise["b_var"]])

    return cpf.Model(
        initial=cpf.Normal(start, std=0.1),
        transition=drive,
        observation=sight,
        n_inputs=2,
        angles=[2],
        observation_angles=[1],
        dt=STEP,
    )


def position_rmse(folder: Path, seed: int = 1, dtype: str = "float64") -> float:
    landmarks, odometry, sightings, truth = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
        for name in ("landmarks", "odometry", "measurements", "groundtruth")
    )
    model = robot(landmarks[:, 1:], json.loads((folder / "params.json").read_text()), truth[0, 1:4])
    pf = cpf.ParticleFilter(model, 1000, seed=seed, dtype=dtype)

    steps = np.rint(sightings[:, 0] / STEP)
    seen_by_step = np.split(sightings, np.searchsorted(steps, np.arange(1, len(odometry))))
    estimates = []
    for step, seen in enumerate(seen_by_step):
        if step:
            pf.predict(u=odometry[step, 1:])
        for _, landmark, distance, bearing in seen:
            pf.update((distance, bearing), u=(landmark, 0))
        estimates.append(pf.mean)

    errors = (np.array(estimates)[:, :2] - truth[:, 1:3])[truth[:, 4] == 1]
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


if __name__ == "__main__":
    print(f"position RMSE {position_rmse(Path(sys.argv[1])):.3f} m")
