"""The answers that every filter must give, through the surface that they share."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpf
from support.every_filter import CASES, SAMPLING, TOUR, ExactWalk, bits, toured


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def test_every_filter_has_a_case():
    kinds = {getattr(cpf, name) for name in cpf.__all__ if name.endswith("Filter")}
    assert {case.kind for case in CASES.values()} == kinds - {cpf.IslandFilter}  # made of these


def test_inputs_intervals_sensors_and_gaps_give_the_exact_answer(case, dtype):
    pf, exact = case.refined().build(n_particles=40_000, dtype=dtype), ExactWalk()
    allowed = 0.05 if case.samples else 1e-3
    for number, call in enumerate(TOUR):
        call(pf)
        call(exact)
        assert pf.mean[0] == pytest.approx(exact.mean[0], abs=allowed), number
        assert pf.cov[0, 0] == pytest.approx(exact.cov[0, 0], rel=2 * allowed), number
        assert pf.log_likelihood == pytest.approx(exact.log_likelihood, abs=2 * allowed), number


def test_shapes_and_types(case, dtype):
    pf = case.build(dtype=dtype)
    run, n = pf.run([0.1, 0.2, 0.3], u=0.0), pf.model.n_states
    size = len(pf.weights)
    arrays = pf.mean, pf.cov, pf.particles, pf.weights, run.mean, run.cov, run.ess
    assert [a.shape for a in arrays] == [(n,), (n, n), (size, n), (size,), (3, n), (3, n, n), (3,)]
    assert {array.dtype for array in arrays} == {np.dtype(dtype)}
    assert pf.n_steps == 3


def test_particles_and_weights_belong_together(case):
    pf = case.build()
    for call in TOUR:
        call(pf)
        assert pf.weights.sum() == pytest.approx(1)
        assert pf.ess == pytest.approx(1 / np.sum(pf.weights**2))
        assert_allclose(pf.weights @ pf.particles, pf.mean, atol=1e-12)


def test_views_follow_and_properties_do_not(case):
    pf = case.build()
    names = "mean", "cov", "ess", "log_likelihood", "particles", "weights"
    views, first_mean = [getattr(pf.views, name) for name in names], pf.mean
    assert toured(pf) == toured(case.build())
    assert not np.array_equal(first_mean, pf.mean)
    for name, view in zip(names, views, strict=True):
        assert np.array_equal(view, getattr(pf, name))
        assert not view.flags.writeable


def test_step_predict_with_update_and_run_agree(case):
    ys, us, dts = [0.5, np.nan, -1.0, 2.0, 1.0], [0.1, 0.2, -0.3, 0.4, 0], [1, 0.5, 0.25, 2, 1]
    stepped, split, ran = (case.build(dtype="float32") for _ in range(3))
    run = ran.run(ys, u=us, dt=dts)
    for t, (y, u, dt) in enumerate(zip(ys, us, dts, strict=True)):
        stepped.step(y, u, dt)
        split.predict(u, dt)
        split.update(y)
        assert bits(split) == bits(stepped)
        assert np.array_equal(run.mean[t], stepped.mean)
        assert np.array_equal(run.cov[t], stepped.cov)
    assert bits(ran) == bits(stepped)


def test_missing_measurements_only_predict(case):
    pf, predicted = case.build(), case.build()
    for _ in range(2):
        pf.step(np.nan, u=0.0)
        predicted.predict(u=0.0)
    assert pf.log_likelihood == 0
    assert bits(pf) == bits(predicted)
    pf.step(1.0, u=0.0)
    assert pf.log_likelihood < 0


def test_a_forecast_leaves_the_filter_alone(case):
    pf, other = case.build(n_particles=5000), case.build(n_particles=5000)
    toured(pf, TOUR[:2])
    ahead = pf.forecast(2, u=-0.5, dt=0.5)
    assert_allclose(ahead.mean[:, 0], pf.mean[0] - np.array([0.25, 0.5]), atol=0.08)
    assert_allclose(ahead.cov[:, 0, 0], pf.cov[0, 0] + np.array([0.5, 1]), rtol=0.12)
    assert toured(pf, TOUR[2:]) == toured(other)[2:]


@pytest.mark.parametrize("predicts", [False, True])
def test_an_outlier_leaves_everything_finite(case, dtype, predicts):
    pf = case.build(dtype=dtype)
    pf.step(100.0, u=0.0) if predicts else pf.update(100.0)
    assert pf.mean[0] > 1
    assert pf.weights.sum() == pytest.approx(1, rel=1e-5)
    assert -1e4 < pf.log_likelihood < -1000
    assert np.isfinite(pf.run([0.0, 0.0], u=0.0).cov).all()


def test_large_likelihoods_do_not_overflow(case, dtype):
    pf = case.build(dtype=dtype)
    for _ in range(200):
        pf.update(0.0, sensor="peaked")
    assert pf.log_likelihood == pytest.approx(200 * np.log(100), rel=1e-5)
    assert pf.weights.sum() == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("grid", "discrete")])
def test_a_vague_prior_and_a_nearly_exact_sensor_leave_a_valid_covariance(name, dtype):
    model = cpf.Model(
        cpf.Normal([0, 0], var=1e6),
        lambda x: cpf.Normal([x[0] + x[1], x[1]], var=1e-2),
        lambda x: cpf.Normal(x[0], var=1e-12),
    )
    options = {"proposal": "ekf"} if name in ("own_proposal", "likelihood_proposal") else {}
    covs = CASES[name].build(model, 50, dtype=dtype, **options).run(np.arange(100.0)).cov
    assert np.array_equal(covs, covs.transpose(0, 2, 1))
    least, largest = np.linalg.eigvalsh(covs.astype(float)).T
    assert np.all(least >= -10 * np.finfo(dtype).eps * largest - np.finfo(dtype).tiny)


@pytest.mark.parametrize("name", [name for name in CASES if name != "discrete"])
def test_headings_either_side_of_half_a_turn(name, dtype):
    model = cpf.Model(
        cpf.Normal(np.pi, std=0.1),
        lambda x: cpf.Normal(x, std=0.05),
        lambda x: cpf.Normal(x, std=0.1),
        angles=[0],
        observation_angles=[0],
    )
    options = {
        "grid": {"bounds": [(-np.pi, np.pi)], "cells": 300},
        "own_proposal": {"proposal": lambda x, y: cpf.Normal(x, std=0.07)},
    }.get(name, {})
    pf = CASES[name].build(model, 5000, dtype=dtype, **options)
    pf.run(np.radians([179, -179] * 3))
    assert abs(pf.mean[0]) == pytest.approx(np.pi - 0.004, abs=0.012)
    assert pf.cov[0, 0] == pytest.approx(0.0039, rel=0.2)
    assert abs(pf.particles).max() <= np.dtype(dtype).type(np.pi)


@pytest.mark.parametrize(
    "name", [name for name in SAMPLING if not re.search("prop|guid|rao", name)]
)
def test_a_likelihood_may_be_a_callback(name):
    def traced(y, x):
        return -((y - x) ** 2) / 2

    def run(log_likelihood):
        model = cpf.Model(
            cpf.Normal(0.0, std=1.0),
            lambda x: cpf.Normal(x, std=1.0),
            log_likelihood=log_likelihood,
        )
        return CASES[name].build(model, 2000, threads=2).run([0.5, 2.0, 1.0])

    callback = cpf.external(traced)
    assert_allclose(run(lambda y, x: callback(y, x)).mean, run(traced).mean, atol=1e-9)


@pytest.mark.parametrize("name", SAMPLING)
@pytest.mark.parametrize("n_particles", [1, 2, 17, 257])
def test_any_number_of_particles(name, n_particles):
    pf = CASES[name].build(n_particles=n_particles, dtype="float32")
    toured(pf)
    assert len(pf.weights) == n_particles
    assert np.isfinite([*pf.mean, *pf.cov.flat, pf.log_likelihood]).all()
