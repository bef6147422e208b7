"""Moments and weights of a cloud, against NumPy on the same particles."""

import numpy as np
import pytest

import cpf
from support.allocations import heap_in_use
from support.tracing import still_model


@pytest.mark.parametrize(("count", "size"), [(1, 1), (15, 2), (257, 5), (3000, 9), (700, 19)])
def test_moments_are_those_of_the_weighted_particles(dtype, count, size):
    rng = np.random.default_rng(0)
    particles = (rng.normal(size=(count, size)) @ rng.normal(size=(size, size)) + 5).astype(dtype)
    weights = rng.exponential(size=count) ** 4
    pf = cpf.ParticleFilter(still_model(size), count, dtype=dtype)
    pf.reset(particles=particles, weights=weights)
    tolerance = 200 * float(np.finfo(dtype).eps)
    np.testing.assert_allclose(pf.weights, weights / weights.sum(), tolerance, 1e-17)
    np.testing.assert_allclose(pf.mean, np.average(particles, 0, weights), tolerance)
    deviations = particles - np.average(particles, 0, weights)
    expected = deviations.T @ (deviations * weights[:, None]) / weights.sum()
    np.testing.assert_allclose(pf.cov, expected, atol=tolerance * size)
    assert pf.ess == pytest.approx(weights.sum() ** 2 / (weights**2).sum(), rel=tolerance)


@pytest.mark.slow
def test_float32_sums_stay_accurate_at_ten_million_particles():
    model = cpf.Model(cpf.Normal(1000.0, std=1.0), lambda x: x, lambda x: cpf.Normal(x, std=1.0))
    pf = cpf.BootstrapFilter(model, 10_000_000, seed=1, dtype="float32")
    pf.update(1001.0)
    particles, weights = pf.particles[:, 0].astype(float), pf.weights.astype(float)
    assert weights.sum() == pytest.approx(1, abs=3e-7)
    assert pf.mean[0] == pytest.approx(np.average(particles, weights=weights), rel=2e-7)
    assert pf.cov[0, 0] == pytest.approx(np.cov(particles, aweights=weights, bias=True), rel=1e-6)
    pf.predict()
    assert pf.mean[0] == pytest.approx(1000.5, abs=2e-3)
    assert pf.cov[0, 0] == pytest.approx(0.5, abs=2e-3)


@pytest.mark.parametrize("size", [1, 4])
def test_memory_is_what_nbytes_says(size):
    count, model = 400_000, still_model(size)
    cpf.BootstrapFilter(model, 10)
    before = heap_in_use()
    pf = cpf.BootstrapFilter(model, count, dtype="float32")
    assert pf.nbytes == pytest.approx(heap_in_use() - before, rel=0.01)
    assert pf.nbytes <= (8 * size + 24) * count
