import _thread
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import cpf
from cpf.estimation import jobs
from cpf.estimation.likelihood import Likelihood
from support.executors import EXECUTORS
from support.learning import POOR, autoregression, exact, flat, free, series

pytestmark = pytest.mark.filterwarnings("ignore::cpf.EstimationWarning")
PF, KALMAN = cpf.ParticleFilter(autoregression(), 100, 1), cpf.KalmanFilter(autoregression(**POOR))
SHORT = {"n_warmup": 100, "n_draws": 600, "n_chains": 3}


def everything(executor, seed=None):
    options = {"executor": executor, "seed": seed}
    results = []
    for pf in PF, KALMAN:
        found = cpf.fit(pf, series(30), free("q"), n_iterations=5, **options)
        results += [*flat(found.params), *flat(found.std_errors), found.log_likelihood]
    # The same filter, data and bounds: a worker must not take the second prior for the first.
    for prior in cpf.Gamma(2), cpf.Gamma(9):
        chains = cpf.sample_posterior(PF, series(30), {"q": prior}, **SHORT, **options)
        results += flat(chains.draws).tolist()
    return results


@pytest.mark.parametrize("make_executor", EXECUTORS)
def test_no_result_depends_on_the_executor_or_the_stretches(make_executor, monkeypatch):
    expected = everything(None)
    monkeypatch.setattr(jobs, "_SECONDS_AWAY", 0.003)
    with make_executor() as executor:
        assert everything(executor) == expected


def test_the_seed_is_by_default_the_filters():
    assert everything(None)[:3] == everything(None, 1)[:3] != everything(None, 2)[:3]


def interrupt_at(count, monkeypatch):
    runs, run = itertools.count(), Likelihood.run

    def counted(*arguments):
        if next(runs) == count:
            _thread.interrupt_main()
        return run(*arguments)

    monkeypatch.setattr(Likelihood, "run", counted)
    monkeypatch.setattr(jobs, "_SECONDS_HERE", 0)
    monkeypatch.setattr(jobs, "_SECONDS_AWAY", 0.001)


@pytest.mark.parametrize("make_executor", [nullcontext, ThreadPoolExecutor])
def test_ctrl_c_keeps_what_was_drawn(make_executor, monkeypatch):
    def sample(n_draws, executor=None):
        options = SHORT | {"n_draws": n_draws, "executor": executor}
        return cpf.sample_posterior(PF, series(30), {"q": cpf.Gamma(2)}, **options)

    interrupt_at(2000, monkeypatch)
    with make_executor() as executor, pytest.warns(cpf.EstimationWarning) as caught:
        cut = sample(100_000, executor)
    assert cut.interrupted
    assert any("interrupted after" in str(warning.message) for warning in caught)
    n_chains, n_draws = cut.draws["q"].shape
    assert 0 < n_draws < 5000
    assert cut.draws["q"][-1].tolist() in sample(n_draws).draws["q"].tolist()
    assert n_chains == 3 or make_executor is ThreadPoolExecutor


def test_ctrl_c_in_the_warm_up_has_nothing_to_keep(monkeypatch):
    interrupt_at(50, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        cpf.sample_posterior(PF, series(30), {"q": cpf.Gamma(2)})


@pytest.mark.parametrize(("pf", "count"), [(KALMAN, 200), (PF, 100)])
def test_ctrl_c_keeps_the_best_fit_so_far(pf, count, monkeypatch):
    pf = type(pf)(autoregression(**POOR), *[100, 1][: 2 * (pf is PF)])
    interrupt_at(count, monkeypatch)
    with pytest.warns(cpf.EstimationWarning, match="interrupted"):
        found = cpf.fit(pf, series(), free("rho", "q", "r"))
    assert found.interrupted
    assert np.isnan(flat(found.std_errors)).all()
    assert exact(series(), **found.params) > exact(series(), **POOR) + 20


@pytest.mark.parametrize("progress", [True, False, None])
def test_the_bar_shows_when_asked(progress, capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    cpf.fit(KALMAN, series(30), free("q"), progress=progress)
    cpf.sample_posterior(KALMAN, series(30), {"q": cpf.Gamma(2)}, **SHORT, progress=progress)
    shown = capsys.readouterr().err
    assert ("fitting" in shown, "sampling" in shown) == (bool(progress),) * 2
