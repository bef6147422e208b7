import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cpf
from cpf.filters.base import reruns
from support.every_filter import bits

DAYS = pd.to_datetime(["2024-03-30", "2024-03-31", "2024-04-03"])
TABLE = pd.DataFrame({"level": [1.0, None, 2.0]}, DAYS)


def drift(x, dt):
    return cpf.Normal([x[0] + dt, x[1]], std=[0, 1])


def model(**options):
    start = cpf.Normal([0, 0], std=[0, 1])
    return cpf.Model(start, drift, lambda x: cpf.Normal(x[1], std=1), **options)


def test_a_data_frame_comes_back_with_its_index_and_the_states_names():
    kf = cpf.KalmanFilter(model(names=["clock", "level"], dt=1))
    result = kf.run(TABLE, quantiles=[0.05], gate=9, predictions=True)
    table = result.to_dataframe()
    assert table.index.equals(DAYS)
    assert " ".join(table) == (
        "mean_clock mean_level std_clock std_level q0.05_clock q0.05_level y_mean_0 y_std_0 ess "
        "step_log_likelihood gated"
    )
    assert_array_equal(table.mean_level, result.mean[:, 1])
    assert_allclose(table["q0.05_level"], stats.norm.ppf(0.05, table.mean_level, table.std_level))
    expected = stats.norm.logpdf(TABLE.level, table.y_mean_0, table.y_std_0)
    assert_allclose(table.step_log_likelihood, np.nan_to_num(expected))
    assert kf.forecast(2).to_dataframe().index.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("index", "dt", "elapsed"),
    [
        (DAYS, None, [0, 86400, 4 * 86400]),
        (DAYS.tz_localize("Europe/Paris"), None, [0, 86400, 4 * 86400 - 3600]),
        (DAYS.as_unit("s") - DAYS[0], None, [0, 86400, 4 * 86400]),
        (pd.period_range("2024-01", periods=3, freq="M"), None, [0, 31 * 86400, 60 * 86400]),
        (pd.Index([0.5, 0.75, 2.0]), "index", [0, 0.25, 1.5]),
        (DAYS, 2, [2, 4, 6]),
    ],
)
def test_a_time_index_gives_dt(index, dt, elapsed):
    result = cpf.KalmanFilter(model()).run(pd.Series([1.0, 2, 3], index), dt=dt)
    assert result.mean[:, 0].tolist() == elapsed


def test_an_index_that_misleads_is_named():
    kf = cpf.KalmanFilter(model())
    with pytest.raises(ValueError, match="sort_index"):
        kf.run(TABLE[::-1])
    with pytest.warns(UserWarning, match="sort_index"):
        kf.run(TABLE[::-1], dt=1)
    with pytest.raises(ValueError, match="to_datetime"):
        kf.run(TABLE.set_axis(["a", "b", "c"]), dt="index")
    with pytest.raises(ValueError, match="if ys is a pandas object"):
        kf.run([1.0], dt="index")
    driven = cpf.Model(0.0, lambda x, u: x + u[0], lambda x: cpf.Normal(x, std=1), n_inputs=1)
    with pytest.warns(UserWarning, match="by position"):
        cpf.KalmanFilter(driven).run(TABLE, u=pd.Series([1.0, 2, 3]))


def test_smoothers_and_replicates_keep_names_and_index():
    walk = cpf.Model(cpf.Normal(0, std=1), *[lambda x: cpf.Normal(x, std=1)] * 2, names="level")
    grid, pf = cpf.GridFilter(walk, [(-9, 9)], 40), cpf.ParticleFilter(walk, 30)
    for result in (
        cpf.smoothing.rts(cpf.KalmanFilter(walk), TABLE),
        cpf.smoothing.backward_simulation(pf, TABLE, n_paths=4),
        cpf.smoothing.forward_backward(grid, TABLE),
        cpf.smoothing.viterbi(grid, TABLE),
        cpf.replicate(pf, TABLE)[0],
    ):
        table = result.to_dataframe()
        assert table.index.equals(DAYS)
        assert table.columns[0].endswith("level")


def test_quantiles_are_those_of_each_step():
    pf, other = (cpf.ParticleFilter(model(dt=1), 300, 1) for _ in range(2))
    result = pf.run(TABLE, quantiles=[0.1, 0.5])
    for row, y in zip(result.quantiles, TABLE.level, strict=True):
        other.step(y)
        assert_array_equal(row, other.quantile([0.1, 0.5]))
    assert bits(pf) == bits(other)
    assert pf.forecast(4, quantiles=0.5).quantiles.shape == (4, 1, 2)
    assert pf.run([1.0]).quantiles is None


def test_a_result_still_has_four_fields_and_travels_whole():
    result = cpf.ParticleFilter(model(dt=1, names=["a", "b"]), 50, 1).run(TABLE)
    assert (
        list(dataclasses.asdict(result))
        == list(vars(result))
        == ["mean", "cov", "ess", "log_likelihood"]
    )
    for other in pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
        assert other.to_dataframe().equals(result.to_dataframe())
        assert_array_equal(other.y_mean, result.y_mean)


def test_a_run_that_cannot_be_repeated_says_so():
    rng = np.random.default_rng(0)
    jitter = cpf.external(lambda x: x + rng.normal(size=len(x)))
    pf = cpf.ParticleFilter(cpf.Model(0.0, jitter, lambda x: cpf.Normal(x, std=1)), 20)
    result = pf.run([1.0, 2.0])
    for each in result, pickle.loads(pickle.dumps(result)):
        with pytest.raises(ValueError, match="predictions=True"):
            _ = each.y_mean
    assert np.isfinite(pf.run([1.0], predictions=True).y_mean).all()


def test_results_keep_only_so_many_clouds(monkeypatch):
    monkeypatch.setattr(reruns, "MOST_KEPT_BYTES", 300_000)
    pf = cpf.ParticleFilter(model(dt=1), 5000, 1)
    first, second, _, fourth, fifth = (pf.run([1.0]) for _ in range(5))
    assert first.y_mean.shape == fourth.y_mean.shape == fifth.y_mean.shape == (1, 1)
    with pytest.raises(ValueError, match="no longer has its start"):
        _ = second.y_mean


def test_a_failed_run_has_its_gains_and_predictions():
    bounded = cpf.Model(0.0, lambda x: cpf.Normal(x, std=1), lambda x: cpf.Uniform(x - 1, x + 1))
    with pytest.raises(cpf.DegenerateWeightsError) as caught:
        cpf.ParticleFilter(bounded, 100, 1).run(pd.Series([0.0, 0.5, 99.0], DAYS))
    result = caught.value.result
    assert result.log_likelihoods.sum() == pytest.approx(result.log_likelihood)
    assert len(result.y_mean) == len(result.to_dataframe()) == 2


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a"], "1 entries"),
        (["a", "a"], "two states"),
        (["a", "b\nc"], "one line"),
        (["a", 2], "one line"),
    ],
)
def test_bad_names(names, message):
    with pytest.raises(cpf.ModelError, match=message):
        model(names=names)
