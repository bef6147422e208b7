import itertools

import numpy as np
import pytest
from scipy import stats

from cpf.core._core import evaluate_formula
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import symbols
from cpf.reference.core import streams


def draws(count, n_normals, n_uniforms, **options):
    outputs = symbols("normal", n_normals) + symbols("uniform", n_uniforms)
    return evaluate_formula(Formula(outputs, None, n_normals, n_uniforms), count, **options)


def test_the_published_xoshiro128_vector():
    words = list(itertools.islice(streams.xoshiro128((1, 2, 3, 4)), 6))
    assert words == [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768]


def test_the_published_splitmix64_vector():
    assert streams.mix64(1234567 + 0x9E3779B97F4A7C15) == 6457827717110365317


@pytest.mark.parametrize(("n_normals", "n_uniforms"), [(1, 0), (0, 1), (3, 2), (70, 1)])
def test_the_kernels_draw_what_the_reference_draws(dtype, n_normals, n_uniforms):
    twins = streams.Stream(2**64 - 1, 5).draws(300, n_normals, n_uniforms)
    expected = [twin.normals + twin.uniforms for twin in twins]
    drawn = draws(300, n_normals, n_uniforms, seed=2**64 - 1, stream=5, dtype=dtype)
    # Near a radius of zero, float32 resolves only the root of its epsilon.
    np.testing.assert_allclose(drawn, expected, atol=1e-12 if dtype == "float64" else 1e-4)


def test_draws_have_their_distributions(dtype):
    normals, uniforms = draws(400_000, 1, 1, dtype=dtype).T.astype(float)
    assert stats.kstest(normals, "norm").pvalue > 1e-3
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-3
    assert ((uniforms > 0) & (uniforms < 1)).all()
    in_the_tails = int((np.abs(normals) > 3.5).sum())
    assert stats.binomtest(in_the_tails, len(normals), 2 * stats.norm.sf(3.5)).pvalue > 1e-3


def test_neighbouring_lanes_blocks_streams_and_seeds_are_uncorrelated():
    count = 100_000
    base = draws(count + 256, 2, 1)
    series = [*base[:count].T, *(base[lag : count + lag, 0] for lag in (1, 8, 16, 256))]
    series += [draws(count, 2, 1, stream=1)[:, 0], draws(count, 2, 1, seed=1)[:, 0]]
    for power in (1, 2):
        correlations = np.corrcoef(np.array(series) ** power) - np.eye(len(series))
        assert np.abs(correlations).max() < 4.5 / np.sqrt(count)
