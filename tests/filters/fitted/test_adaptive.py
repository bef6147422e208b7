from functools import partial

import numpy as np
import pytest

import cpf
from support.variants import assert_matches_twin, random_walk

undefended = partial(cpf.AdaptiveImportanceFilter, defensive=0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"defensive": 0},
        {"batch_size": 7, "n_fixed": 1, "forgetting": 0.8, "carry_std": True},
        {"batch_size": 4, "n_fixed": 0, "start_std": [1.0, 0.6], "floor": 0.5},
    ],
)
def test_matches_its_twin(options):
    assert_matches_twin("AdaptiveImportanceFilter", **options)


def test_single_particles_follow_the_papers_recursion():
    """From a known parent, each weight reveals the density of the proposal that it came from."""
    from scipy.stats import norm

    model = random_walk(initial_std=0.0)
    pf = undefended(model, 60, 1, batch_size=1, start_std=1.5, floor=1e-6)
    pf.step(1.0)
    mean, std, sums, weights = 0.0, 1.5, np.zeros(3), []
    for i, x in enumerate(pf.particles[:, 0], 1):
        weights.append(norm.pdf(1.0, x) * norm.pdf(x) / norm.pdf(x, mean, std))
        sums = 0.98 * sums + weights[-1] * x ** np.arange(3)
        if i > 10:
            mean = sums[1] / sums[0]
            std = np.sqrt(sums[2] / sums[0] - mean**2)
    np.testing.assert_allclose(pf.weights, weights / np.sum(weights), rtol=1e-9)
    assert pf.log_likelihood == pytest.approx(np.log(np.mean(weights)))


@pytest.mark.parametrize(("carry_std", "opening_std"), [(False, 2.0), (True, 0.5)])
def test_the_floor_and_carrying_the_width_over(carry_std, opening_std):
    pf = undefended(
        random_walk(sensor_std=0.01), 64_000, 1, start_std=2.0, floor=0.25, carry_std=carry_std
    )
    pf.run([1.0, 1.2])
    assert pf.particles[:11_000].std() == pytest.approx(opening_std, rel=0.03)
    assert pf.particles[11_000:].std() == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize(
    "options", [{"batch_size": 0}, {"n_fixed": -1}, {"forgetting": 1.1}, {"floor": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        undefended(random_walk(), 10, **options)
