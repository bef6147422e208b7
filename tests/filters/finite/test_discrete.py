import numpy as np
import pytest
from scipy import stats

import cpf
from support.markov import CHAIN_US, CHAIN_YS, START, assert_same_estimates, chain, every_path

DOORS = np.array([1, 0, 0, 1, 1])


def corridor():
    """A robot that usually advances along a ring of cells, and sees whether there is a door."""
    return cpf.Model(
        cpf.Categorical(np.full(5, 0.2)),
        lambda x, draw: (x + draw(cpf.Categorical([0.1, 0.8, 0.1]))) % 5,
        lambda x: cpf.Bernoulli(0.1 + 0.8 * cpf.lookup(DOORS, x)),
    )


def with_memory():
    """The second entry is the first one's last value."""
    return cpf.Model(
        [cpf.Bernoulli(0.3), cpf.Bernoulli(0.5)],
        lambda x: [cpf.Bernoulli(0.1 + 0.5 * x[0] + 0.3 * x[1]), x[0]],
        lambda x: cpf.Normal(x[0] - x[1], std=0.5),
    )


def sticky():
    return cpf.Model(
        0.0,
        lambda x: cpf.Mixture([0.7, 0.3], [x, cpf.Categorical([0.2, 0.3, 0.5])]),
        lambda x: cpf.Poisson(1 + 2 * x),
    )


def test_matches_enumeration(dtype):
    tolerance = 1e-13 if dtype == "float64" else 2e-6
    hmm = cpf.DiscreteFilter(chain(), dtype=dtype)
    np.testing.assert_allclose(hmm.weights, START, atol=tolerance)
    for t, (y, u) in enumerate(zip(CHAIN_YS, CHAIN_US, strict=True), 1):
        hmm.step(y, u)
        paths, probabilities, total = every_path(CHAIN_YS[:t])
        exact = np.bincount(paths[:, -1], probabilities)
        np.testing.assert_allclose(hmm.weights, exact, atol=tolerance)
        assert hmm.log_likelihood == pytest.approx(total, abs=tolerance)
        assert hmm.mean[0] == pytest.approx(exact @ [0, 1, 2], abs=tolerance)
        assert hmm.cov[0, 0] == pytest.approx(
            np.cov([0, 1, 2], aweights=exact, bias=True), abs=tolerance
        )
        assert hmm.ess == pytest.approx(1 / (exact @ exact), abs=10 * tolerance)


def test_sums_over_draws():
    hmm, belief = cpf.DiscreteFilter(corridor()), np.full(5, 0.2)
    for y in [1, 1, 0, 0, 1]:
        hmm.step(y)
        belief = 0.1 * belief + 0.8 * np.roll(belief, 1) + 0.1 * np.roll(belief, 2)
        belief *= np.where(y == DOORS, 0.9, 0.1)
        np.testing.assert_allclose(hmm.weights, belief / belief.sum(), atol=1e-14)


def test_a_draw_may_depend_on_an_earlier_one():
    def transition(x, draw):
        first = draw(cpf.Bernoulli(0.25))
        return first + draw(cpf.Bernoulli(0.1 + 0.5 * first))

    hmm = cpf.DiscreteFilter(cpf.Model(0.0, transition, lambda x: cpf.Poisson(x)), states=3)
    hmm.predict()
    np.testing.assert_allclose(hmm.weights, [0.675, 0.175, 0.15], atol=1e-14)


def test_entries_with_no_noise():
    hmm = cpf.DiscreteFilter(with_memory())
    assert hmm.particles.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    hmm.predict()
    np.testing.assert_allclose(hmm.weights, [0.7 * 0.75, 0.3 * 0.25, 0.7 * 0.25, 0.3 * 0.75])


def test_states_need_not_be_whole(dtype):
    model = cpf.Model(
        0.3,
        lambda x, draw: np.clip(x + 0.2 * draw(cpf.Bernoulli(0.5)) - 0.1, 0, 0.6),
        lambda x: cpf.Normal(x, std=1),
    )
    hmm = cpf.DiscreteFilter(model, np.arange(7) / 10, dtype=dtype)
    hmm.run([None] * 3)
    np.testing.assert_allclose(hmm.weights, np.array([1, 0, 3, 0, 3, 0, 1]) / 8, atol=1e-6)


def test_a_state_far_below_underflow_comes_back(dtype):
    model = cpf.Model(cpf.Bernoulli(0.5), lambda x: x, lambda x: cpf.Normal(10 * x, std=1))
    hmm = cpf.DiscreteFilter(model, dtype=dtype)
    hmm.run([0.0] * 40)  # 2000 nats against state 1
    assert hmm.weights.tolist() == [1, 0]
    hmm.run([10.0] * 40)
    np.testing.assert_allclose(hmm.weights, 0.5, atol=1e-3)


def test_counts_need_enough_states():
    model = cpf.Model(3.0, lambda x: cpf.Poisson(1 + x / 2), lambda x: cpf.Normal(x, std=1))
    with pytest.raises(cpf.ModelError, match="give states="):
        cpf.DiscreteFilter(model)
    hmm = cpf.DiscreteFilter(model, 40)
    hmm.predict()
    np.testing.assert_allclose(hmm.weights, stats.poisson.pmf(range(40), 2.5), atol=1e-14)
    short = cpf.DiscreteFilter(model, 6)
    with pytest.raises(cpf.ModelError, match="not listed"):
        short.predict()
    assert short.n_steps == 0 and short.weights[3] == 1


@pytest.mark.parametrize(
    ("build", "series"),
    [
        (chain, {"ys": CHAIN_YS, "u": CHAIN_US}),
        (corridor, {"ys": [1, 0, np.nan, 1]}),
        (with_memory, {"ys": [0.9, 0.1, -1.0, 0.3]}),
        (sticky, {"ys": [0, 4, 6, 1]}),
    ],
)
def test_equals_its_twin(build, series):
    hmm, twin = cpf.DiscreteFilter(build()), cpf.reference.DiscreteFilter(build())
    assert_same_estimates(hmm.run(**series), twin.run(**series))
    np.testing.assert_allclose(hmm.weights, twin.weights, atol=1e-12)


def test_starts_from_given_probabilities():
    hmm = cpf.DiscreteFilter(chain())
    hmm.reset(particles=[2, 0, 2], weights=[1, 2, 5])
    np.testing.assert_allclose(hmm.weights, [0.25, 0, 0.75])
    with pytest.raises(ValueError, match=r"particles\[1\] is not one of"):
        hmm.reset(particles=[0, 0.5])
    np.testing.assert_allclose(hmm.weights, [0.25, 0, 0.75])


def seen(x):
    return cpf.Normal(np.sum(x), std=1)


@pytest.mark.parametrize(
    ("model", "states", "message"),
    [
        (cpf.catalog.growth(), None, "initial gives a Normal; use GridFilter"),
        (cpf.catalog.switching(), None, "finite state space"),
        (cpf.Model(0.0, lambda x, draw: draw(cpf.Poisson(1)), seen), 9, "draws from Poisson"),
        (cpf.Model(0.0, lambda x: 1 - x, seen), None, r"x\[0\] do not show"),
        (cpf.Model(cpf.Bernoulli([0.5] * 17), lambda x: x, seen), None, "limit is 65536"),
        (cpf.Model(0.0, lambda x, draw: draw(cpf.Bernoulli([0.5] * 13)).sum(), seen), 14, "4096"),
        (chain(), 2, "not listed"),
        (chain(), [0, 1, 1, 2], "listed twice"),
        (chain(), [[0, 1]], r"shape \(K, 1\)"),
        (chain(), [0, np.nan], "finite"),
        (chain(), 10**9, "states must be from 1 to 65536"),
    ],
)
def test_refusals(model, states, message):
    with pytest.raises(ValueError, match=message):
        cpf.DiscreteFilter(model, states)
