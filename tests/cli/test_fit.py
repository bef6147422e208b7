import json

import numpy as np
import pytest
from PIL import Image

import cpf
from cpf.cli.main import parse
from cpf.estimation.likelihood import Likelihood
from support.commands import cpf_command, fails, succeeds
from support.learning import exact, flat, maximum, series

MODEL = """
import cpf

model = cpf.Model(
    cpf.Normal(0, var=1),
    lambda x, u, dt, p: cpf.Normal(x + u[0] * dt, var=p.q * dt),
    sensors={"a": lambda x, p: cpf.Normal(x, var=p.r), "b": lambda x: cpf.Normal(x, var=0.5)},
    n_inputs=1,
    params={"q": 1.0, "r": 1.0},
)
"""
FREE = ["--free", "process_var=0,inf", "--free", "observation_var=0,"]
PRIOR = ["--prior", "process_var=Gamma(2, scale=0.5)"]


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in 1, 2:
        np.savetxt(f"{seed}.csv", series(50, seed), header="y", comments="")


def written():
    with open("out.json") as file:
        return json.load(file, parse_constant=pytest.fail)


def test_a_catalog_model_is_fitted_to_several_tables():
    outcome = succeeds(
        "fit", "random_walk", "1.csv", "2.csv", *FREE, "--out", "out.json", "--plot", "p.png"
    )
    place, height, errors = maximum(
        lambda q, r: sum(exact(series(50, seed), rho=1.0, q=q, r=r) for seed in (1, 2)), [0.5, 1]
    )
    assert flat(written()["params"]) == pytest.approx(place, rel=1e-3)
    assert flat(written()["std_errors"]) == pytest.approx(errors, rel=3e-3)
    assert outcome.out.startswith("KalmanFilter on 1.csv, 2.csv\n")
    assert f"log-likelihood {height:.4f}" in outcome.out
    assert np.std(Image.open("p.png")) > 10


def test_its_likelihood_is_that_of_cpf_filter_with_sensors_inputs_and_times(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    rng = np.random.default_rng(0)
    cells = np.c_[
        np.cumsum(rng.exponential(size=50)), rng.normal(0, 0.1, 50), series(50), series(50, r=3.0)
    ]
    cells[::3, 2] = cells[::4, 3] = np.nan
    np.savetxt("log.csv", cells, delimiter=",", header="t,v,first,second", comments="")
    columns = ["--time", "t", "--inputs", "v", "--sensor", "a", "first", "--sensor", "b", "second"]
    free = ["--free", "q=0,inf", "--free", "r=0,inf"]
    found = json.loads(succeeds("fit", "model.py", "log.csv", *columns, *free, "--out", "-").out)
    params = [part for name, v in found["params"].items() for part in ("--param", f"{name}={v}")]
    rows = succeeds("filter", "model.py", "log.csv", *columns, *params, "--filter", "kalman").out
    assert float(rows.split(",")[-1]) == pytest.approx(found["log_likelihood"], abs=1e-9)


@pytest.mark.filterwarnings("ignore::cpf.EstimationWarning")
def test_priors_give_the_draws_of_the_library():
    flags = [
        "--particles",
        50,
        "--seed",
        3,
        "--draws",
        40,
        "--chains",
        2,
        "--warmup",
        50,
        "--jobs",
        2,
    ]
    outcome = succeeds(
        "fit", "growth", "1.csv", *PRIOR, *flags, "--out", "out.json", "--plot", "p.png"
    )
    pf = cpf.ParticleFilter(cpf.catalog.growth(as_params=True), 50)
    priors = {"process_var": cpf.Gamma(2, 0.5)}
    chains = cpf.sample_posterior(
        pf, series(50), priors, n_draws=40, n_chains=2, n_warmup=50, seed=3
    )
    assert written()["draws"]["process_var"] == chains.draws["process_var"].tolist()
    assert written()["problems"] == chains.problems != []
    assert "R-hat" in outcome.out
    assert np.std(Image.open("p.png")) > 10


def test_ctrl_c_still_writes_the_results(monkeypatch):
    runs, run = iter(range(150, -9, -1)), Likelihood.run

    def counted(*arguments):
        if not next(runs):
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(Likelihood, "run", counted)
    assert cpf_command("fit", "random_walk", "1.csv", *FREE, "--out", "out.json").status == 130
    assert written()["std_errors"] == {"process_var": None, "observation_var": None}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["random_walk", "1.csv"], "random_walk has process_var, observation_var, initial_var"),
        (["random_walk", "1.csv", *FREE, *PRIOR], "or else --prior"),
        (["pendulum", "1.csv", *FREE], "pendulum has no parameters"),
        (["random_walk", "1.csv", "--free", "q"], "no parameter 'q'"),
        (["random_walk", "1.csv", *FREE, *FREE], "--free has process_var twice"),
        (["random_walk", "1.csv", "1.csv", *FREE], "DATA has 1.csv twice"),
        (["random_walk", "1.csv", *FREE, "--draws", 5], "--draws goes with --prior"),
        (["random_walk", "1.csv", "3.csv", *FREE], "3.csv: No such file"),
        (["random_walk", "1.csv", "2.csv", *FREE, "--out", "2.csv"], "also an input"),
    ],
)
def test_a_mistake_gets_one_line(arguments, message):
    assert message in fails("fit", *arguments)


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--free", "q=0", "expected NAME or NAME=LOW,HIGH"),
        ("--prior", "q=print(1)", "expected a distribution of cpf"),
        ("--prior", "q=Gamma(len('ab'))", "expected a distribution of cpf"),
        ("--prior", "q=Gamma(-1)", "shape must be positive"),
    ],
)
def test_a_malformed_flag_is_refused(flag, text, message, capsys):
    with pytest.raises(SystemExit):
        parse(["fit", "growth", "1.csv", flag, text])
    assert message in capsys.readouterr().err
