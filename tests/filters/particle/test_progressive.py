import numpy as np
import pytest

import cpf
from support.linear import M0, P0, H, R, kalman, measurements, transition
from support.variants import assert_converges, assert_matches_twin, boxed, random_walk


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ess_ratio": 0.9, "max_stages": 3, "kernel": "epanechnikov", "shrink": False},
        {"ess_ratio": 0.8, "resampler": "evolutive"},
    ],
)
def test_matches_its_twin(options):
    assert_matches_twin("ProgressiveCorrectionFilter", **options)
    assert_matches_twin("ProgressiveCorrectionFilter", boxed(), [0.3, 1.5], **options)


@pytest.mark.accuracy
def test_converges_to_the_kalman_filter(dtype):
    assert_converges(cpf.ProgressiveCorrectionFilter, dtype=dtype)


def sharp(r):
    return cpf.Model(cpf.Normal(M0, cov=P0), transition, lambda x: cpf.Normal(H @ x, cov=r))


@pytest.mark.slow
def test_follows_a_sensor_too_sharp_for_the_bootstrap_filter(dtype):
    model = sharp(1e-6 * R)
    ys = model.simulate(3, 0)[1]
    exact = kalman(ys, r=1e-6 * R)
    run = cpf.ProgressiveCorrectionFilter(model, 50_000, 1, dtype=dtype).run(ys)
    np.testing.assert_allclose(run.mean @ H.T, exact.mean @ H.T, atol=1e-4)
    np.testing.assert_allclose(run.cov, exact.cov, rtol=0.3)
    assert run.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.5)
    assert run.ess.min() > 24_999
    assert cpf.BootstrapFilter(model, 50_000, 1).run(ys).ess.max() < 3


def test_a_wide_kernel_reaches_measurements_far_out():
    ys = measurements(3)  # their noise is ten times what the model expects
    exact = kalman(ys, r=0.01 * R)
    run = cpf.ProgressiveCorrectionFilter(sharp(0.01 * R), 50_000, 1, bandwidth=0.8).run(ys)
    np.testing.assert_allclose(run.mean, exact.mean, atol=0.15)
    np.testing.assert_allclose(run.cov, exact.cov, rtol=0.2)


def test_a_mild_measurement_takes_one_stage():
    pf = cpf.ProgressiveCorrectionFilter(random_walk(sensor_std=5.0), 500, 1)
    plain = cpf.ParticleFilter(pf.model, 500, 1)
    pf.step(1.0)
    plain.step(1.0)
    assert pf.n_resamplings == 0
    np.testing.assert_allclose(pf.weights, plain.weights)


def test_states_that_are_ruled_out_cause_no_stages():
    pf = cpf.ProgressiveCorrectionFilter(boxed(), 500, 1)
    pf.step(1.5)
    assert pf.ess < 125
    assert pf.n_resamplings == 0


@pytest.mark.parametrize("max_stages", [1, 4])
def test_the_last_stage_takes_the_rest(max_stages):
    model = random_walk(sensor_std=1e-3)
    pf = cpf.ProgressiveCorrectionFilter(model, 200_000, 1, max_stages=max_stages)
    pf.step(0.0)
    assert pf.n_resamplings == max_stages - 1
    assert pf.cov[0, 0] == pytest.approx(1e-6, rel=0.3)


@pytest.mark.parametrize("options", [{"ess_ratio": 1.0}, {"max_stages": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        cpf.ProgressiveCorrectionFilter(random_walk(), 10, **options)


def test_a_random_likelihood_is_refused():
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x: x,
        lambda x, draw: cpf.Normal(x + draw(cpf.Normal(0.0, std=1.0)), std=1.0),
    )
    with pytest.raises(cpf.ModelError, match="exact likelihood, but observation uses draw"):
        cpf.ProgressiveCorrectionFilter(model, 10)
