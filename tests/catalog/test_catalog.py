import numpy as np
import pytest

import cpf
from cpf import catalog


@pytest.mark.parametrize("name", catalog.names())
def test_every_model_builds_from_its_defaults(name):
    model = catalog.get(name)()
    assert model.n_states >= 1
    assert catalog.get(name).__doc__


def test_names_take_hyphens_and_an_unknown_one_lists_the_choices():
    assert catalog.get("constant-velocity") is catalog.constant_velocity
    with pytest.raises(ValueError, match=r"no model 'get'.*growth"):
        catalog.get("get")


def test_switching_gives_the_answer_of_enumerating_all_mode_paths():
    ys = [0.3, -0.2, 0.5, 2.5, -1.8, 3, 0.4, 0.6, 0.2, 0.5]
    result = cpf.ParticleFilter(catalog.switching(), 200_000, seed=1).run(ys)
    assert result.mean[-1] == pytest.approx([0.1625695527, 0.3794476938], abs=0.01)
    assert result.log_likelihood == pytest.approx(-19.0020833003, abs=0.1)


def test_constant_velocity_spreads_as_integrated_white_noise():
    model = catalog.constant_velocity(n_axes=1, spectral_density=3.0, initial_std=0.0)
    pf = cpf.ParticleFilter(model, 100_000, seed=1)
    pf.predict(dt=0.5)
    pf.predict(dt=1.5)
    assert pf.cov == pytest.approx(np.array([[8.0, 6.0], [6.0, 6.0]]), rel=0.03)


def test_volatility_refuses_a_process_with_no_stationary_law():
    with pytest.raises(ValueError, match="rho"):
        catalog.stochastic_volatility(rho=1.0)
