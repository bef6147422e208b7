import numpy as np
import pytest

import cpf
from cpf.smoothing import forward_backward, viterbi
from support.markov import (
    CHAIN_US,
    CHAIN_YS,
    SERIES,
    assert_same_estimates,
    chain,
    driven,
    driven_posterior,
    every_path,
    heading,
)


def test_match_enumeration(dtype):
    tolerance = 1e-13 if dtype == "float64" else 3e-6
    hmm = cpf.DiscreteFilter(chain(), dtype=dtype)
    paths, probabilities, total = every_path()
    smoothed, best = forward_backward(hmm, CHAIN_YS, CHAIN_US), viterbi(hmm, CHAIN_YS, CHAIN_US)
    marginals = [np.bincount(states, probabilities) for states in paths.T]
    np.testing.assert_allclose(smoothed.weights, marginals, atol=tolerance)
    assert (
        best.path[:, 0].tolist() == best.indices.tolist() == paths[probabilities.argmax()].tolist()
    )
    assert best.log_probability == pytest.approx(np.log(probabilities.max()), abs=tolerance)
    assert smoothed.log_likelihood == best.log_likelihood == pytest.approx(total, abs=tolerance)
    assert hmm.n_steps == 0


@pytest.mark.parametrize("seed", range(10))
def test_the_path_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    ys, us = rng.normal(0.5, 1.2, 7), rng.integers(2, size=7)
    paths, probabilities, _ = every_path(ys, us)
    best = viterbi(cpf.DiscreteFilter(chain()), ys, us)
    assert best.indices.tolist() == paths[probabilities.argmax()].tolist()


@pytest.mark.parametrize("start", [0, 3])
def test_a_grid_matches_the_gaussian_answer_from_any_step(start):
    grid = cpf.GridFilter(driven(), [(-10, 10)], 200)
    grid.run(**{name: values[:start] for name, values in SERIES.items()})
    rest = {name: values[start:] for name, values in SERIES.items()}
    mean, cov, total = driven_posterior()
    smoothed = forward_backward(grid, **rest)
    np.testing.assert_allclose(smoothed.mean[:, 0], mean[start + 1 :], atol=1e-10)
    np.testing.assert_allclose(smoothed.cov[:, 0, 0], np.diag(cov)[start + 1 :], atol=1e-10)
    assert smoothed.log_likelihood == pytest.approx(total, abs=1e-10)
    # A Gaussian's mode is its mean.
    np.testing.assert_allclose(viterbi(grid, **rest).path[:, 0], mean[start + 1 :], atol=0.1)


def test_late_evidence_revives_a_state_far_below_underflow(dtype):
    model = cpf.Model(cpf.Bernoulli(0.5), lambda x: x, lambda x: cpf.Normal(10 * x, std=1))
    hmm, ys = cpf.DiscreteFilter(model, dtype=dtype), [0.0] * 40 + [10.0] * 41
    np.testing.assert_allclose(forward_backward(hmm, ys).mean, 1)
    assert viterbi(hmm, ys).path.all()


@pytest.mark.parametrize(
    ("model", "bounds", "series"),
    [
        (driven(), (-3, 4), SERIES),
        (heading(), (-np.pi, np.pi), {"ys": [3.0, -2.9, np.nan, -2.5]}),
        (cpf.catalog.growth(), (-150, 140), {"ys": [0.5, 900.0, 3.0]}),
    ],
)
def test_equal_their_twins(model, bounds, series):
    grid, twin = cpf.GridFilter(model, bounds, 19), cpf.reference.GridFilter(model, bounds, 19)
    twins = cpf.reference.smoothing
    assert_same_estimates(forward_backward(grid, **series), twins.forward_backward(twin, **series))
    best, twin_best = viterbi(grid, **series), twins.viterbi(twin, **series)
    assert best.indices.tolist() == twin_best.indices.tolist()
    assert best.log_probability == pytest.approx(twin_best.log_probability, abs=1e-9)


def test_an_empty_series():
    hmm = cpf.DiscreteFilter(chain())
    assert forward_backward(hmm, []).weights.shape == (0, 3)
    assert viterbi(hmm, []).path.shape == (0, 1)


@pytest.mark.parametrize("smoother", [forward_backward, viterbi])
def test_errors_name_their_cause(smoother):
    with pytest.raises(TypeError, match="DiscreteFilter or a GridFilter"):
        smoother(cpf.ParticleFilter(chain(), 10), [1.0], 0)
    with pytest.raises(cpf.DegenerateWeightsError, match=r"at ys\[1\]"):
        smoother(cpf.DiscreteFilter(chain()), [1.0, 1e200], 0)
