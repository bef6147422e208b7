import numpy as np
import pandas as pd
import pytest

import cpf
from cpf.estimation.data import read_records
from cpf.estimation.likelihood import Likelihood
from cpf.estimation.space import make_space
from support.every_filter import CASES, ExactWalk, walk

PAIR = cpf.Model(
    cpf.Normal([0, 0], std=1),
    lambda x, u: cpf.Normal(x + u, std=1),
    lambda x: cpf.Normal(x, std=1),
    n_inputs=2,
)
RADAR = cpf.Model(
    0.0,
    lambda x: x,
    lambda x: cpf.Detections(cpf.Normal(x, std=1), 0.9, 1, cpf.Uniform(-9, 9), most=4),
)


def records(model, ys, **given):
    return read_records(model, float, ys, **given)


@pytest.mark.parametrize(
    ("model", "ys", "lengths"),
    [
        (walk(), [1.0, None, 3.0], [3]),
        (walk(), [[1.0], [2.0]], [2]),
        (cpf.catalog.growth(), [[1.0, 2.0], [3.0, 4.0]], [2, 2]),
        (walk(), [[1.0, 2.0], [3.0, 4.0]], [2, 2]),
        (walk(), (np.ones(5), pd.Series([1.0])), [5, 1]),
        (walk(), {"a": [1.0], "b": []}, [1, 0]),
        (PAIR, [[1, 2], [3, 4], None], [3]),
        (PAIR, [np.ones((1, 2)), pd.DataFrame(np.ones((2, 2)))], [1, 2]),
        (RADAR, [[1.0, 2.0], [], [3.0]], [3]),
        (RADAR, {1: [[1.0, 2.0], []], 2: [[3.0]]}, [2, 1]),
    ],
)
def test_a_list_is_several_series_if_it_cannot_be_one(model, ys, lengths):
    assert [len(record.series.ys) for record in records(model, ys)] == lengths


def test_inputs_are_for_all_series_or_one_for_each():
    ys = [np.ones((2, 2)), np.ones((3, 2))]
    first, second = records(PAIR, ys, u=[1, 2], dt=[0.5, [1, 2, 3]])
    assert (first.series.u.tolist(), second.series.u.tolist()) == ([[1, 2]] * 2, [[1, 2]] * 3)
    assert (first.series.dt.tolist(), second.series.dt.tolist()) == ([0.5, 0.5], [1, 2, 3])
    first, second = records(PAIR, dict(zip("ab", ys, strict=True)), u={"b": ys[1], "a": [3, 4]})
    assert (first.series.u[0].tolist(), second.series.u[0].tolist()) == ([3, 4], [1, 1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dt": {"a": 1}}, r"dt must have the keys of ys, \['a', 'b'\]"),
        ({"dt": [1, [1, 2, 3]]}, r"in series 'b': dt must be a number or have shape \(2,\)"),
        ({"predicts": np.array([1, 0])}, "predicts must be True or False for each of the 2 rows"),
    ],
)
def test_a_fault_names_its_series(given, message):
    with pytest.raises(ValueError, match=message):
        records(walk(), {"a": [1.0, 2.0], "b": [1.0, 2.0]}, **given)


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_is_that_of_the_same_calls_by_hand(name):
    rows = [
        (0.4, 0.0, 1.0, "default", False),
        ([1.0, np.nan], -0.5, 0.3, "pair", True),
        (1.5, -0.5, 0.3, "clock", False),
        (None, 0.2, 2.0, "default", True),
        (0.8, 0.2, 2.0, "default", False),
    ]
    pf, by_hand = CASES[name].refined().build(n_particles=4000), ExactWalk()
    by_hand.set_params(q=0.5)
    for y, u, dt, sensor, predicts in rows:
        if predicts:
            by_hand.predict(u, dt)
        if y is not None:
            by_hand.update(y, sensor)
    ys, *rest = map(list, zip(*rows, strict=True))
    given = dict(zip(["u", "dt", "sensor", "predicts"], rest, strict=True))
    likelihood = Likelihood(pf, records(pf.model, ys, **given), make_space(pf, {"q": (0, 1)}, True))
    again = [likelihood(np.array([z]), seed=1) for z in (0.0, 3.0, 0.0)]
    assert again[0] == again[2] != again[1]
    assert again[0] == pytest.approx(
        by_hand.log_likelihood, abs=0.1 if CASES[name].samples else 1e-6
    )


def test_an_update_keeps_the_interval_of_its_predict():
    (record,) = records(walk(), [1.0, 2.0], predicts=[True, False])
    assert record.series.dt[0] == 1
    assert np.isnan(record.series.dt[1])
