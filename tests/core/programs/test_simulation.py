import numpy as np
import pytest

import cpf


def test_a_simulation_follows_the_model():
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x, k, u, dt: cpf.Normal(0.5 * x + np.sin(k) + u[0] * dt, std=2.0),
        lambda x: cpf.Normal([x, 3 * x], std=[0.1, 0.7]),
        n_inputs=1,
    )
    length = 20_000
    u, dt = np.cos(np.arange(length)), np.linspace(0, 5, length)
    states, ys = model.simulate(length, seed=0, u=u, dt=dt)
    assert (states.shape, ys.shape) == ((length, 1), (length, 2))
    x = states[:, 0]
    moves = x[1:] - 0.5 * x[:-1] - np.sin(np.arange(2, length + 1)) - (u * dt)[1:]
    noise = np.array([moves / 2, (ys[1:, 0] - x[1:]) / 0.1, (ys[1:, 1] - 3 * x[1:]) / 0.7])
    np.testing.assert_allclose(noise @ noise.T / length, np.eye(3), atol=0.04)


def test_a_seed_fixes_the_simulation_but_is_not_the_filters_noise():
    model = cpf.catalog.growth()
    first, again, other = (model.simulate(5, seed=seed)[0] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    pf = cpf.BootstrapFilter(model, 1, seed=1)
    pf.predict()
    assert pf.mean != first[0]


def test_what_cannot_be_simulated_says_why():
    start = cpf.Normal(0.0, std=1.0)
    with pytest.raises(cpf.ModelError, match="observation="):
        cpf.Model(start, lambda x: x, log_likelihood=lambda y, x: -abs(y - x)).simulate(3)
    with pytest.raises(cpf.ModelError, match="infinite at step"):
        cpf.Model(start, lambda x: np.exp(x) + 2, lambda x: cpf.Normal(x, std=1.0)).simulate(9)
