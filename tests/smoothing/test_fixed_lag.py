import numpy as np
import pytest

import cpf
from cpf.smoothing import FixedLagSmoother
from support import linear
from support.gaussian import FILTERS, NONLINEAR_FILTERS, Varying, assert_close, robot, robot_run


@pytest.mark.parametrize(("lag", "singular"), [(0, False), (1, True), (4, False), (20, True)])
@pytest.mark.parametrize("name", FILTERS)
def test_equals_conditioning_one_joint_normal(name, lag, singular, dtype):
    problem = Varying(singular)
    result = FixedLagSmoother(problem.filter(name, dtype), lag).run(problem.ys, **problem.inputs)
    exact = problem.exact(lambda k: max(k - lag, 0))
    assert_close(result, exact, 1e-9 if dtype == "float64" else 1e-4)


def test_the_window_is_the_end_of_the_fixed_interval_answer():
    kf, ys = cpf.KalmanFilter(linear.linear_model()), linear.measurements(30)
    kf.run(ys[:7])
    smoother, exact = FixedLagSmoother(kf, 5), linear.rts(ys)
    smoother.run(ys[7:])
    assert_close(smoother.window, exact._replace(mean=exact.mean[-6:], cov=exact.cov[-6:]))
    assert kf.n_steps == 7


def test_several_updates_may_follow_one_predict():
    kf = cpf.KalmanFilter(cpf.catalog.constant_velocity())
    apart, together = FixedLagSmoother(kf, 2), FixedLagSmoother(kf, 2)
    for y in linear.measurements(6):
        apart.predict()
        apart.update([y[0], np.nan])
        apart.update([np.nan, y[1]])
        together.step(y)
    assert_close(apart.window, together.window)


@pytest.mark.parametrize("name", NONLINEAR_FILTERS)
def test_matches_its_twin(name):
    _, ys, u = robot_run()
    twin = cpf.reference.smoothing.FixedLagSmoother(getattr(cpf.reference, name)(robot()), 3)
    assert_close(FixedLagSmoother(getattr(cpf, name)(robot()), 3).run(ys, u), twin.run(ys, u))


@pytest.mark.parametrize("lag", [-1, 1.5, 10**9])
def test_refuses_a_bad_lag(lag):
    with pytest.raises((ValueError, TypeError), match="lag must be"):
        FixedLagSmoother(cpf.KalmanFilter(cpf.catalog.random_walk()), lag)
