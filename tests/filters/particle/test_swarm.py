import numpy as np
import pytest

import cpf
from cpf.estimation.data import read_records
from cpf.filters.particle._particle import SwarmFilter
from cpf.filters.particle.swarm_formulas import swarm_formulas
from cpf.reference.filters.particle import swarm as reference
from support.allocations import count_allocations
from support.learning import autoregression, exact, series


def sweep(model, ys, swarm, spreads, **options):
    """The swarm holds the model's last parameters, and the others keep their values."""
    held = [*map(float, model.params.values())][: -swarm.shape[1]]
    formulas = swarm_formulas(model, swarm.shape[1], lambda point: [*held, *point])
    pf = SwarmFilter(model, len(swarm), formulas, **options)
    (record,) = read_records(model, pf.dtype, ys)
    return pf.sweep(*record, swarm, np.array(spreads), 7)


def test_it_agrees_with_its_twin():
    model, ys = autoregression(), [*series(12), np.nan, 0.5]
    swarm = np.c_[np.linspace(1, 2, 60), np.linspace(-1, 1, 60)]
    spreads = [[0.02, 0.5], [0.03, 0.0]]
    named = lambda point: {**model.params, "r": point[0], "start": point[1]}  # noqa: E731
    twin = reference.SwarmFilter(model, swarm, named, spreads, 7)
    twin.run(ys)
    assert twin.n_resamplings > 1
    assert sweep(model, ys, swarm, spreads) == pytest.approx(twin.last_swarm(), abs=1e-9)


def test_with_no_walk_a_pass_is_bayes_rule(dtype):
    starts, ys = np.linspace(-6, 6, 40_000), series(4)
    weights = np.exp(exact(ys, start=starts))
    mean = np.average(starts, weights=weights)
    std = np.sqrt(np.average((starts - mean) ** 2, weights=weights))
    after = sweep(autoregression(), ys, starts[:, None], [[0], [0]], dtype=dtype)
    assert (after.mean(), after.std()) == pytest.approx((mean, std), abs=0.04)


def test_threads_and_compiling_change_no_bit():
    arguments = autoregression(), series(9), np.ones((3000, 2)), [[0.1, 0.1], [0.1, 0]]
    assert np.array_equal(sweep(*arguments), sweep(*arguments, threads=2, compiled=True))


def in_a_loop(x, p, draw):
    return cpf.repeat(3, lambda x: x + draw(cpf.Binomial(5, p.a / 10)), x)


@pytest.mark.parametrize(
    "functions",
    [
        {"initial": lambda p: cpf.Normal(0, var=p.a)},
        {"transition": lambda x, p: cpf.Normal(x, std=p.a)},
        {"transition": lambda x, p: x + np.log(p.a)},
        {"transition": in_a_loop},
        {"observation": lambda x, p: cpf.Normal(x, std=p.a)},
    ],
)
def test_a_particle_with_impossible_parameters_drops_out_alone(functions):
    usual = {
        "initial": 0.0,
        "transition": lambda x: x,
        "observation": lambda x: cpf.Normal(x, std=9),
    }
    model = cpf.Model(**usual | functions, params={"a": 1.0})
    after = sweep(model, [np.nan, 0.5, 1.0], np.linspace(-1, 1, 300)[:, None], [[0], [0]])
    assert after.min() > 0
    assert len(np.unique(after)) > 50


def following():
    model = autoregression()
    pf = cpf.ParticleFilter(model, 100, 1)
    for length in 300, 900:  # beyond the integers that Python keeps
        (record,) = read_records(model, float, series(length))
        yield str(length), lambda record=record: pf._follow(*record)


def test_a_likelihood_allocates_nothing_for_a_step():
    counts = count_allocations(following)
    assert counts["300"] == counts["900"]
