import numpy as np
import pytest

import cpf
from support import linear
from support.gaussian import assert_close, hidden, robot, robot_run

TUNINGS = [
    {},
    {"alpha": 0.3},
    {"alpha": 1.0, "beta": 0.0, "kappa": 2.0},
    {"alpha": 1.0, "beta": 0.0, "kappa": 0.0},
    {"alpha": 1.2, "beta": 2.0, "kappa": -1.0},
]


@pytest.mark.parametrize("tuning", TUNINGS)
def test_matches_its_twin_with_the_usual_weights(tuning):
    _, ys, u = robot_run()
    twin = cpf.reference.UnscentedKalmanFilter(robot(), **tuning)
    assert_close(cpf.UnscentedKalmanFilter(robot(), **tuning).run(ys, u), twin.run(ys, u))


@pytest.mark.parametrize("tuning", TUNINGS)
def test_sigma_points_give_the_kalman_filter_on_a_linear_model(tuning):
    model = cpf.Model(
        cpf.Normal(linear.M0, cov=linear.P0),
        lambda x: linear.transition(hidden(x)),
        lambda x: linear.observation(hidden(x)),
    )
    ys = linear.measurements(200)
    assert_close(cpf.UnscentedKalmanFilter(model, **tuning).run(ys), linear.kalman(ys))


@pytest.mark.parametrize("tuning", [{}, {"alpha": 1e-3}, {"beta": 0.0, "kappa": 2.0}])
def test_the_square_of_a_normal_has_its_exact_moments(tuning):
    model = cpf.Model(cpf.Normal(3.0, var=2.0), lambda x: x * x, lambda x: cpf.Normal(x, var=1.0))
    ukf = cpf.UnscentedKalmanFilter(model, **tuning)
    ukf.predict()
    assert (ukf.mean[0], ukf.cov[0, 0]) == pytest.approx((9 + 2, 4 * 9 * 2 + 2 * 4))


def test_a_draw_has_its_own_axis():
    model = cpf.Model(
        cpf.Normal(1.0, var=0.0),
        lambda x, draw: x + draw(cpf.Normal(0.0, std=3.0)) ** 2,
        lambda x: cpf.Normal(x, var=1.0),
    )
    ukf = cpf.UnscentedKalmanFilter(model, beta=0, kappa=1)
    ukf.predict()
    assert (ukf.mean[0], ukf.cov[0, 0]) == pytest.approx((1 + 9, 2 * 81))


def test_a_vague_heading_keeps_its_variance_and_is_corrected_the_right_way():
    def build(disguise):
        return cpf.Model(
            cpf.Normal([0.0, 0.0, 3.0], std=[1, 1, 3]),
            lambda x: [x[0], x[1], cpf.wrap_angle(x[2]) if disguise else x[2]],
            lambda x: cpf.Normal([hidden(x[0]) if disguise else x[0], 1 - x[2]], std=0.1),
            angles=[2],
            observation_angles=[1],
        )

    ys = [[np.nan, np.nan], [0.5, -2.5]]
    assert_close(
        cpf.UnscentedKalmanFilter(build(True)).run(ys), cpf.KalmanFilter(build(False)).run(ys)
    )


def test_takes_an_external_function_which_the_extended_filter_refuses():
    def build(function):
        return cpf.Model(
            cpf.Normal(0.5, var=0.1),
            lambda x: cpf.Normal(function(x), var=0.1),
            lambda x: cpf.Normal(x, var=1.0),
            angles=[0],
        )

    outside, ys = build(cpf.external(lambda x: np.tanh(x))), [0.3, 0.1, 0.8]
    expected = cpf.UnscentedKalmanFilter(build(np.tanh)).run(ys)
    assert_close(cpf.UnscentedKalmanFilter(outside).run(ys), expected)
    with pytest.raises(cpf.ModelError, match="no derivative; use UnscentedKalmanFilter"):
        cpf.ExtendedKalmanFilter(outside)


def test_more_points_than_a_block_holds():
    model = cpf.Model(
        cpf.Normal(np.arange(130.0), var=np.arange(1.0, 131)),
        lambda x: hidden(x[::-1]),
        lambda x: cpf.Normal(x[0], var=1.0),
    )
    ukf = cpf.UnscentedKalmanFilter(model)
    ukf.predict()
    np.testing.assert_allclose(ukf.cov, np.diag(np.arange(130.0, 0, -1)), atol=1e-10)


@pytest.mark.parametrize(
    ("tuning", "message"),
    [
        ({"alpha": 0}, "alpha"),
        ({"beta": np.nan}, "beta"),
        ({"kappa": -3}, "kappa must be above -3"),
        ({"beta": 0, "kappa": -1.5}, "raise beta to 0.5"),
    ],
)
def test_refuses_weights_that_give_no_covariance(tuning, message):
    with pytest.raises(ValueError, match=message):
        cpf.UnscentedKalmanFilter(robot(), **tuning)
