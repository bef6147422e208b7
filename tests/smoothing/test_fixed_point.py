import pytest

import cpf
from cpf.smoothing import FixedPointSmoother
from support import linear
from support.gaussian import FILTERS, NONLINEAR_FILTERS, Varying, assert_close, robot, robot_run


@pytest.mark.parametrize(("at", "singular"), [(0, False), (5, False), (2, True)])
@pytest.mark.parametrize("name", FILTERS)
def test_equals_conditioning_one_joint_normal(name, at, singular, dtype):
    problem = Varying(singular)
    smoother = FixedPointSmoother(problem.filter(name, dtype), at=at)
    result, exact = smoother.run(problem.ys, **problem.inputs), problem.exact(lambda k: min(k, at))
    assert_close(result, exact, 1e-9 if dtype == "float64" else 1e-4)


def test_estimates_the_filters_present_step_by_default():
    kf, ys = cpf.KalmanFilter(linear.linear_model()), linear.measurements(3000)
    kf.run(ys[:10])
    smoother, exact = FixedPointSmoother(kf), linear.rts(ys)
    smoother.run(ys[10:])
    assert smoother.at == 10
    assert_close(smoother, exact._replace(mean=exact.mean[9], cov=exact.cov[9]))
    with pytest.raises(ValueError, match="at must be from 10"):
        FixedPointSmoother(kf, at=9)


@pytest.mark.parametrize("name", NONLINEAR_FILTERS)
def test_matches_its_twin(name):
    _, ys, u = robot_run()
    twin = cpf.reference.smoothing.FixedPointSmoother(getattr(cpf.reference, name)(robot()), at=4)
    assert_close(FixedPointSmoother(getattr(cpf, name)(robot()), at=4).run(ys, u), twin.run(ys, u))
