import numpy as np
import pytest
from scipy import stats

import cpf
from cpf import ParticleFilter, catalog
from support.conditional import assert_ends_at, on_grid
from support.variants import growth_rmse


def growth_on_a_grid(ys):
    x = np.linspace(-45, 45, 901)
    drift = x / 2 + 25 * x / (1 + x**2)
    return on_grid(
        x,
        stats.norm.pdf(x, 0, np.sqrt(5)),
        lambda k: (
            0.1
            * np.exp(-((x[:, None] - drift - 8 * np.cos(1.2 * k)) ** 2) / 20)
            / np.sqrt(20 * np.pi)
        ),
        [stats.norm.pdf(y, x**2 / 20) for y in ys],
    )[0]


@pytest.mark.parametrize("ys", [[3.0, 0.4], [9.0, -2.5], [-12.0]])
@pytest.mark.accuracy
def test_the_likelihood_filter_matches_a_fine_grid(ys, dtype):
    pf = ParticleFilter(catalog.growth(), 50_000, proposal="likelihood", dtype=dtype)
    assert_ends_at(growth_on_a_grid(ys), pf, ys, most_spread=0.4)


@pytest.mark.slow
def test_the_likelihood_filter_follows_a_fine_grid_over_a_whole_run():
    """With the paper's own weight, the distance stays near 1.4 for any number of particles."""
    model = catalog.growth()
    ys = model.simulate(100, seed=0)[1]
    exact = cpf.GridFilter(model, bounds=[(-40, 40)], cells=801).run(ys).mean

    def distance(n_particles):
        pf = ParticleFilter(model, n_particles, 1, proposal="likelihood", ess_threshold=1)
        return np.sqrt(np.mean((pf.run(ys).mean - exact) ** 2))

    assert distance(5000) < 0.5
    assert distance(200_000) < 0.1


@pytest.mark.slow
def test_the_likelihood_filter_has_the_tutorials_error(dtype):
    options = {"proposal": "likelihood", "ess_threshold": 1, "dtype": dtype}
    assert 4.92 < growth_rmse(ParticleFilter, **options) < 5.75
