"""Sensors that see the previous state."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpf
from support import firmware
from support.linear import M0, P0, F, Q, kalman, transition

YS = [0.4, -1.0, np.nan, 0.8, 0.1]


def odometer(x, x_prev):
    return cpf.Normal(x[0] - x_prev[0] + 0.5 * x_prev[2], std=0.5)


MODEL = cpf.Model(cpf.Normal(M0, cov=P0), transition, odometer, names=["a", "b", "c"])
ZEROS = np.zeros((3, 3))
EXACT = kalman(
    YS,
    np.block([[F, ZEROS], [np.eye(3), ZEROS]]),
    np.kron(np.diag([1, 0]), Q),
    np.array([[1, 0, 0, -1, 0, 0.5]]),
    0.25 * np.eye(1),
    np.r_[M0, M0],
    np.kron(np.eye(2), P0),
)


@pytest.mark.parametrize(
    ("build", "tolerance"),
    [
        (cpf.KalmanFilter, 1e-12),
        (cpf.UnscentedKalmanFilter, 1e-12),
        (cpf.reference.KalmanFilter, 1e-9),
        (lambda model: cpf.ParticleFilter(pickle.loads(pickle.dumps(model)), 100_000, 1), 0.03),
        (lambda model: cpf.AuxiliaryFilter(model, 100_000, 1, mu="mean"), 0.2),
        (lambda model: cpf.RaoBlackwellizedFilter(model, 20_000, 1, linear=[1]), 0.05),
    ],
)
def test_filters_give_the_exact_answer(build, tolerance):
    result = build(MODEL).run(YS)
    assert MODEL.names == ("a", "b", "c", "a_prev", "c_prev")
    assert_allclose(result.mean, EXACT.mean[:, [0, 1, 2, 3, 5]], atol=tolerance)
    assert result.log_likelihood == pytest.approx(EXACT.log_likelihood, abs=tolerance)


def test_a_scalar_angle_with_a_likelihood(tmp_path):
    def gyro(y, x, x_prev):
        return cpf.Normal(cpf.wrap_angle(x - x_prev), std=0.1).logpdf(y)

    model = cpf.Model(3.0, lambda x: cpf.Normal(x, std=1), log_likelihood=gyro, angles=[0])
    assert model.angles == (0, 1)
    ours, twin = (module.ParticleFilter(model, 300, 1) for module in (cpf, cpf.reference))
    result = ours.run([0.5, 0.5])
    assert_allclose(result.mean, twin.run([0.5, 0.5]).mean, 1e-9)
    assert_allclose(result.mean[1], np.array([4, 3.5]) - 2 * np.pi, atol=0.06)
    assert "passed" in firmware.run(cpf.export_c(ours, tmp_path, n_steps=5)).stdout


def test_there_is_none_before_the_first_step():
    with pytest.raises(cpf.ModelError, match="none before the first predict"):
        cpf.KalmanFilter(MODEL).update(0.1)


def test_the_name_may_still_stand_for_the_state():
    model = cpf.Model(0.0, lambda x_prev: x_prev + 1, lambda x_prev: cpf.Normal(x_prev, std=1))
    assert model.n_states == 1


def test_later_functions_are_traced_on_the_longer_state():
    kf = cpf.KalmanFilter(MODEL)
    kf.run(YS)
    assert kf.expect(lambda x: x[0] - x[3]) == pytest.approx(kf.mean[0] - kf.mean[3])
