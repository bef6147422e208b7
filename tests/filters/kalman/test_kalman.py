from fractions import Fraction

import numpy as np
import pytest

import cpf
from support import linear
from support.gaussian import FILTERS, Varying, assert_close, robot, robot_run


def walk(observation, initial=None, **options):
    initial = initial or cpf.Normal(0.0, var=1.0)
    return cpf.Model(initial, lambda x: cpf.Normal(x, var=1.0), observation, **options)


@pytest.mark.parametrize("name", FILTERS)
def test_equals_the_textbook_recursion(name):
    ys = linear.measurements(200)
    assert_close(getattr(cpf, name)(linear.linear_model()).run(ys), linear.kalman(ys))


@pytest.mark.parametrize("singular", [False, True])
@pytest.mark.parametrize("name", FILTERS)
def test_equals_conditioning_one_joint_normal(name, singular, dtype):
    problem = Varying(singular)
    result = problem.filter(name, dtype).run(problem.ys, **problem.inputs)
    assert result.mean.dtype == dtype
    assert_close(result, problem.exact(lambda k: k), 1e-9 if dtype == "float64" else 1e-4)


def test_the_nile_has_its_known_likelihood(data):
    flow = np.loadtxt(data / "series" / "nile.csv", delimiter=",", skiprows=1)[:, 1]
    result = cpf.KalmanFilter(cpf.catalog.local_level()).run(flow)
    assert result.log_likelihood == pytest.approx(-641.5856, abs=1e-4)


def test_matches_its_twin():
    problem = Varying()
    twin = cpf.reference.KalmanFilter(problem.model())
    result = problem.filter("KalmanFilter").run(problem.ys, **problem.inputs)
    assert_close(result, twin.run(problem.ys, **problem.inputs))


def test_extended_matches_its_twin_whose_jacobians_are_differences():
    _, ys, u = robot_run()
    twin = cpf.reference.ExtendedKalmanFilter(robot())
    assert_close(cpf.ExtendedKalmanFilter(robot()).run(ys, u), twin.run(ys, u))


def test_extended_takes_other_noise_by_its_moments():
    model = cpf.Model(
        cpf.Uniform(2.0, 8.0),
        lambda x: cpf.Laplace(x, 0.5),
        lambda x: cpf.Poisson(2 * x),
    )
    ekf = cpf.ExtendedKalmanFilter(model)
    ekf.step(13)
    # The prediction is N(5, 3.5), and y has slope 2 and noise variance 10.
    assert ekf.mean == pytest.approx([5 + 7 / 24 * 3])
    assert ekf.cov[0] == pytest.approx([3.5 - 49 / 24])


@pytest.mark.parametrize("name", FILTERS)
def test_a_vague_prior_and_a_nearly_exact_sensor_keep_their_digits(name, dtype):
    model = cpf.Model(
        cpf.Normal([0.0, 0.0], var=1e6),
        lambda x: [x[0] + x[1], x[1]],
        lambda x: cpf.Normal(x[0], var=1e-12),
    )
    covs = getattr(cpf, name)(model, dtype=dtype).run(np.zeros(2000)).cov.astype(float)
    assert (covs == covs.transpose(0, 2, 1)).all()
    assert (np.linalg.eigvalsh(covs[1:]) > 0).all()

    a, b, c = Fraction(10**6), Fraction(0), Fraction(10**6)
    for cov in covs[:200]:
        a, b = a + 2 * b + c, b + c
        s = a + Fraction(1, 10**12)
        a, b, c = a - a * a / s, b - a * b / s, c - b * b / s
        exact = np.array([[a, b], [b, c]], float)
        np.testing.assert_allclose(cov, exact, rtol=1e-11 if dtype == "float64" else 1e-3)


def test_a_variance_may_decay_to_nothing(dtype):
    model = cpf.Model(
        cpf.Normal([1.0, 1.0], cov=[[1, 0.5], [0.5, 1]]),
        lambda x: cpf.Normal([0.1 * x[0], x[1] + x[0]], var=[0, 1]),
        lambda x: cpf.Normal(x[0] + x[1], var=1.0),
    )
    cov = cpf.KalmanFilter(model, dtype=dtype).run(np.ones(400)).cov
    assert cov[-1, 0, 0] == 0
    np.testing.assert_allclose(cov[20:, 1, 1], (5**0.5 - 1) / 2, rtol=1e-5)


def test_a_sensor_with_no_noise_fixes_the_state():
    kf = cpf.KalmanFilter(walk(lambda x: cpf.Normal(2 * x, var=0.0)))
    kf.step(3.0)
    assert (kf.mean[0], kf.cov[0, 0]) == (pytest.approx(1.5), 0)
    with pytest.raises(cpf.DegenerateWeightsError, match="no variance"):
        kf.update(4.0)
    assert kf.mean[0] == pytest.approx(1.5)


def test_two_copies_of_a_sensor_with_no_noise_have_no_joint_density(dtype):
    model = cpf.Model(
        cpf.Normal(linear.M0, cov=linear.P0),
        linear.transition,
        lambda x: cpf.Normal([0.3 * x[0] + x[1], 0.9 * x[0] + 3 * x[1]], var=0.0),
    )
    kf = cpf.KalmanFilter(model, dtype=dtype)
    with pytest.raises(cpf.DegenerateWeightsError):
        kf.step([1.0, 2.0])
    kf.step([np.nan, 3.0])
    assert kf.mean @ [0.9, 3, 0] == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize(
    ("transition", "observation", "reason"),
    [
        (lambda x: cpf.Normal(np.sin(x), var=1), None, "transition is not linear"),
        (lambda x, draw: x * draw(cpf.Normal(1, var=1)), None, "not linear in the state and its"),
        (lambda x: cpf.Normal(x, var=1 + x * x), None, "size depends on the state"),
        (lambda x: cpf.Laplace(x, 1), None, "transition gives Laplace"),
        (None, lambda x: [cpf.Normal(x, var=1), cpf.Poisson(x)], "observation gives Poisson"),
        (None, lambda x: cpf.Normal(x * x, var=1), "observation is not linear"),
    ],
)
def test_kalman_refuses_what_it_would_get_wrong(transition, observation, reason):
    def plain(x):
        return cpf.Normal(x, var=1.0)

    model = cpf.Model(cpf.Normal(1.0, var=1.0), transition or plain, observation or plain)
    with pytest.raises(cpf.ModelError, match=reason):
        cpf.KalmanFilter(model)
    cpf.ExtendedKalmanFilter(model)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (cpf.catalog.stochastic_volatility, "only the spread of observation"),
        (lambda: walk(None, log_likelihood=lambda y, x: -((y - x) ** 2)), "observation="),
        (lambda: walk(lambda x: cpf.StudentT(2, x)), "infinite variance"),
        (
            lambda: walk(lambda x, draw: cpf.Normal(x + draw(cpf.Laplace()), var=1)),
            "observation draws noise that is not normal",
        ),
    ],
)
def test_no_gaussian_filter_takes(name, model, reason):
    with pytest.raises(cpf.ModelError, match=reason):
        getattr(cpf, name)(model())


def test_extended_refuses_a_sensor_with_no_slope():
    model = walk(lambda x: cpf.Normal(np.floor(x), var=1.0))
    with pytest.raises(cpf.ModelError, match="observation is a step function"):
        cpf.ExtendedKalmanFilter(model)
    assert cpf.UnscentedKalmanFilter(model).run([3.0]).mean[0, 0] > 1


def test_a_singular_noise_that_depends_on_dt_survives_rounding(dtype):
    def transition(x, dt):
        push = np.array([dt * dt / 2, dt, 1])
        return cpf.Normal(0 * x, cov=0.3 * np.outer(push, push))

    model = cpf.Model(cpf.Normal(np.zeros(3), var=1.0), transition, linear.observation)
    dt = np.append(0, np.geomspace(1e-4, 100, 5000))
    cov = cpf.KalmanFilter(model, dtype=dtype).run(np.full((len(dt), 2), np.nan), dt=dt).cov
    push = np.column_stack([dt * dt / 2, dt, dt**0])
    np.testing.assert_allclose(cov, 0.3 * push[:, None] * push[..., None], rtol=1e-5)


@pytest.mark.slow
def test_a_long_float32_run_keeps_its_accuracy():
    model = linear.linear_model()
    narrow, wide = cpf.KalmanFilter(model, dtype="float32"), cpf.KalmanFilter(model)
    for seed in range(10):
        ys = model.simulate(100_000, seed=seed)[1]
        assert_close(narrow.run(ys[:1000]), wide.run(ys[:1000]), 1e-5)
        narrow.run(ys[1000:])
        wide.run(ys[1000:])
    assert narrow.log_likelihood == pytest.approx(wide.log_likelihood, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [(cpf.ExtendedKalmanFilter, 18, 24), (cpf.UnscentedKalmanFilter, 7.58, 7.97)],
)
def test_each_meets_its_band_on_the_growth_model(kind, least, most):
    model, errors = cpf.catalog.growth(), []
    kf = kind(model)
    for seed in range(100):
        states, ys = model.simulate(100, seed=seed)
        kf.reset()
        errors.append(np.sqrt(np.mean((kf.run(ys).mean - states) ** 2)))
    assert least < np.mean(errors) < most


@pytest.mark.slow
@pytest.mark.parametrize("singular", [False, True])
def test_extended_meets_the_lectures_band_on_the_pendulum(singular):
    truth = cpf.catalog.pendulum(initial_mean=(1.5, 0), initial_var=0, singular=singular)
    ekf, errors = cpf.ExtendedKalmanFilter(cpf.catalog.pendulum(singular=singular)), []
    for seed in range(100):
        states, ys = truth.simulate(500, seed=seed)
        ekf.reset()
        errors.append(np.sqrt(np.mean((ekf.run(ys).mean - states)[:, 0] ** 2)))
    assert 0.069 < np.median(errors) < 0.089


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "optimum", "allowed"),
    [
        (lambda: cpf.catalog.random_walk(), 0.786, 0.02),
        (lambda: cpf.catalog.random_walk(n_observations=4), 0.455, 0.012),
    ],
)
def test_meets_the_random_walks_optimum(model, optimum, allowed):
    runs = [model().simulate(1000, seed=seed) for seed in range(20)]
    errors = [np.sqrt(np.mean((cpf.KalmanFilter(model()).run(y).mean - x) ** 2)) for x, y in runs]
    assert np.mean(errors) == pytest.approx(optimum, abs=allowed)
