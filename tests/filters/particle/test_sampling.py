"""The bootstrap step and its resampling schedules, against exact answers and the reference."""

import numpy as np
import pytest
from scipy import stats

import cpf
from cpf.resampling import METHODS
from support import linear
from support.variants import assert_same_cloud

YS = linear.measurements(12)
EXACT = linear.kalman(YS)
WALK = cpf.Model(
    cpf.Normal(0.0, std=1.0), lambda x: cpf.Normal(x, std=1.0), lambda x: cpf.Normal(x, std=1.0)
)
STILL = cpf.Model(cpf.Normal(0.0, std=1.0), lambda x: x, lambda x: cpf.Normal(x, std=1.0))
SWITCHES = np.array([[0.9, 0.1], [0.3, 0.7]])


def runs(count, repeats, ys=YS, **options):
    pf = cpf.ParticleFilter(linear.linear_model(), count, **options)
    for seed in range(repeats):
        pf.reset(seed)
        yield pf.run(ys)


@pytest.mark.accuracy
def test_the_error_falls_as_the_root_of_the_count(dtype):
    counts = [250, 1000, 4000, 16_000, 64_000]
    errors = [
        np.sqrt(np.mean([(run.mean - EXACT.mean) ** 2 for run in runs(count, 12, dtype=dtype)]))
        for count in counts
    ]
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.06)


@pytest.mark.parametrize(
    "options",
    [
        *({"resampler": name, "ess_threshold": 1} for name in METHODS if name != "evolutive"),
        {"ess_threshold": 0.5},
        {"ess_threshold": 0},
        {"resample_every": 2},
        {"dtype": "float32"},
    ],
    ids=str,
)
@pytest.mark.accuracy
def test_the_likelihood_estimate_is_unbiased(options):
    exact = linear.kalman(YS[:4]).log_likelihood
    ratios = np.exp([run.log_likelihood - exact for run in runs(40, 3000, YS[:4], **options)])
    assert stats.sem(ratios) < 0.04
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)


@pytest.mark.parametrize(
    "options",
    [*({"resampler": name} for name in METHODS), {"ess_threshold": 0}, {"resample_every": 3}],
    ids=str,
)
def test_the_reference_takes_the_same_steps(options):
    count = 40 if options.get("resampler") == "metropolis" else 270
    pf, twin = (
        kind.ParticleFilter(WALK, count, seed=5, **options) for kind in (cpf, cpf.reference)
    )
    for y in [0.5, 3.0, np.nan, -1.0, 2.0, 2.5]:
        pf.step(y)
        twin.step(y)
        assert_same_cloud(pf, twin, 1e-9, 1e-12)


def test_the_reference_agrees_on_every_distribution():
    def transition(x, u, dt, k, draw):
        return cpf.Independent(
            cpf.Categorical(SWITCHES[x[0]]),
            cpf.WrappedNormal(x[1] + u[0] * dt + draw(cpf.Uniform(-0.1, 0.1)), std=0.4),
            cpf.Mixture([0.8, 0.2], [cpf.Laplace(x[2] / 2), cpf.StudentT(5, np.cos(k))]),
            cpf.Poisson(1 + 3 * x[0]),
            cpf.Bernoulli(0.3),
        )

    def observation(x):
        return [cpf.Normal(x[1:3], cov=[[1, 0.3], [0.3, 2]]), cpf.Poisson(1 + x[3] + x[4])]

    model = cpf.Model(np.zeros(5), transition, observation, n_inputs=1, observation_angles=[0])
    ys = model.simulate(6, seed=0, u=2.0, dt=0.7)[1]
    ys[2, 1] = np.nan
    ours, twins = (
        kind.BootstrapFilter(model, 40, seed=2).run(ys, 2.0, 0.7) for kind in (cpf, cpf.reference)
    )
    np.testing.assert_allclose(ours.mean, twins.mean, atol=1e-9)
    np.testing.assert_allclose(ours.cov, twins.cov, atol=1e-9)
    assert ours.log_likelihood == pytest.approx(twins.log_likelihood, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"ess_threshold": 1}, 9), ({"ess_threshold": 0}, 0), ({"resample_every": 4}, 2)],
)
def test_resampling_keeps_its_schedule(options, expected):
    pf = cpf.ParticleFilter(WALK, 100, seed=1, **options)
    pf.run(np.zeros(10))
    assert pf.n_resamplings == expected


def test_resampling_follows_the_ess():
    pf = cpf.ParticleFilter(WALK, 200, seed=1, ess_threshold=0.4)
    depleted = (pf.run(np.sin(np.arange(50))).ess[:-1] < 80).sum()
    assert 0 < pf.n_resamplings == depleted < 49


def test_a_far_outlier_leaves_everything_finite(dtype):
    pf = cpf.BootstrapFilter(STILL, 1000, seed=1, dtype=dtype)
    pf.step(100.0)
    assert pf.weights.sum() == pytest.approx(1)
    assert pf.mean[0] == pytest.approx(pf.particles.max(), abs=0.1)
    assert -4800 < pf.log_likelihood < -4500


def test_large_likelihoods_do_not_overflow(dtype):
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0), lambda x: x, log_likelihood=lambda y, x: np.log(100)
    )
    pf = cpf.ParticleFilter(model, 300, ess_threshold=0, dtype=dtype)
    assert pf.run(np.zeros(200)).log_likelihood == pytest.approx(200 * np.log(100), rel=1e-6)
    np.testing.assert_allclose(pf.weights, 1 / 300, 1e-5)


def test_particles_and_weights_belong_together():
    pf = cpf.BootstrapFilter(WALK, 500, seed=1)
    for y in (1.0, -2.0):
        pf.step(y)
        likelihoods = stats.norm.pdf(y, pf.particles[:, 0])
        np.testing.assert_allclose(pf.weights, likelihoods / likelihoods.sum())
    pf.predict()
    np.testing.assert_allclose(pf.weights, 1 / 500)


def test_quantiles_and_expectations_match_the_gaussian_posterior():
    pf = cpf.BootstrapFilter(STILL, 200_000, seed=1)
    pf.step(2.0)
    posterior, levels = stats.norm(1, np.sqrt(0.5)), [0.05, 0.5, 0.9]
    np.testing.assert_allclose(pf.quantile(levels)[:, 0], posterior.ppf(levels), atol=0.02)
    moments = pf.expect(lambda x: [x**2, x > 0.5])
    np.testing.assert_allclose(moments, [1.5, posterior.sf(0.5)], atol=0.02)


def test_quantiles_of_an_angle_go_around_its_mean():
    model = cpf.Model(
        cpf.Normal(np.pi, std=0.1), lambda x: x, lambda x: cpf.Normal(x, std=1.0), angles=[0]
    )
    quantiles = cpf.BootstrapFilter(model, 50_000, seed=1).quantile(stats.norm.cdf([-1, 1]))
    np.testing.assert_allclose(quantiles[:, 0], [np.pi - 0.1, 0.1 - np.pi], atol=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_particles": 0}, "n_particles must be from 1"),
        ({"n_particles": 10**12}, "n_particles must be from 1"),
        ({"n_particles": 10.5}, "n_particles must be an integer"),
        ({"seed": -1}, "seed"),
        ({"dtype": "int32"}, "dtype must be 'float32' or 'float64'"),
        ({"resampler": "fast"}, "resampler must be one of"),
        ({"ess_threshold": 50}, "ess_threshold must be finite and from 0 to 1"),
        ({"ess_threshold": np.nan}, "ess_threshold"),
        ({"resample_every": 0}, "resample_every"),
        ({"threads": 0}, "threads"),
        ({"model": None}, "model must be a cpf.Model"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cpf.ParticleFilter(**{"model": WALK, "n_particles": 10, **options})
