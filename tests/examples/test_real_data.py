import os
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import cpf

pytestmark = pytest.mark.accuracy
EXAMPLES = Path(__file__).parents[2] / "examples"
lengthy = pytest.mark.skipif("CPF_DATA" not in os.environ, reason="takes minutes; set CPF_DATA")


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_the_woods_robot_is_tracked(data, dtype):
    assert example("woods")["position_rmse"](data / "woods", dtype=dtype) <= 0.033


@pytest.mark.parametrize(
    ("name", "file", "exact"),
    [
        ("nile", "nile.csv", -641.5856),
        ("volatility", "gbp_usd_returns.csv", -492.4542),
        ("consett", "consett_measles.csv", -104.35),
        pytest.param("thalamus", "thalamus.csv", -3080.539, marks=pytest.mark.slow),
    ],
)
def test_the_log_likelihood_of_a_real_series(data, dtype, name, file, exact):
    estimate = example(name)["log_likelihood"](data / "series" / file, dtype=dtype)
    assert estimate == pytest.approx(exact, abs=0.3)


@pytest.mark.slow
@lengthy
def test_the_woods_robot_learns_its_noise_from_its_own_log(data):
    woods = example("woods")
    found = woods["learn_noise"](data / "woods")
    assert found.params["d"] == pytest.approx(0.219, abs=0.012)  # as measured on the robot
    assert woods["position_rmse"](data / "woods", noise=found.params, since=0.5) < 0.036


@pytest.mark.slow
def test_consett_is_fitted_from_a_poor_start(data):
    cases = np.loadtxt(data / "series" / "consett_measles.csv", delimiter=",", skiprows=1)[:42, 1]
    pf = cpf.ParticleFilter(example("consett")["model"], 2000, seed=1, dtype="float32")
    pf.set_params(beta=30, rho=0.5, eta=0.06)
    found = cpf.fit(pf, cases, {"beta": (0, np.inf), "rho": (0, 1), "eta": (0, 1)})
    assert found.log_likelihood > -104.6
    assert found.log_likelihood_error < 0.05


def thalamus(data, n_particles):
    pf = cpf.ParticleFilter(example("thalamus")["model"], n_particles, seed=1, dtype="float32")
    pf.set_params(rho=0.2, v=3.0)
    return pf, np.loadtxt(data / "series" / "thalamus.csv", skiprows=1)


def by_quadrature(counts, rho, v):
    x = np.linspace(-16, 4, 501)
    moves = stats.norm.pdf(x, rho * x[:, None], np.sqrt(v)) * 0.04
    masses, total = stats.norm.pdf(x) * 0.04, 0.0
    for likelihood in stats.binom.pmf(counts[:, None], 50, special.expit(x)):
        total += np.log(evidence := masses @ likelihood)
        masses = masses * likelihood / evidence @ moves
    return total


@pytest.mark.slow
@lengthy
def test_the_thalamus_is_fitted_from_a_poor_start(data):
    pf, counts = thalamus(data, 1000)
    found = cpf.fit(pf, counts, {"rho": (-1, 1), "v": (0, np.inf)})
    assert by_quadrature(counts, 0.99817, 0.10067) == pytest.approx(-3080.219, abs=0.05)
    assert by_quadrature(counts, **found.params) > -3080.219 - 0.5
    assert list(found.std_errors.values()) == pytest.approx([0.00103, 0.0101], rel=0.2)


@pytest.mark.slow
@lengthy
@pytest.mark.filterwarnings("ignore::cpf.EstimationWarning")
def test_the_thalamus_has_the_exact_posterior_means(data):
    priors = {"rho": cpf.Uniform(-1, 1), "v": cpf.Uniform(0, 10)}
    with ThreadPoolExecutor(2) as executor:
        sizes = {"n_chains": 2, "n_warmup": 500, "n_draws": 1500, "executor": executor}
        chains = cpf.sample_posterior(*thalamus(data, 3000), priors, **sizes)
    assert min(chains.ess.values()) > 144  # which makes a quarter of a deviation three errors
    draws = chains.draws
    assert draws["rho"].mean() == pytest.approx(0.99802, abs=0.00103 / 4)
    assert draws["v"].mean() == pytest.approx(0.1027, abs=0.0101 / 4)
