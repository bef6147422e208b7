import json
import pickle

import numpy as np
import pytest
from scipy.stats import norm

import cpf
from cpf.localization import Mount, RangeBearing, VelocityDrive


def model_at(pose, sensor, motion=None, std=0.0):
    initial = cpf.Normal(pose, std=std)
    return cpf.Model(initial, motion or VelocityDrive(), sensor, n_inputs=2, angles=[2], dt=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_likelihood_of_what_was_seen(sign):
    mount = Mount(1, 0, np.pi / 2, upside_down=sign < 0)  # it stands at (2, 4), facing west
    sensor = RangeBearing([(2, 1), (9, 9), (6, 4)], range_std=0.1, bearing_std=0.2, mount=mount)
    pf = cpf.BootstrapFilter(pickle.loads(pickle.dumps(model_at([2, 3, np.pi / 2], sensor))), 4, 1)
    pf.update([3.1, sign * np.pi / 2, np.nan, np.nan, 4.0, -np.pi + 0.1])
    expected = norm.logpdf([0.1, 0, 0, 0.1], scale=[0.1, 0.2, 0.1, 0.2]).sum()
    assert pf.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize(
    ("landmarks", "std", "message"),
    [([(1, 2, 3)], 1, "landmarks"), ([(1, np.nan)], 1, "landmarks"), ((1, 2), 0, "range_std")],
)
def test_bad_arguments_are_named(landmarks, std, message):
    with pytest.raises(ValueError, match=message):
        RangeBearing(landmarks, range_std=std, bearing_std=1)


@pytest.mark.slow
def test_a_real_robot_among_17_landmarks(data):
    def table(name):
        return np.loadtxt(data / "woods" / f"{name}.csv", delimiter=",", skiprows=1)

    noise = json.loads((data / "woods/params.json").read_text())
    truth, readings = table("groundtruth"), table("measurements")
    ys = np.full((len(truth), 17, 2), np.nan)
    ys[np.rint(10 * readings[:, 0]).astype(int), readings[:, 1].astype(int)] = readings[:, 2:]
    sensor = RangeBearing(
        table("landmarks")[:, 1:],
        range_std=noise["r_var"] ** 0.5,
        bearing_std=noise["b_var"] ** 0.5,
        mount=(noise["d"], 0, 0),
    )
    motion = VelocityDrive(speed_std=noise["v_var"] ** 0.5, turn_rate_std=noise["om_var"] ** 0.5)
    model = model_at(truth[0, 1:4], sensor, motion, std=0.05)
    valid = truth[1:, 4] == 1
    for estimator in cpf.ParticleFilter(model, 1000, seed=1), cpf.ExtendedKalmanFilter(model):
        means = estimator.run(ys.reshape(-1, 34)[1:], u=table("odometry")[1:, 1:]).mean
        errors = np.hypot(*(means - truth[1:, 1:4])[valid, :2].T)
        assert np.sqrt(np.mean(errors**2)) < 0.035
