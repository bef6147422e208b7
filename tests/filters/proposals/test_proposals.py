from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpf
from cpf import Normal, ParticleFilter, catalog
from support.allocations import count_allocations
from support.conditional import assert_ends_at, assert_reproducible, on_grid
from support.linear import M0, P0, Exact, F, H, Q, kalman, linear_model, measurements, observation
from support.variants import assert_converges, assert_matches_twin, mean_squared_errors

NAMES = ["optimal", "ekf", "ukf", "likelihood"]


def nudged(x, y):
    return Normal(F @ x + 0.2 * H.T @ (y - H @ F @ x), cov=Q)


LINEAR_PROPOSALS = [*NAMES, nudged, Normal(np.zeros(3), var=3.0)]


def toward_the_fix(x, y):
    return Normal([(x[0] + y[0]) / 2, x[1]], std=[0.1 + abs(y[0]), 2.0])


@pytest.mark.parametrize(
    "proposal",
    [
        "ekf",
        "ukf",
        {"default": "optimal"},
        {"default": "likelihood", "range": "ukf"},
        toward_the_fix,
        {"range": lambda x, y, dt: cpf.Laplace(x, dt + 0.1 * y)},
        cpf.Independent(cpf.StudentT(3), cpf.Uniform(0, 2 * np.pi)),
    ],
)
def test_matches_its_twin_over_sensors_gaps_and_angles(proposal):
    assert_matches_twin("ParticleFilter", n_particles=12, proposal=proposal)


@pytest.mark.parametrize(
    ("build", "proposal"),
    [
        (catalog.growth, "likelihood"),
        (catalog.growth, "ukf"),
        (catalog.switching, "optimal"),
        pytest.param(catalog.maneuvering_target, "optimal", marks=pytest.mark.slow),
        (catalog.maneuvering_target, "likelihood"),
        (catalog.range_bearing, "ekf"),
        (partial(catalog.pendulum, singular=True), "ukf"),
    ],
)
def test_matches_its_twin_on_the_catalog(build, proposal):
    model = build()
    assert_matches_twin("ParticleFilter", model, model.simulate(3, 1)[1], 4, proposal=proposal)


@pytest.mark.parametrize("proposal", LINEAR_PROPOSALS)
@pytest.mark.slow
def test_converges_to_the_kalman_filter(proposal, dtype):
    # These two ignore the last state, so their weights vary far more.
    spread = 0.1 if proposal == "likelihood" or isinstance(proposal, Normal) else 0.03
    assert_converges(ParticleFilter, 10_000, most_spread=spread, proposal=proposal, dtype=dtype)


@pytest.mark.parametrize("proposal", NAMES)
def test_a_singular_transition_needs_no_density(proposal, dtype):
    q, ys = np.outer([0.5, 0.3, -0.4], [0.5, 0.3, -0.4]), measurements(4)
    model = cpf.Model(Normal(M0, cov=P0), lambda x: Normal(F @ x, cov=q), observation)
    means, covs, total = kalman(ys, q=q)
    pf = ParticleFilter(model, 10_000, proposal=proposal, dtype=dtype)
    assert_ends_at(Exact(means[-1], covs[-1], total), pf, ys, most_spread=0.08)


@pytest.mark.parametrize("proposal", ["optimal", "ekf", "ukf"])
@pytest.mark.parametrize("y", [[0.4, -2.0], [np.nan, 1.0]])
def test_on_a_linear_model_the_weight_does_not_depend_on_the_draw(proposal, y):
    model = cpf.Model(M0, lambda x: Normal(F @ x, cov=Q), observation)
    pf = ParticleFilter(model, 50, 1, proposal=proposal)
    pf.step(y)
    assert pf.ess == pytest.approx(50)
    assert pf.log_likelihood == pytest.approx(kalman(np.array([y]), cov=0 * P0).log_likelihood)


def test_the_optimal_proposal_on_finite_states(dtype):
    switches, rates = np.array([[0.8, 0.2, 0.0], [0.1, 0.6, 0.3], [0.3, 0.1, 0.6]]), [0.5, 4, 12]
    model = cpf.Model(
        cpf.Categorical([1, 0, 0]),
        lambda x: cpf.Categorical(cpf.lookup(switches, x)),
        lambda x: cpf.Poisson(cpf.lookup(rates, x)),
    )
    ys = [7, 2, 9, 1, 2]
    likelihoods = [stats.poisson.pmf(y, rates) for y in ys]
    exact, _ = on_grid(np.arange(3), np.eye(3)[0], lambda _: switches.T, likelihoods)
    pf = ParticleFilter(model, 5000, proposal="optimal", dtype=dtype)
    pf.step(ys[0])
    assert pf.log_likelihood == pytest.approx(np.log(switches[0] @ likelihoods[0]), abs=1e-5)
    assert_ends_at(exact, pf, ys, most_spread=0.03)


def test_the_optimal_proposal_finds_a_mode_too_rare_to_be_sampled(dtype):
    model = cpf.Model(0.0, lambda x: cpf.Categorical([1, 1e-12]), lambda x: Normal(20 * x, std=1.0))
    pf = ParticleFilter(model, 10, 1, proposal="optimal", dtype=dtype)
    pf.step(20.0)
    assert pf.mean[0] == pytest.approx(1)
    assert pf.log_likelihood == pytest.approx(np.log(1e-12) + stats.norm.logpdf(0))


@pytest.mark.parametrize("proposal", ["ekf", "ukf", "likelihood"])
@pytest.mark.accuracy
def test_a_shifted_parabola_matches_a_fine_grid(proposal):
    def h(x):
        return 2 - 0.3 * (x - 1) ** 2

    model = cpf.Model(Normal(0, var=1), lambda x: Normal(x, std=0.5), lambda x: Normal(h(x), std=1))
    x, ys = np.linspace(-10, 10, 401), [1.0, 2.5, 0.2]
    kernel, likelihoods = 0.05 * stats.norm.pdf(x[:, None], x, 0.5), stats.norm.pdf(np.c_[ys], h(x))
    exact, _ = on_grid(x, stats.norm.pdf(x), lambda _: kernel, likelihoods)
    assert_ends_at(exact, ParticleFilter(model, 50_000, proposal=proposal), ys, most_spread=0.05)


@pytest.mark.parametrize(
    ("proposal", "std"),
    [
        ("optimal", 1.8),
        (Normal(0.0, std=3.0), 1.8),
        ("ekf", 0.4),
        ("ukf", 0.4),
        ("likelihood", 0.4),
    ],
)
def test_an_angle_matches_a_grid_on_the_circle(proposal, std):
    model = cpf.Model(
        2.9,
        lambda x: cpf.WrappedNormal(x + 0.1, std=std),
        cpf.Sensor(lambda x: Normal(x, std=0.3), angles=[0]),
    )
    x, y = np.linspace(-np.pi, np.pi, 400, endpoint=False), 3.0 - 1.6 * std + 2 * np.pi
    prior = sum(stats.norm.pdf(x + 2 * np.pi * turn, 3.0, std) for turn in range(-4, 5))
    mass = prior * stats.norm.pdf(cpf.wrap_angle(y - x), 0, 0.3) * 2 * np.pi / 400
    mean = np.angle(mass @ np.exp(1j * x))
    variance = mass @ cpf.wrap_angle(x - mean) ** 2 / mass.sum()
    pf = ParticleFilter(model, 20_000, proposal=proposal)
    ends = []
    for seed in range(12):
        pf.reset(seed)
        pf.step(y)
        ends.append([*pf.mean, *pf.cov[0], pf.log_likelihood])
    assert_allclose(np.mean(ends, 0), [mean, variance, np.log(mass.sum())], atol=0.01)


@pytest.mark.parametrize(
    "proposal", ["optimal", "ekf", {"second": "ukf"}, lambda x, y: Normal(F @ x, cov=2 * Q)]
)
def test_two_sensors_give_the_answer_of_one_that_stacks_them(proposal):
    ys, r = measurements(4), np.diag([1.0, 0.8])
    model = cpf.Model(
        Normal(M0, cov=P0),
        lambda x: Normal(F @ x, cov=Q),
        {"first": lambda x: Normal(H[0] @ x, var=1), "second": lambda x: Normal(H[1] @ x, var=0.8)},
    )
    pf = ParticleFilter(model, 100_000, 1, proposal=proposal)
    for k, y in enumerate(ys):
        pf.predict()
        for i in k % 2, 1 - k % 2:
            pf.update(y[i], sensor=("first", "second")[i])
    exact = kalman(ys, r=r)
    assert_allclose(pf.mean, exact.mean[-1], atol=0.03)
    assert_allclose(pf.cov, exact.cov[-1], atol=0.03)
    assert pf.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.05)


@pytest.mark.parametrize("proposal", ["ekf", "ukf"])
def test_a_sharp_nonlinear_sensor_keeps_many_more_particles(proposal):
    model = catalog.range_bearing(spectral_density=3.0, range_std=0.1, bearing_std=0.003)
    ys = model.simulate(30, seed=1)[1]
    guided, blind = (
        np.median(ParticleFilter(model, 1000, 1, proposal=p, ess_threshold=1).run(ys).ess)
        for p in (proposal, None)
    )
    assert guided > 10 * blind


@pytest.mark.parametrize("proposal", [*LINEAR_PROPOSALS, {"default": lambda x: Normal(x, var=1.0)}])
def test_is_reproducible(proposal, dtype, tmp_path):
    assert_reproducible(ParticleFilter, linear_model(), tmp_path, proposal=proposal, dtype=dtype)


def stepping():
    for i, proposal in enumerate(LINEAR_PROPOSALS):
        pf = ParticleFilter(linear_model(), 600, 1, proposal=proposal)
        yield f"{i}", partial(pf.step, np.array([0.3, 1.0]))
        yield f"{i} with a gap", partial(pf.step, np.array([np.nan, 1.0]))


def test_allocates_nothing():
    assert set(count_allocations(stepping).values()) == {0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_particles", "expected"),
    [(100, [0.242, 0.383]), (200, [0.214, 0.337]), (500, [0.198, 0.309])],
)
def test_a_fixed_density_has_the_expected_errors(n_particles, expected):
    options = {"proposal": Normal([0, 0], var=1.5), "resampler": "stratified", "ess_threshold": 1}
    pf = ParticleFilter(catalog.mixed_linear(), n_particles, **options)
    assert (abs(mean_squared_errors(pf).mean(0) - expected) < [0.011, 0.021]).all()
