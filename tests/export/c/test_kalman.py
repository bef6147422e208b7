"""What the tests that every export shares leave out for the Kalman filters."""

import numpy as np
import pytest

import cpf
from support import firmware, linear
from support.exports import Exported
from support.gaussian import Varying

OK, DEGENERATE, INVALID_WEIGHT, INVALID_STATE = range(4)


def test_the_export_by_itself_gives_the_exact_answer(tmp_path):
    port, ys = Exported(cpf.KalmanFilter(linear.linear_model()), tmp_path), linear.measurements(50)
    assert [port.init(0), *(port("step", y, None, 0.0) for y in ys)] == [OK] * 51
    exact = linear.kalman(ys)
    np.testing.assert_allclose(port.read("mean"), exact.mean[-1], rtol=1e-9)
    np.testing.assert_allclose(port.read("cov"), exact.cov[-1], rtol=1e-9)
    assert port("log_likelihood") == pytest.approx(exact.log_likelihood, rel=1e-9)


@pytest.mark.parametrize(
    "model",
    [lambda: Varying(singular=True).model(), lambda: cpf.catalog.random_walk(n_observations=7)],
    ids=["singular", "more measurements than states"],
)
def test_the_self_test_passes(tmp_path, model):
    kf = cpf.KalmanFilter(model(), dtype="float32")
    cpf.export_c(kf, tmp_path, **{**measurements_of(kf.model), "dt": 0.5})
    assert "passed, 30 steps" in firmware.run(tmp_path, firmware.HOST).stdout


def measurements_of(model):
    random = np.random.default_rng(0)
    sensors = [model.sensors[t % len(model.sensors)] for t in range(30)]
    return {
        "ys": [random.normal(size=sensor.size) for sensor in sensors],
        "u": random.normal(size=30) if model.n_inputs else None,
        "sensor": [sensor.name for sensor in sensors],
    }


def test_each_failure_has_its_status_and_changes_nothing(tmp_path):
    model = cpf.Model(
        cpf.Normal(1.0, var=1.0),
        lambda x, u: x / u[0],
        lambda x: cpf.Normal(np.log(x), var=1.0),
        n_inputs=1,
    )
    ekf = cpf.ExtendedKalmanFilter(model)
    port = Exported(ekf, tmp_path)
    port.init(0)
    assert port("step", [1e300], [1], 0.0) == DEGENERATE
    assert port("step", [1], [-1], 0.0) == INVALID_WEIGHT
    assert port("step", [1], [0], 0.0) == INVALID_STATE
    port.assert_same_bits()
