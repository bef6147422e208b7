import math
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import cpf
from support.executors import EXECUTORS, processes
from support.linear import kalman, linear_model, measurements
from support.markov import SERIES, driven, driven_posterior

DECAYS = [{"decay": 0.5}, {}, {"decay": 0.95}]


@pytest.fixture(scope="module", params=EXECUTORS)
def executor(request):
    with request.param() as executor:
        yield executor


def test_results_do_not_depend_on_the_executor(executor):
    pf = cpf.ParticleFilter(driven(), 300, seed=5)  # its model is made of lambdas
    here, there = (
        cpf.replicate(pf, **SERIES, n_runs=5, params=DECAYS, executor=e) for e in (None, executor)
    )
    assert here.stack("mean").shape == (3, 5, 8, 1)
    for name in ("mean", "cov", "ess", "log_likelihood"):
        assert here.stack(name).tobytes() == there.stack(name).tobytes()
    assert len(set(here.stack("log_likelihood").flat)) == 15 and pf.n_steps == 0


def test_many_runs_of_a_function_keep_their_order(executor):
    runs = cpf.replicate(hex, n_runs=1100, seed=1, executor=executor)
    assert list(runs) == [hex(seed) for seed in runs.seeds]


def test_the_first_failure_is_raised_with_its_seed(executor):
    model = cpf.Model(
        0.0, lambda x: x, lambda x, p: cpf.Uniform(x, x + p.width), params={"width": 9.0}
    )
    pf, widths = cpf.ParticleFilter(model, 10, seed=0), [{"width": w} for w in (9, 1, 9, 2)]
    with pytest.raises(cpf.DegenerateWeightsError) as caught:
        cpf.replicate(pf, [5.0], params=widths, executor=executor)
    seed = cpf.replicate(pf, [0.5], params=widths).seeds[1]
    assert caught.value.__notes__ == [f"in the run with seed {seed} and {{'width': 1}}"]


def test_a_run_can_be_repeated_alone():
    pf = cpf.BootstrapFilter(driven(), 100, seed=5)
    pf.set_params(decay=0.7)
    pf.run(**SERIES)
    runs = cpf.replicate(pf, **SERIES, n_runs=2, params=DECAYS)
    for result, seed, params in zip(runs, runs.seeds, runs.params, strict=True):
        alone = cpf.BootstrapFilter(driven(), 100, seed=seed)
        alone.set_params(**{"decay": 0.7, **params})
        assert alone.run(**SERIES).log_likelihood == result.log_likelihood


@pytest.mark.accuracy
def test_runs_are_independent_and_the_likelihood_unbiased():
    ys = measurements(4)
    runs = cpf.replicate(cpf.BootstrapFilter(linear_model(), 200, seed=0), ys, n_runs=2000)
    ratios = np.exp(runs.stack("log_likelihood") - kalman(ys).log_likelihood)
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / math.sqrt(2000)
    assert abs(np.corrcoef(ratios[1:], ratios[:-1])[0, 1]) < 4 / math.sqrt(2000)


@pytest.mark.parametrize("build", [cpf.KalmanFilter, lambda m: cpf.GridFilter(m, [(-12, 12)], 150)])
def test_filters_with_no_randomness_sweep_parameters(build):
    runs = cpf.replicate(build(driven()), **SERIES, params=DECAYS)
    exact = [driven_posterior(decay=decay)[2] for decay in (0.5, 0.8, 0.95)]
    np.testing.assert_allclose(runs.stack("log_likelihood")[:, 0], exact, atol=1e-9)


def test_seeds_depend_only_on_the_seed_and_the_place():
    def seeds(**options):
        return cpf.replicate(lambda seed, decay=0: seed, params=DECAYS, **options).stack()

    few, many = seeds(n_runs=2, seed=1), seeds(n_runs=50, seed=1)
    assert (few == many[:, :2]).all()
    assert len({*many.flat, *seeds(n_runs=50, seed=2).flat}) == 300
    assert (seeds(n_runs=2, seed=1, common_seeds=True) == few[0]).all()
    fresh = cpf.replicate(int, n_runs=3)
    assert list(cpf.replicate(int, n_runs=3, seed=fresh.seed)) == list(fresh)
    assert list(cpf.replicate(int, n_runs=3)) != list(fresh)
    # The first 8 bytes of the SHA-256 of 24 zero bytes, little-endian, halved.
    assert (
        cpf.replicate(int, seed=0)[0]
        == int.from_bytes(bytes.fromhex("9d908ecfb6b256de"), "little") >> 1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_runs": 0}, "n_runs must be from 1"),
        ({"n_runs": 10**7, "params": DECAYS}, "limit"),
        ({"params": {"decay": [1, 2]}}, "sequence of mappings"),
        ({"params": []}, "empty"),
        ({"params": [{"decoy": 1}]}, "decoy"),
        ({"executor": ProcessPoolExecutor}, "executor must be"),
        ({"ys": None}, "needs ys"),
        ({"dt": -1}, "dt must not be negative"),
        ({"work": int}, "are for a filter"),
        ({"work": driven()}, "a filter or a function"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cpf.replicate(**{"work": cpf.ParticleFilter(driven(), 10), **SERIES, **options})


def growth(x, p):
    return cpf.Poisson(p.rate * x)


def counted(x):
    return cpf.Poisson(x)


@pytest.mark.parametrize("executor", [nullcontext, processes])
def test_an_impossible_parameter_may_give_minus_infinity(executor):
    model = cpf.Model(
        lambda p: cpf.Poisson(p.start), growth, counted, params={"rate": 1, "start": 2}
    )
    pf, ys = cpf.BootstrapFilter(model, 500, 0), [0, 2, 3]
    params = [{"start": -1}, {"rate": 1.5}, {"rate": 1e-9}, {"rate": -1}, {"rate": 2}]
    with executor() as pool:
        runs = cpf.replicate(pf, ys, params=params, allow_impossible=True, executor=pool)
    totals = runs.stack("log_likelihood")[:, 0]
    assert (totals[[0, 2, 3]] == -np.inf).all()
    assert np.isnan(runs.stack("mean")[2, 0, :, 0]).tolist() == [False, True, True]
    pf.set_params(rate=2)
    pf.reset(runs.seeds[4])
    alone = pf.run(ys)
    assert totals[4] == alone.log_likelihood
    np.testing.assert_array_equal(runs[4].y_mean, alone.y_mean)
    with pytest.raises(cpf.DegenerateWeightsError):
        cpf.replicate(pf, ys, params=params[1:3])
    with pytest.raises(cpf.ModelError, match="rate must not be negative"):
        cpf.replicate(pf, ys, params=[params[0], params[3]], allow_impossible=True)
