from functools import partial

import numpy as np
import pytest

import cpf
from support.variants import assert_matches_twin, random_walk

undefended = partial(cpf.PopulationMonteCarloFilter, defensive=0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"defensive": 0},
        {"n_populations": 1},
        {"n_populations": 7, "narrowing": 2.0, "start_std": [1.0, 0.6], "resampler": "stratified"},
    ],
)
def test_matches_its_twin(options):
    assert_matches_twin("PopulationMonteCarloFilter", **options)


def test_populations_narrow_no_faster_than_allowed():
    model = random_walk(sensor_std=0.01)
    pf = undefended(model, 50_000, 1, narrowing=2.0, start_std=3.0)
    pf.step(1.0)
    populations = pf.particles.reshape(5, -1)
    np.testing.assert_allclose(populations.std(axis=1), 3 / 2 ** np.arange(5), rtol=0.03)
    np.testing.assert_allclose(populations.mean(axis=1), [0, 1, 1, 1, 1], atol=0.1)


def test_the_first_population_has_twice_the_process_noise():
    model = cpf.Model(
        cpf.Normal(1.0, std=1.0),
        lambda x: cpf.Normal(3 * x, std=2.0),
        lambda x: cpf.Normal(x, std=1),
    )
    pf = undefended(model, 50_000, 1, n_populations=1)
    pf.step(0.0)
    assert pf.particles.mean() == pytest.approx(3, abs=0.1)
    assert pf.particles.std() == pytest.approx(5, rel=0.02)


def test_a_population_for_each_particle_does_not_underflow(dtype):
    pf = undefended(random_walk(), 1000, 1, n_populations=1000, narrowing=10.0, dtype=dtype)
    assert np.isfinite(pf.run([0.0, 0.1]).log_likelihood)


@pytest.mark.parametrize("options", [{"n_populations": 11}, {"narrowing": 0.9}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        undefended(random_walk(), 10, **options)
