"""Landmark localization on a real robot's run, scored against motion capture."""

import json

import numpy as np
import pytest

import cpf
from support.gaussian import NONLINEAR_FILTERS

pytestmark = pytest.mark.slow


def woods_model(start, figures):
    """`u` is the odometry in a predict, and the landmark's place in an update."""

    def drive(x, u, draw):
        speed, turn = u + draw(cpf.Normal([0, 0], var=[figures["v_var"], figures["om_var"]]))
        change = np.array([speed * np.cos(x[2]), speed * np.sin(x[2]), turn])
        return cpf.Normal(x + 0.1 * change, std=[0.005, 0.005, 0])

    def sight(x, u):
        east, north = u - x[:2] - figures["d"] * np.array([np.cos(x[2]), np.sin(x[2])])
        reading = [np.hypot(east, north), np.arctan2(north, east) - x[2]]
        return cpf.Normal(reading, var=[figures["r_var"], figures["b_var"]])

    initial = cpf.Normal(start, std=0.1)
    return cpf.Model(initial, drive, sight, n_inputs=2, angles=[2], observation_angles=[1])


@pytest.mark.parametrize("name", NONLINEAR_FILTERS)
def test_tracks_within_three_centimetres(data, name, dtype):
    truth, landmarks, readings, odometry = (
        np.loadtxt(data / "woods" / f"{table}.csv", delimiter=",", skiprows=1)
        for table in ("groundtruth", "landmarks", "measurements", "odometry")
    )
    model = woods_model(truth[0, 1:4], json.loads((data / "woods" / "params.json").read_text()))
    kf, means = getattr(cpf, name)(model, dtype=dtype), []
    by_step = np.split(readings, np.searchsorted(readings[:, 0], truth[1:, 0] - 0.05))
    for step, sightings in enumerate(by_step):
        if step:
            kf.predict(odometry[step, 1:])
        for sighting in sightings:
            kf.update(sighting[2:], landmarks[int(sighting[1]), 1:])
        means.append(kf.mean)
    errors = (means - truth[:, 1:4])[truth[:, 4] == 1]
    assert np.sqrt(np.mean(errors[:, 0] ** 2 + errors[:, 1] ** 2)) < 0.03
