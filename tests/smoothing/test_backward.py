import numpy as np
import pytest

import cpf
from cpf.smoothing import backward_simulation
from support.linear import linear_model, measurements, rts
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


@pytest.mark.accuracy
def test_matches_rts(dtype):
    ys = measurements(8)
    filters = [cpf.ParticleFilter(linear_model(), 2000, seed, dtype=dtype) for seed in range(16)]
    runs, exact = [backward_simulation(pf, ys, n_paths=200) for pf in filters], rts(ys)
    for name in ("mean", "cov"):
        errors = np.array([getattr(run, name) for run in runs]) - getattr(exact, name)
        standard_error = np.sqrt(errors.var(axis=0, ddof=1).mean() / len(runs))
        assert np.sqrt(np.mean(errors.mean(axis=0) ** 2)) < 2 * standard_error < 0.04
    filtered = filters[0].run(ys)
    assert np.sqrt(np.mean((filtered.mean - exact.mean) ** 2)) > 0.15
    assert runs[0].log_likelihood == filtered.log_likelihood


@pytest.mark.parametrize("kind", [cpf.BootstrapFilter, cpf.AuxiliaryFilter, cpf.ResampleMoveFilter])
@pytest.mark.accuracy
def test_paths_have_the_exact_joint_distribution(kind):
    paths = backward_simulation(kind(driven(), 3000, seed=0), **SERIES, n_paths=3000).paths[..., 0]
    mean, cov, _ = driven_posterior()
    np.testing.assert_allclose(paths.mean(axis=0), mean[1:], atol=0.08)
    np.testing.assert_allclose(np.cov(paths.T), cov[1:, 1:], atol=0.05)


def test_discrete_paths_are_possible_ones():
    pf = cpf.BootstrapFilter(chain(), 2000, seed=0)
    drawn = backward_simulation(pf, CHAIN_YS, CHAIN_US, n_paths=2000).paths[..., 0]
    paths, probabilities, _ = every_path()
    numbers = np.ravel_multi_index(drawn.T.astype(int), (3,) * 6)
    assert probabilities[numbers].min() > 0
    np.testing.assert_allclose(drawn.mean(axis=0), probabilities @ paths, atol=0.1)


def test_the_start_of_a_long_run_stays_diverse():
    model = cpf.catalog.random_walk()
    pf = cpf.BootstrapFilter(model, 200, seed=0)
    paths = backward_simulation(pf, model.simulate(400, seed=0)[1], n_paths=100).paths
    assert len(np.unique(paths[:, 0])) > 30  # the filter's own genealogy has one or two


@pytest.mark.parametrize(
    ("model", "series"),
    [
        (driven(), SERIES),
        (linear_model(), {"ys": measurements(4)}),
        (heading(), {"ys": [3.0, -3.0, 3.1]}),
    ],
)
def test_equals_its_twin(model, series):
    pf, twin = (
        cpf.ParticleFilter(model, 37, seed=3),
        cpf.reference.ParticleFilter(model, 37, seed=3),
    )
    ours = backward_simulation(pf, **series, n_paths=9)
    theirs = cpf.reference.smoothing.backward_simulation(twin, **series, n_paths=9)
    np.testing.assert_allclose(ours.paths, theirs.paths, atol=1e-9)
    assert_same_estimates(ours, theirs)
    assert pf.n_steps == 0


def test_a_transition_that_ignores_the_past_gives_the_filter():
    model = cpf.Model(0.0, lambda x: cpf.Normal(0.0, std=1), lambda x: cpf.Normal(x, std=1))
    smoothed = backward_simulation(cpf.BootstrapFilter(model, 3000, seed=0), [1, -1], n_paths=3000)
    np.testing.assert_allclose(smoothed.mean[:, 0], [0.5, -0.5], atol=0.08)


def test_a_callback_runs_once_a_step_on_the_way_back():
    sizes = []
    halve = cpf.external(lambda x: sizes.append(len(x)) or x / 2)
    model = cpf.Model(0.0, lambda x: cpf.Normal(halve(x), std=1), lambda x: cpf.Normal(x, std=1))
    pf = cpf.BootstrapFilter(model, 50, seed=0)
    sizes.clear()
    backward_simulation(pf, [1, 2, 3], n_paths=20)
    assert sum(sizes) == 50 * (3 + 2)


def test_refusals():
    pf = cpf.ParticleFilter(linear_model(), 1000)
    assert backward_simulation(pf, [], n_paths=5).paths.shape == (5, 0, 3)
    with pytest.raises(cpf.ModelError, match="transition's density"):
        singular = cpf.ParticleFilter(cpf.catalog.pendulum(singular=True), 10)
        backward_simulation(singular, [0.0], method="backward")
    with pytest.raises(TypeError, match="loses its particles' parents"):
        backward_simulation(cpf.GaussianParticleFilter(linear_model(), 9), [], method="ancestry")
    with pytest.raises(TypeError, match="needs a particle filter"):
        backward_simulation(cpf.DiscreteFilter(chain()), [0.0])
    with pytest.raises(TypeError, match="more than states"):
        backward_simulation(cpf.RaoBlackwellizedFilter(cpf.catalog.mixed_linear(), 10), [0.0])
    with pytest.raises(ValueError, match="n_paths"):
        backward_simulation(pf, measurements(2), n_paths=0)
    with pytest.raises(MemoryError, match="smoothing 10000 steps"):
        backward_simulation(cpf.ParticleFilter(linear_model(), 10**6), np.zeros((10_000, 2)))


AR = np.array([[0.5, 0.3], [1.0, 0.0]])


def second_order(x):
    return [cpf.Normal(AR[0] @ x, std=1), x[0]]


def with_a_draw(x, draw):
    return AR @ x + [draw(cpf.Normal(0, std=1)), 0]


@pytest.mark.parametrize("transition", [second_order, with_a_draw])
@pytest.mark.parametrize("kind", ["ParticleFilter", "AuxiliaryFilter"])
def test_paths_come_from_the_ancestry_where_there_is_no_density(transition, kind):
    model = cpf.Model(cpf.Normal([0, 0], std=1), transition, lambda x: cpf.Normal(x[0], std=1))
    ys = [1.0, 2.5, np.nan, -1.0, 0.3]
    result = backward_simulation(getattr(cpf, kind)(model, 100_000, 1), ys, n_paths=20_000)
    exact = rts(ys, AR, np.diag([1, 0]), np.eye(2)[:1], np.eye(1), np.zeros(2), np.eye(2))
    np.testing.assert_array_equal(result.paths[:, 1:, 1], result.paths[:, :-1, 0])
    np.testing.assert_allclose(result.mean, exact.mean, atol=0.03)
    np.testing.assert_allclose(result.cov, exact.cov, atol=0.04)

    twin = cpf.reference.smoothing.backward_simulation(
        getattr(cpf.reference, kind)(model, 60, 1), ys, n_paths=3, method="ancestry"
    )
    own = backward_simulation(getattr(cpf, kind)(model, 60, 1), ys, n_paths=3)
    np.testing.assert_allclose(own.paths, twin.paths, atol=1e-9)


def test_paths_that_have_merged_give_a_warning():
    pf = cpf.BootstrapFilter(linear_model(), 50, 1)
    with pytest.warns(UserWarning, match="descend from only"):
        backward_simulation(pf, measurements(100), method="ancestry")
