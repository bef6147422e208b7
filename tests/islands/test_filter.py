import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cpf
from support.every_filter import CASES, SAMPLING, TOUR, ExactWalk, bits, toured, walk
from support.executors import EXECUTORS
from support.variants import vehicle

GROWTH = cpf.catalog.growth()
YS = GROWTH.simulate(23, seed=0)[1]


def islands(model=GROWTH, n_particles=40, n_islands=5, kind=cpf, seed=1, **options):
    island = kind.ParticleFilter(model, n_particles, seed)
    return kind.IslandFilter(island, n_islands, **{"exchange_every": 3, **options})


def boxed():
    """x stays 0 or 1, and y tells which, or with 2, that it cannot be."""
    return cpf.Model(
        cpf.Bernoulli(0.25), lambda x: x, log_likelihood=lambda y, x: np.where(x == y, 0, -np.inf)
    )


@pytest.mark.parametrize("name", SAMPLING)
def test_any_particle_filter_makes_islands_that_find_the_exact_answer(name):
    island = CASES[name].build(n_particles=1000)
    pf = cpf.IslandFilter(island, 8, exchange_every=2, ess_threshold=1)
    for call in TOUR:
        call(pf)
    assert (pf.n_steps, pf.n_exchanges, island.n_steps) == (8, 3, 0)
    alone = CASES["kalman"].build()
    toured(alone)
    assert abs(pf.mean[0] - alone.mean[0]) < 0.05
    assert abs(pf.cov[0, 0] / alone.cov[0, 0] - 1) < 0.1


@pytest.mark.accuracy
@pytest.mark.parametrize(("every", "threshold"), [(1, 1), (2, 0.7)])
def test_the_likelihood_is_unbiased(every, threshold):
    """Islands of two particles are poor, so averaging their logs would be far off."""
    ys, exact = [1.5, -0.5, 2.0, 1.0], ExactWalk()
    for y in ys:
        exact.step(y, 0.0)
    pf = islands(walk(), 2, 3, exchange_every=every, ess_threshold=threshold)
    logs = np.array([pf.reset(seed) or pf.run(ys, u=0.0).log_likelihood for seed in range(800)])
    ratios = np.exp(logs - exact.log_likelihood)
    assert abs(ratios.mean() - 1) < 3 * ratios.std() / np.sqrt(800) < 0.12
    assert logs.mean() < exact.log_likelihood - 0.3


def test_the_estimates_are_those_of_all_the_particles(dtype):
    pf = cpf.IslandFilter(cpf.ParticleFilter(GROWTH, 30, 1, dtype=dtype), 7)
    pf.run(YS[:8])
    x, w = pf.particles[:, 0].astype(float), pf.weights.astype(float)
    assert (len(x), pf.mean.dtype, pf.particles.dtype) == (pf.n_particles, dtype, dtype)
    assert_allclose(
        [1, pf.mean[0], pf.cov[0, 0], pf.ess],
        [w.sum(), w @ x, w @ (x - w @ x) ** 2, 1 / (w @ w)],
        1e-5 if dtype == "float32" else 1e-12,
    )


def test_angles_are_pooled_across_the_seam():
    model = cpf.Model(
        cpf.Normal(np.pi, std=0.2), lambda x: x, lambda x: cpf.Normal(0 * x, std=1.0), angles=[0]
    )
    pf = islands(model, 3, 200)
    assert abs(abs(pf.mean[0]) - np.pi) < 0.03
    assert_allclose(pf.cov, 0.04, 0.15)


@pytest.mark.parametrize("threshold", [0, 0.6, 1])
def test_the_twin_agrees(threshold):
    model = vehicle()
    u = np.full(model.n_inputs, 0.3)
    ys = model.simulate(10, seed=0, u=u)[1]
    pf, twin = (
        islands(model, 12, 4, kind, ess_threshold=threshold) for kind in (cpf, cpf.reference)
    )
    ours, theirs = pf.run(ys, u=u), twin.run(ys, u=u)
    assert pf.n_exchanges == twin.n_exchanges and (pf.n_exchanges > 0) == (threshold > 0)
    for name in "mean", "cov", "ess", "log_likelihoods":
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-7, 1e-9)


def test_copies_of_an_island_part_ways():
    pf = islands(n_particles=4, n_islands=20, ess_threshold=1)
    pf.run(YS[:4])
    assert pf.n_exchanges == 1 and len(np.unique(pf.particles)) == 80


def test_run_is_steps_bit_for_bit():
    whole, single = islands(), islands()
    index = pd.date_range("2020", periods=len(YS))
    result = whole.run(pd.DataFrame(YS, index))
    means = [single.step(y) or single.mean for y in YS]
    assert bits(whole) == bits(single) and whole.n_exchanges > 0
    assert_array_equal(result.mean, means)
    assert result.to_dataframe().index.equals(index)
    assert whole.run([]).mean.shape == (0, 1)


@pytest.fixture(scope="module", params=EXECUTORS)
def executor(request):
    with request.param() as executor:
        yield executor


def test_results_do_not_depend_on_the_executor(executor, tmp_path):
    here, there = (islands(executor=where, ess_threshold=1) for where in (None, executor))
    assert_array_equal(here.run(YS[:11]).cov, there.run(YS[:11]).cov)
    here.save(tmp_path / "here.npz")
    there.reset(7)
    there.load(tmp_path / "here.npz")
    assert_array_equal(here.run(YS[11:]).cov, there.run(YS[11:]).cov)
    assert bits(here) == bits(there) == bits(pickle.loads(pickle.dumps(there)))
    assert there.n_exchanges == 7


def test_islands_that_cannot_explain_y_only_lose_their_weight(executor):
    pf = islands(boxed(), 1, 12, executor=executor, ess_threshold=1)
    n_ones = pf.particles.sum()
    with pytest.raises(cpf.DegenerateWeightsError, match=r"at ys\[4\]") as caught:
        pf.run([np.nan, 1, 1, 1, 2, 1])
    assert 0 < n_ones < 12
    assert (pf.n_steps, len(caught.value.result.mean), pf.n_exchanges) == (4, 4, 1)
    assert_allclose(pf.log_likelihood, np.log(n_ones / 12))
    assert_array_equal(pf.particles, 1)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda pf: pf.step([1.0, 2.0], u=0), ValueError),
        (lambda pf: pf.step(1.0), cpf.ModelError),
        (lambda pf: pf.update(1.0, sensor="nonesuch"), ValueError),
        (lambda pf: pf.set_params(nonesuch=1), ValueError),
        (lambda pf: pf.step(1.0, u=0, gate=3), ValueError),
        (lambda pf: pf.reset(-1), ValueError),
    ],
)
def test_a_failed_call_changes_nothing_not_even_by_an_exchange(call, error):
    pf = islands(walk(), ess_threshold=1)
    pf.run([1.0, 2.0, 1.0], u=0.0)
    before = bits(pf)
    with pytest.raises(error):
        call(pf)
    assert (bits(pf), pf.n_exchanges) == (before, 0)


def test_parameters_reach_the_start_until_there_is_an_update():
    model = cpf.Model(
        lambda p: cpf.Normal(p.start, std=0.1),
        lambda x: x,
        lambda x: cpf.Normal(x, std=9.0),
        params={"start": 0.0},
    )
    pf, twin = (islands(model, kind=kind) for kind in (cpf, cpf.reference))
    for each in pf, twin:
        each.set_params(start=5.0)
        each.update(5.0)
        each.set_params(start=9.0)
    assert_allclose([pf.mean, twin.mean], 5, atol=0.05)
    pf.reset()
    assert_allclose([pf.mean[0], pf.params["start"], copy.copy(pf).params["start"]], 9, atol=0.05)


def test_a_checkpoint_of_another_filter_or_a_bad_one_is_refused(tmp_path):
    pf, path = islands(), tmp_path / "saved.npz"
    before = bits(pf)
    for other in islands(n_islands=4), islands(exchange_every=2), cpf.ParticleFilter(GROWTH, 40):
        other.save(path)
        with pytest.raises(cpf.FileFormatError, match="saved with"):
            pf.load(path)
    pf.save(path)
    good = dict(np.load(path))
    for name, value in ("log_weights", np.nan), ("islands.particles", np.inf), ("counters", 3):
        np.savez(path, **{**good, name: np.full_like(good[name], value)})
        with pytest.raises(cpf.FileFormatError, match="invalid"):
            pf.load(path)
    assert bits(pf) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"island": GROWTH}, "island must be a particle filter"),
        ({"n_islands": 0}, "n_islands"),
        ({"exchange_every": 0}, "exchange_every"),
        ({"ess_threshold": 2}, "ess_threshold"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        cpf.IslandFilter(**{"island": cpf.ParticleFilter(GROWTH, 9), "n_islands": 2, **options})
