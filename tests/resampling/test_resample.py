import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import cpf
from cpf.core._core import available_instruction_sets
from cpf.reference.resampling import METHODS as TWINS
from cpf.resampling import METHODS, Evolutive, Metropolis

UNBIASED = [name for name in METHODS if name != "evolutive"]
IN_VECTORS = ["systematic", "stratified", "multinomial", "multinomial_ordered", "residual"]


def offspring(weights, method, repeats, n=None):
    chosen = (cpf.resample(weights, method, n, seed) for seed in range(repeats))
    return np.array([np.bincount(ancestors, minlength=len(weights)) for ancestors in chosen])


@pytest.mark.parametrize("method", UNBIASED)
@pytest.mark.parametrize(
    ("weights", "n"),
    [
        ([0.1, 0.2, 0.3, 0.4], 4),
        ([5, 0, 1, 0.3, 2, 0.7, 9], 3),
        (np.linspace(0.2, 2, 300) ** 2, 300),
    ],
)
@pytest.mark.accuracy
def test_mean_offspring_is_proportional_to_weight(method, weights, n):
    repeats = 3000 if len(weights) < 10 else 500
    counts = offspring(weights, method, repeats, n)
    expected = n * np.divide(weights, np.sum(weights))
    # The floor is for a particle whose rare extra copy never came.
    error = np.maximum(counts.std(axis=0), np.sqrt(expected % 1 * (1 - expected % 1)) + 1e-9)
    scores = (counts.mean(axis=0) - expected) / error * np.sqrt(repeats)
    assert np.abs(scores).max() < stats.norm.isf(1e-4 / len(weights))


@pytest.mark.parametrize("method", ["multinomial", "multinomial_ordered"])
def test_multinomial_counts_have_the_multinomial_law(method):
    weights, repeats = [0.2, 0.3, 0.5], 4000
    outcomes, seen = np.unique(offspring(weights, method, repeats), axis=0, return_counts=True)
    expected = repeats * stats.multinomial.pmf(outcomes, 3, weights)
    assert stats.chisquare(seen, expected).pvalue > 1e-3


def test_low_variance_methods_keep_their_bounds():
    weights = np.random.default_rng(0).exponential(size=1000) ** 3
    expected = 1000 * weights / weights.sum()
    assert np.abs(offspring(weights, "systematic", 50) - expected).max() < 1
    assert np.abs(offspring(weights, "stratified", 50) - expected).max() < 2
    assert (offspring(weights, "residual", 50) >= np.floor(expected)).all()


@pytest.mark.parametrize(
    "method", ["systematic", "stratified", "residual", "rejection", "evolutive"]
)
@pytest.mark.parametrize("count", [10, 1000])
def test_even_weights_leave_the_cloud_as_it_is(method, count):
    assert (offspring(np.full(count, 0.1), method, 20) == 1).all()


@pytest.mark.parametrize("method", UNBIASED)
@pytest.mark.parametrize("word", [0, 2**32 - 1])
def test_extreme_draws_stay_in_range_and_skip_zero_weights(method, word):
    log_weights = [-np.inf, *[np.log(0.1)] * 10, -np.inf]
    assert set(TWINS[method](log_weights, 10, iter(lambda: word, None))) <= set(range(1, 11))


weights_with_gaps = st.builds(
    lambda count, spread, gaps, seed: np.where(
        (rng := np.random.default_rng(seed)).random(count)
        < gaps * (np.arange(count) != seed % count),
        0.0,
        np.exp(np.clip(spread * rng.normal(size=count), -700, 700)),
    ),
    st.integers(1, 900),
    st.sampled_from([0, 0.1, 2, 30, 300]),
    st.sampled_from([0, 0.5, 0.999]),
    st.integers(0, 10**6),
)
any_weights = (
    st.lists(st.floats(0, 1.7e308), min_size=1, max_size=40).filter(any) | weights_with_gaps
)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=60)
@given(weights=any_weights, n=st.integers(1, 6000), seed=st.integers(0, 2**64 - 1))
def test_any_weights_give_valid_ancestors(method, weights, n, seed):
    n = len(weights) if method == "evolutive" else n
    ancestors = cpf.resample(weights, method, n, seed)
    assert ancestors.shape == (n,)
    assert ancestors.min() >= 0
    assert (np.asarray(weights)[ancestors] > 0).all()


@pytest.mark.parametrize("method", [*METHODS, Metropolis(3), Evolutive(0.01)], ids=str)
@settings(max_examples=15)
@given(weights=weights_with_gaps, n=st.integers(1, 300), seed=st.integers(0, 2**64 - 1))
def test_the_reference_chooses_the_same_ancestors(method, weights, n, seed):
    n = {"evolutive": len(weights), "metropolis": 1 + n % 20}.get(
        getattr(method, "name", method), n
    )
    expected = cpf.reference.resample(weights, method, n, seed)
    np.testing.assert_array_equal(cpf.resample(weights, method, n, seed), expected)


@pytest.mark.parametrize("method", [*IN_VECTORS, "rejection", Metropolis(2)], ids=str)
@settings(max_examples=20)
@given(weights=weights_with_gaps, n=st.integers(1, 6000), seed=st.integers(0, 2**64 - 1))
def test_each_instruction_set_agrees_with_the_reference(method, weights, n, seed):
    assert_agrees_on_each_path(weights, method, n if method in IN_VECTORS else n // 8 + 1, seed)


def assert_agrees_on_each_path(weights, method, n, seed):
    expected = cpf.reference.resample(weights, method, n, seed)
    for path in available_instruction_sets():
        with mock.patch.dict(os.environ, CPF_KERNELS=path):
            np.testing.assert_array_equal(cpf.resample(weights, method, n, seed), expected)


@pytest.mark.parametrize("method", IN_VECTORS)
def test_one_block_may_parent_the_whole_cloud(method):
    assert_agrees_on_each_path(
        np.r_[np.zeros(300), np.arange(1.0, 101), np.zeros(9600)], method, None, 3
    )


@pytest.mark.parametrize(
    ("method", "live"), [(Metropolis(8), 0.5), (Metropolis(4), 0.99), ("rejection", 0.1)], ids=str
)
def test_long_waves_of_words_are_followed_as_the_reference_does(method, live):
    """A chain gets stuck now and then, or never; and some slots need more tries than a window."""
    rng = np.random.default_rng(0)
    assert_agrees_on_each_path(rng.random(7001) * (rng.random(7001) < live), method, None, 3)


@pytest.mark.parametrize("method", [*METHODS, Metropolis(9)], ids=str)
def test_threads_change_no_ancestor(method):
    model = cpf.catalog.growth()

    def particles(threads):
        pf = cpf.BootstrapFilter(model, 70_001, 1, resampler=method, threads=threads)
        pf.run([0.2, 9.0, 1.0])
        return pf.particles

    np.testing.assert_array_equal(particles(3), particles(1))


@pytest.mark.parametrize("share", [0.05, 0.5])
def test_evolutive_bias_is_that_of_its_limit(share):
    """For large N it cuts the posterior's tails, and adds their particles' share of a posterior."""
    grid, x = np.linspace(-9, 9, 100_001), np.random.default_rng(0).normal(size=200_000)
    prior, likelihood = stats.norm.pdf(grid) / stats.norm.pdf(grid).sum(), stats.norm.pdf(1.0, grid)
    gain = likelihood / (prior @ likelihood)
    limit = prior * gain * ((gain > share) + prior[gain <= share].sum())
    weights = stats.norm.pdf(1.0, x)
    ancestors, kept = cpf.resample(weights, Evolutive(share / len(x)), seed=1, return_weights=True)
    measured = np.cov(x[ancestors], aweights=kept) / np.cov(x, aweights=weights)
    assert measured == pytest.approx(np.cov(grid, aweights=limit) / 0.5, abs=0.003)
    assert measured < 0.995


def test_short_metropolis_chains_are_biased_within_their_bound():
    weights, steps = np.array([1.0, 1.0, 1.0, 9.0]), 2
    shares = offspring(weights, Metropolis(steps), 3000).mean(axis=0) / 4
    distance = np.abs(shares - weights / weights.sum()).sum() / 2
    assert 0.1 < distance <= (1 - weights.mean() / weights.max()) ** steps


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "vector of 1"),
        (([[1, 2], [3, 4]],), "vector"),
        (([0, 0],), "all zero"),
        (([1, -1],), "not negative"),
        (([1, np.nan],), "finite"),
        (([1, np.inf],), "finite"),
        (([1], "best"), "method must be one of systematic"),
        (([1], "systematic", 0), "n must be from 1"),
        (([1, 1], "evolutive", 3), "n must be 2"),
        (([1], "systematic", 1, -1), "seed"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cpf.resample(*arguments)
