"""A posterior's draws have the same bits on every machine, and keep them."""

import hashlib

import pytest

import cpf

PRIORS = {"mu": cpf.Normal(0, std=2), "rho": cpf.Beta(9, 1), "sigma": cpf.Gamma(2, 0.25)}


@pytest.mark.filterwarnings("ignore::cpf.EstimationWarning")
@pytest.mark.parametrize(
    ("dtype", "digest"), [("float64", "1e4695e8c75d860f"), ("float32", "a2559adbf875e6e0")]
)
def test_the_draws_of_a_posterior(dtype, digest):
    model = cpf.catalog.stochastic_volatility(as_params=True)
    pf, ys = cpf.ParticleFilter(model, 40, 1, dtype=dtype), model.simulate(20, seed=1)[1]
    chains = cpf.sample_posterior(pf, ys, PRIORS, n_chains=2, n_warmup=200, n_draws=50)
    drawn = b"".join(draws.tobytes() for draws in chains.draws.values())
    assert hashlib.sha256(drawn).hexdigest()[:16] == digest
