import warnings

import numpy as np
import pytest

import cpf

EPS = np.finfo(float).eps


def turn(x, w):
    s, c = np.sin(w), np.cos(w)
    return [x[0] + s / w * x[2], x[1] + (1 - c) / w * x[2], x[2], w]


def ekf(move, rate=0.0):
    return cpf.ExtendedKalmanFilter(
        cpf.Model(
            cpf.Normal([0, 0, 5, rate], var=0.01),
            lambda x: cpf.Normal(move(x), var=1e-4),
            lambda x: cpf.Normal(x[:2], std=1),
            names=["x", "y", "speed", "rate"],
        )
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "guard",
    [
        lambda w: np.where(w == 0, EPS, w),
        lambda w: np.where(w != 0, w, 1e-9),
        lambda w: np.where(abs(w) < 1e-4, 1e-4, w),
        lambda w: np.where(np.abs(w) > 1e-5, w, np.copysign(1e-5, w)),
        lambda w: np.where(np.isclose(w, 0), 1e-8, w),
        lambda w: np.where(w * w < 1e-10, 1e-5, w),
        lambda w: np.where((w > -1e-6) & (w < 1e-6), 1e-6, w),
        lambda w: w + 1e-6 * (w == 0),
    ],
)
def test_a_state_behind_a_guard_is_kept(guard):
    kf = ekf(lambda x: turn(x, guard(x[3])))
    kf.predict()
    assert kf.cov[3, 3] == pytest.approx(0.0101)
    assert kf.cov[1, 3] > 0.02


@pytest.mark.parametrize(
    "move",
    [
        lambda x: np.where(abs(x[3]) < 1e-4, [x[0] + x[2], *x[1:]], turn(x, x[3])),
        lambda x: turn(x, np.maximum(x[3], 1e-6)),
        lambda x: turn(x, np.copysign(np.maximum(abs(x[3]), 1e-6), x[3])),
    ],
)
def test_one_that_loses_its_slope_is_warned_of(move):
    with pytest.warns(UserWarning, match="rate starts inside a guard in transition"):
        ekf(move)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ekf(move, rate=0.1)


@pytest.mark.filterwarnings("error")
def test_a_slope_that_is_truly_zero_stays_so():
    kf = ekf(lambda x: [x[0] + x[2] * np.sinc(x[3]), np.where(abs(x[1]) < 0.5, 0, x[1]), *x[2:]])
    kf.predict()
    assert (kf.cov[0, 3], kf.cov[1, 1]) == (0, pytest.approx(1e-4))
