"""The surface that the Gaussian filters and their online smoothers share."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import cpf
from cpf.core._core import available_instruction_sets
from support import linear
from support.allocations import count_allocations, with_bound_methods
from support.gaussian import FILTERS, NONLINEAR_FILTERS, assert_close, robot, robot_run

BUILDERS = {
    "extended": cpf.ExtendedKalmanFilter,
    "unscented": lambda model, **options: cpf.UnscentedKalmanFilter(model, alpha=0.8, **options),
    "lag": lambda model, **options: cpf.smoothing.FixedLagSmoother(
        cpf.UnscentedKalmanFilter(model, **options), 3
    ),
    "point": lambda model, **options: cpf.smoothing.FixedPointSmoother(
        cpf.ExtendedKalmanFilter(model, **options), at=4
    ),
}


@pytest.fixture(params=BUILDERS)
def build(request):
    return BUILDERS[request.param]


def assert_same(one, other):
    assert_close(one, other, tolerance=0)


def test_missing_measurements_only_predict():
    kf = cpf.KalmanFilter(cpf.catalog.random_walk())
    kf.run([np.nan, np.nan])
    assert (kf.log_likelihood, kf.cov[0, 0]) == (0, pytest.approx(3))
    kf.step(1.0)
    assert kf.log_likelihood == pytest.approx(stats.norm(0, 5**0.5).logpdf(1))


def test_two_updates_equal_one_with_both_measurements():
    apart = cpf.KalmanFilter(cpf.catalog.constant_velocity())
    together = copy.copy(apart)
    apart.step([1, np.nan])
    apart.update([np.nan, 2])
    together.step([1, 2])
    assert_close(apart, together)


def test_a_missing_entry_may_have_no_prediction():
    model = cpf.Model(
        cpf.Normal(-9.0, var=1.0), lambda x: x, lambda x: cpf.Normal([np.log(x), x], var=1.0)
    )
    ekf = cpf.ExtendedKalmanFilter(model)
    with pytest.raises(cpf.ModelError, match="look in the observation"):
        ekf.step([1.0, -7.0])
    ekf.step([np.nan, -7.0])
    assert ekf.mean == pytest.approx([-8])


@pytest.mark.parametrize("name", FILTERS)
def test_headings_either_side_of_pi_average_to_pi(name, dtype):
    disguise = cpf.wrap_angle if name in NONLINEAR_FILTERS else lambda x: x
    model = cpf.Model(
        cpf.Normal(np.radians(179), std=0.1),
        lambda x: disguise(x),
        lambda x: cpf.Normal(disguise(x), std=0.1),
        angles=[0],
        observation_angles=[0],
    )
    kf = getattr(cpf, name)(model, dtype=dtype)
    kf.step(np.radians(-179))
    assert (abs(kf.mean[0]), kf.cov[0, 0]) == pytest.approx((np.pi, 0.005), rel=1e-4)
    kf.step(np.radians(-177))
    assert np.degrees(kf.mean[0]) == pytest.approx(-179, rel=1e-5)


@pytest.mark.parametrize("name", NONLINEAR_FILTERS)
@pytest.mark.accuracy
def test_errors_on_a_turning_robot_are_as_large_as_claimed(name):
    kf, squares = getattr(cpf, name)(robot()), []
    for seed in range(100):
        states, ys = robot().simulate(20, seed=seed, u=[1.0, 0.5])
        kf.reset()
        kf.run(ys, [1.0, 0.5])
        error = kf.mean - states[-1]
        error[2] = cpf.wrap_angle(error[2])
        squares.append(error @ np.linalg.solve(kf.cov, error))
    assert np.median(squares) == pytest.approx(stats.chi2(3).median(), rel=0.4)


def test_the_innovation_is_y_less_its_prediction():
    kf = cpf.KalmanFilter(linear.linear_model())
    kf.predict()
    assert kf.innovation is None
    assert kf.innovation_cov is None
    before, y = copy.copy(kf), np.array([2.0, -1.0])
    residual, cov = y - linear.H @ kf.mean, linear.H @ kf.cov @ linear.H.T + linear.R

    assert kf.mahalanobis(y) ** 2 == pytest.approx(residual @ np.linalg.solve(cov, residual))
    assert kf.mahalanobis([np.nan, np.nan]) == 0
    assert kf.mahalanobis([1e300, 0]) == np.inf
    assert_same(kf, before)
    kf.update(y)
    np.testing.assert_allclose(kf.innovation, residual)
    np.testing.assert_allclose(kf.innovation_cov, cov)
    before.update([np.nan, y[1]])
    np.testing.assert_allclose(before.innovation, [np.nan, residual[1]])
    np.testing.assert_allclose(before.innovation_cov, [[np.nan, np.nan], [np.nan, cov[1, 1]]])


def test_gating_changes_nothing_later(build):
    _, ys, u = robot_run()
    plain, gated = build(robot()), build(robot())
    for y in ys:
        plain.step(y, u)
        gated.predict(u)
        assert gated.mahalanobis(y) < 5 < gated.mahalanobis([50, 0])
        gated.update(y)
    assert_same(plain, gated)


def test_starts_from_the_users_own_moments():
    kf, ys = cpf.KalmanFilter(linear.linear_model()), linear.measurements(5)
    mean, cov = np.array([3.0, 2, 1]), np.outer([1, 2, 3], [1, 2, 3])
    kf.run(ys)
    kf.reset(mean=mean, cov=cov)
    assert_close(kf.run(ys), linear.kalman(ys, mean=mean, cov=cov))
    kf.reset(mean=mean)
    assert_close(kf.run(ys), linear.kalman(ys, mean=mean))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"mean": [1, 2]}, r"mean must have shape \(3,\)"),
        ({"mean": [1, 2, np.nan]}, "mean must be finite"),
        ({"mean": [1, 2, 3], "cov": [1, 1, 1]}, r"cov must have shape \(3, 3\)"),
        ({"cov": np.diag([1, -1, 1])}, "cov must be symmetric and positive semi-definite"),
        ({"cov": np.triu(np.ones((3, 3)))}, "cov must be symmetric"),
        ({"particles": [[1, 2, 3]]}, "give mean= and cov="),
    ],
)
def test_a_bad_start_changes_nothing(build, start, message):
    kf = build(robot())
    kf.step([7, -2.7], [1, 0])
    before = copy.copy(kf)
    with pytest.raises((ValueError, TypeError), match=message):
        kf.reset(**start)
    assert_same(kf, before)


@pytest.mark.parametrize(
    ("y", "u", "error", "message"),
    [
        ([1e300, 0], [1, 0], cpf.DegenerateWeightsError, "so far off"),
        ([7, 0], [1e300, 0], cpf.ModelError, "look in the transition"),
        ([7, 0], None, cpf.ModelError, "pass u="),
        ([7, 0, 0], [1, 0], ValueError, "shape"),
    ],
)
def test_a_failed_step_changes_nothing(build, y, u, error, message):
    _, ys, good_u = robot_run()
    kf = build(robot())
    kf.run(ys[:10], good_u)
    before = copy.copy(kf)
    with pytest.raises(error, match=message):
        kf.step(y, u)
    np.testing.assert_array_equal(kf.innovation, before.innovation)
    assert_same(kf.run(ys[10:], good_u), before.run(ys[10:], good_u))


def test_a_resumed_run_has_the_same_bits(build, dtype, tmp_path):
    _, ys, u = robot_run()
    kf, loaded = build(robot(), dtype=dtype), build(robot(), dtype=dtype)
    kf.set_params(slip=0.05)
    first = kf.run(ys[:10], u)
    kf.save(tmp_path / "kf.npz")
    loaded.load(tmp_path / "kf.npz")
    others = [loaded, pickle.loads(pickle.dumps(kf)), copy.deepcopy(kf)]
    expected = kf.run(ys[10:], u)
    for other in others:
        assert_same(other.run(ys[10:], u), expected)
    kf.reset()
    assert_same(kf.run(ys[:10], u), first)


def test_a_checkpoint_fits_only_its_own_filter(tmp_path):
    path = tmp_path / "kf.npz"
    for name, build in BUILDERS.items():
        build(robot()).save(path)
        for other in BUILDERS.keys() - {name}:
            with pytest.raises(cpf.FileFormatError):
                BUILDERS[other](robot()).load(path)
    cpf.KalmanFilter(cpf.catalog.random_walk(observation_var=0)).save(path)
    cpf.KalmanFilter(cpf.catalog.random_walk(observation_var=0)).load(path)
    with pytest.raises(cpf.FileFormatError, match="model"):
        cpf.KalmanFilter(cpf.catalog.random_walk(observation_var=0.1)).load(path)


@pytest.mark.parametrize(("name", "value"), [("gaussian", np.nan), ("innovation_size", 3)])
def test_a_damaged_state_is_refused(build, name, value):
    kf = build(robot())
    state = kf.__getstate__()
    state[name].flat[0] = value
    with pytest.raises(ValueError, match=r"not finite|no sensor"):
        kf.__setstate__(state)
    assert_same(kf, build(robot()))


def test_every_instruction_set_gives_the_same_bits(build, dtype, monkeypatch):
    _, ys, u = robot_run()
    expected = build(robot(), dtype=dtype).run(ys, u)
    for name in available_instruction_sets():
        monkeypatch.setenv("CPF_KERNELS", name)
        assert_same(build(robot(), dtype=dtype).run(ys, u), expected)


def test_an_unbuilt_object_raises(build):
    kind = type(build(robot()))
    empty = kind.__new__(kind)
    for name in ("mean", "cov", "innovation", "innovation_cov"):
        with pytest.raises(RuntimeError, match="not initialised"):
            getattr(empty, name)
    for call in (empty.reset, lambda: empty.mahalanobis(1), lambda: cpf.smoothing.rts(empty, [1])):
        with pytest.raises((RuntimeError, TypeError)):
            call()


def test_a_callback_cannot_reenter():
    def meddle(x):
        for target in targets:
            target.mahalanobis(0.0)
        return x

    targets = []
    outside = cpf.external(meddle)
    model = cpf.Model(cpf.Normal(0.0, var=1), lambda x: outside(x), lambda x: cpf.Normal(x, var=1))
    targets.append(ukf := cpf.UnscentedKalmanFilter(model))
    with pytest.raises(RuntimeError, match="in use"):
        ukf.step(2.0)
    targets.clear()
    ukf.step(2.0)
    assert ukf.mean == pytest.approx([1])


def stepping():
    y, u = np.array([7.0, -2.7]), np.zeros(2)
    for name, build in BUILDERS.items():
        kf = build(robot())
        assert kf.views.cov.shape == (3, 3)
        yield name, lambda kf=kf: kf.step(y, u)
    linear_filter = cpf.KalmanFilter(cpf.catalog.constant_velocity(), dtype="float32")
    linear_filter = with_bound_methods(linear_filter)
    yield "kalman", lambda: (linear_filter.predict(dt=0.1), linear_filter.update(y))[0]


def test_a_step_allocates_nothing():
    assert count_allocations(stepping) == dict.fromkeys([*BUILDERS, "kalman"], 0)
