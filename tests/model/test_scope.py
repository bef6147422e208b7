"""cpf.repeat."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cpf
from cpf.core._core import evaluate_formula
from cpf.model.formulas import transition_formula
from support.tracing import compiled

POINTS = np.c_[np.random.default_rng(0).normal(size=(300, 2)), np.arange(300) % 5]
GAINS = np.array([0.5, -1.0, 2.0, 0.25])
DRIFT = np.array([[0, 1], [-1, -0.2]])


def seen(x):
    return cpf.Normal(x, std=1)


def by_for(n, function, x):
    for i in range(int(n)):
        x = function(x, i) if function.__code__.co_argcount == 2 else function(x)
    return x


@pytest.mark.parametrize(
    "write",
    [
        lambda loop, x: loop(7, lambda v: v + 0.1 * np.sin(v[::-1]), x),
        lambda loop, x: loop(3, lambda v: (v[1], v[0], v[2] + v[0] * x[2]), tuple(x)),
        lambda loop, x: loop(4, lambda v, i: v * GAINS[int(i)] + np.cos(x[1] * i), x[0]),
        lambda loop, x: loop(3, lambda v: loop(2, lambda w: np.tanh(w + v * x[1]), v), x[0]),
        lambda loop, x: loop(4, lambda v, i: loop(i, lambda w: w * x[1] + 1, v), x[0]),
        lambda loop, x: loop(2, lambda v: v + 1, loop(3, lambda v: v * v / 2, x)),
        lambda loop, x: loop(3, lambda m: m @ m / 2 + np.diag(x[:2]), np.eye(2)),
        lambda loop, x: [loop(0, lambda v: v + 1, x[0]), loop(2, lambda v: x[1], 0.0)],
        lambda loop, x: loop(5, lambda v: np.cos(v), 0.3) * x,
    ],
)
def test_it_gives_the_bits_of_a_for_loop(write, dtype):
    looped = compiled(lambda x: write(cpf.repeat, x), POINTS, dtype)
    assert_allclose(looped, [write(by_for, x) for x in POINTS], *[100 * np.finfo(dtype).eps] * 2)
    assert_allclose(
        [write(cpf.repeat, x) for x in POINTS[:5]], [write(by_for, x) for x in POINTS[:5]]
    )
    if dtype == "float64":  # or constants would be folded in another width
        assert_array_equal(looped, compiled(lambda x: write(by_for, x), POINTS))


def test_each_particle_may_have_its_own_count():
    def write(loop, x):
        # A particle that has finished would be off the table.
        return loop(x[2], lambda v, i: v + GAINS[int(i + 4 - x[2])] * x[1], x[0])

    expected = [write(by_for, x) for x in POINTS]
    assert_array_equal(compiled(lambda x: write(cpf.repeat, x), POINTS), expected)


def substeps(x, dt):
    n = int(np.ceil(dt / 0.01))
    return cpf.Normal(cpf.repeat(n, lambda v: v + dt / n * DRIFT @ v, x), std=0.1)


@pytest.mark.parametrize("kind", ["KalmanFilter", "ExtendedKalmanFilter", "UnscentedKalmanFilter"])
def test_a_gaussian_filter_follows_a_count_from_dt(kind):
    kf = getattr(cpf, kind)(cpf.Model(cpf.Normal([1, 0], std=1), substeps, seen))
    mean, cov = np.array([1.0, 0]), np.eye(2)
    for dt, n in (0.255, 26), (0.0, 0), (30.005, 3001):
        flow = np.linalg.matrix_power(np.eye(2) + dt / max(n, 1) * DRIFT, n)
        mean, cov = flow @ mean, flow @ cov @ flow.T + 0.01 * np.eye(2)
        kf.predict(dt=dt)
        assert_allclose(kf.mean, mean, 1e-10)
        assert_allclose(kf.cov, cov, 1e-9, 1e-13)


def test_a_kalman_filter_refuses_a_loop_that_is_not_linear():
    start = cpf.Normal([1, 0], std=1)
    with pytest.raises(cpf.ModelError, match="not linear"):
        cpf.KalmanFilter(cpf.Model(start, lambda x: cpf.repeat(3, lambda v: v * x[0], x), seen))


def walk(x, u, draw):
    def substep(v):
        return v + np.array([draw(cpf.Normal(0, std=1)), draw(cpf.Poisson(0.5)), 0])

    before = draw(cpf.Uniform())
    x = cpf.repeat(u[0], substep, x)
    after = cpf.repeat(2, lambda v: cpf.repeat(2, lambda w: w + draw(cpf.Gamma(0.5)), v), 0)
    return [x[0], x[1], after + 0 * before]


WALK = cpf.Model(np.zeros(3), walk, seen, n_inputs=1)


@pytest.mark.accuracy
@pytest.mark.parametrize("n", [1, 2, 40])
def test_draws_are_fresh_in_each_round(n, dtype):
    pf = cpf.ParticleFilter(WALK, 100_000, seed=n, dtype=dtype, threads=2)
    pf.predict(u=n)
    normal, count, gamma = pf.particles.T.astype(float)
    assert stats.kstest(normal, stats.norm(0, np.sqrt(n)).cdf).pvalue > 1e-4
    assert stats.kstest(gamma, stats.gamma(2).cdf).pvalue > 1e-4
    assert_allclose([count.mean(), count.var()], n / 2, 0.025)
    assert_allclose(np.corrcoef([normal, count, gamma, normal**2]), np.eye(4), atol=0.025)


def test_the_twin_and_a_copy_draw_the_same():
    ys, counts = np.ones((3, 3)), [2, 0, 5]
    result = cpf.BootstrapFilter(WALK, 40, seed=1).run(ys, u=counts)
    assert_allclose(
        cpf.reference.BootstrapFilter(WALK, 40, seed=1).run(ys, u=counts).mean, result.mean
    )
    copied = cpf.BootstrapFilter(pickle.loads(pickle.dumps(WALK)), 40, seed=1, threads=2)
    assert_array_equal(copied.run(ys, u=counts).mean, result.mean)


def test_an_external_function_is_called_in_each_round():
    rng = np.random.default_rng(0)
    jump = cpf.external(lambda scale: scale * rng.normal(size=len(scale)))
    model = cpf.Model(0.0, lambda x, k: cpf.repeat(9, lambda v: v + jump(k), x), seen)
    drawn = evaluate_formula(
        transition_formula(model), 4000, {"x": np.zeros((4000, 1))}, {"k": [1]}
    )
    assert drawn.std() == pytest.approx(3, rel=0.05)


def leaks(x):
    kept = []
    cpf.repeat(3, lambda v: kept.append(v) or v + 1, x)
    return kept[-1]


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        (lambda x: cpf.repeat(2.5, np.sin, x), "whole number"),
        (lambda x: cpf.repeat(-1, np.sin, x), "whole number"),
        (lambda x: cpf.repeat(2, lambda v: [v, v], x), r"takes shape \(\), but returns \(2,\)"),
        (lambda x: cpf.repeat(2, seen, x), r"draw\(distribution\)"),
        (lambda x: cpf.repeat(2, x, np.sin), "n, a function and x"),
        (leaks, "make it a part of x"),
    ],
)
def test_misuse_is_named(transition, message):
    with pytest.raises(cpf.ModelError, match=message):
        cpf.Model(0.0, transition, seen)


@pytest.mark.parametrize("count", [0.5, -1, 1e9])
def test_a_bad_count_fails_the_step(count):
    pf = cpf.ParticleFilter(WALK, 10)
    with pytest.raises(cpf.ModelError, match="whole number from 0"):
        pf.predict(u=count)
    assert pf.n_steps == 0


@pytest.mark.parametrize(
    "build",
    [
        cpf.ExtendedKalmanFilter,
        lambda m: cpf.AuxiliaryFilter(m, 9),
        lambda m: cpf.DiscreteFilter(m, 3),
    ],
)
def test_filters_that_must_see_each_draw_refuse(build):
    def drift(x, draw):
        return cpf.repeat(2, lambda v: v / 2 + draw(cpf.Bernoulli(0.5)), x)

    with pytest.raises(cpf.ModelError, match=r"cpf\.repeat"):
        build(cpf.Model(0.0, drift, seen))


def test_a_long_loop_is_not_run_whole_to_check_it():
    rounds = []
    model = cpf.Model(
        0.0, lambda x: cpf.repeat(10**6, lambda v: rounds.append(1) or v + 1, x), seen
    )
    assert len(rounds) < 100
    assert cpf.ExtendedKalmanFilter(model).forecast(1).mean.item() == 10**6
