"""Arguments, views, allocation, the GIL and signals, on the bootstrap filter."""

import signal
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cpf
from support.allocations import CALLS, count_allocations, heap_in_use, with_bound_methods

DRIVEN = cpf.Model(
    cpf.Normal([0.0, 0.0], std=1.0),
    lambda x, u, dt, p: cpf.Normal(x + u * dt, std=p.std),
    lambda x: cpf.Independent(cpf.Normal(x[0], std=1.0), cpf.Uniform(x[1] - 9, x[1] + 9)),
    n_inputs=2,
    params={"std": 0.5},
)
YS = np.array([[1.0, 2.0], [np.nan, 0.0], [np.nan, np.nan], [3.0, -1.0]])


def driven(**options):
    return cpf.BootstrapFilter(DRIVEN, 100, seed=1, **options)


def stepping():
    y, u = np.array([0.5, 1.0]), np.zeros(2)
    for name in cpf.resampling.METHODS:
        pf = driven(resampler=name)
        yield name, lambda pf=pf: pf.step(y, u, 0.1)
    pf = cpf.BootstrapFilter(DRIVEN, 20_000, dtype="float32", threads=2)
    views, pf = pf.views, with_bound_methods(pf)
    yield "predict", lambda: pf.predict(u=u, dt=0.1)
    yield "update", lambda: pf.update(y, sensor="default")
    yield "tuples", lambda: pf.step((0.5, 1), u=(0, 0.0), dt=1)
    yield "views", lambda: pf.step(y, u, 0.1) or views.mean is views.cov is views.particles
    yield "planted", lambda: pf.step(y, u, 0.1) or object()
    pf = driven()
    for length in (1500, 4500):
        ys = np.zeros((length, 2))
        yield f"run {length}", lambda ys=ys: pf.run(ys, u, 0.1)


def test_steps_allocate_nothing_and_the_counter_would_notice():
    counts = count_allocations(stepping)
    assert counts.pop("planted") == CALLS
    assert counts.pop("run 1500") == counts.pop("run 4500")
    assert counts == dict.fromkeys(counts, 0)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        pd.DataFrame,
        lambda ys: pd.DataFrame(ys).astype("Int64"),
        lambda ys: np.ma.masked_array(np.nan_to_num(ys).astype(int), np.isnan(ys)),
        lambda ys: np.repeat(ys, 2, axis=1)[:, ::2],
        np.asfortranarray,
        lambda ys: ys.astype(">f4"),
        lambda ys: [(1, 2), [None, 0], None, np.array([3, -1])],
    ],
)
def test_any_kind_of_series_gives_the_same_result(convert):
    expected = driven().run(YS, [0, 1], 0.5)
    np.testing.assert_array_equal(driven().run(convert(YS), [0, 1], 0.5).mean, expected.mean)
    pf, series = driven(), convert(YS)
    for y in [row for _, row in series.iterrows()] if isinstance(series, pd.DataFrame) else series:
        pf.step(y, [0, 1], 0.5)
    np.testing.assert_array_equal(pf.mean, expected.mean[-1])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda pf: pf.step([1, 2, 3], [0, 0], 1), ValueError, r"y must have shape \(2,\)"),
        (
            lambda pf: pf.step([1, np.inf], [0, 0], 1),
            ValueError,
            "y must be finite.*NaN for a missing",
        ),
        (lambda pf: pf.step(["a", "b"], [0, 0], 1), TypeError, "y must hold real numbers"),
        (lambda pf: pf.step([1, 1j], [0, 0], 1), TypeError, "y must hold real numbers"),
        (lambda pf: pf.predict([0], 1), ValueError, r"u must have shape \(2,\)"),
        (lambda pf: pf.predict([0, np.nan], 1), ValueError, "u must be finite"),
        (lambda pf: pf.predict([0, 0], -1), ValueError, "dt must not be negative"),
        (lambda pf: pf.predict(dt=1), ValueError, "pass u="),
        (lambda pf: pf.predict([0, 0]), ValueError, "pass dt="),
        (lambda pf: pf.predict([1e308, 0], 1e10), cpf.ModelError, "NaN or infinite"),
        (
            lambda pf: pf.step([0, 99], [0, 0], 1),
            cpf.DegenerateWeightsError,
            "no particle can explain",
        ),
        (
            lambda pf: pf.run(np.zeros((4, 3)), [0, 0], 1),
            ValueError,
            r"ys must have shape \(T, 2\)",
        ),
        (lambda pf: pf.run(YS, np.zeros((3, 2)), 1), ValueError, r"u must have shape \(4, 2\)"),
        (lambda pf: pf.run([[0, 0], [0, np.inf]], [0, 0], 1), ValueError, r"ys\[1, 1\] is inf"),
        (lambda pf: pf.set_params(std=np.nan), ValueError, "std must be finite"),
        (lambda pf: pf.set_params(std=2, sd=1), ValueError, "no parameter 'sd'"),
        (lambda pf: pf.reset(particles=np.zeros((5, 2))), ValueError, r"shape \(100, 2\)"),
        (lambda pf: pf.reset(3, particles=pf.model.simulate), TypeError, "particles"),
        (lambda pf: pf.quantile(50), ValueError, "q must be from 0 to 1"),
    ],
)
def test_a_failed_call_names_its_cause_and_changes_nothing(call, error, message):
    pf, untroubled = driven(), driven()
    for each in (pf, untroubled):
        each.step([1, 2], [0, 1], 0.5)
    with pytest.raises(error, match=message):
        call(pf)
    np.testing.assert_equal(pf.__getstate__(), untroubled.__getstate__())
    np.testing.assert_array_equal(pf.run(YS, [0, 1], 1).cov, untroubled.run(YS, [0, 1], 1).cov)


def test_a_failed_run_keeps_the_steps_before_it():
    pf = driven()
    with pytest.raises(cpf.DegenerateWeightsError, match=r"at ys\[4\]") as failure:
        pf.run([*YS, [0, 99]], [0, 1], 0.5)
    np.testing.assert_array_equal(failure.value.result.mean, driven().run(YS, [0, 1], 0.5).mean)
    assert pf.n_steps == 4


def test_properties_are_copies_and_views_are_live():
    pf, names = driven(), ("mean", "cov", "ess", "log_likelihood", "particles", "weights")
    views, copies = ([getattr(source, name) for name in names] for source in (pf.views, pf))
    pf.step([1, 2], [0, 1], 0.5)
    for name, view, earlier in zip(names, views, copies, strict=True):
        np.testing.assert_array_equal(view, getattr(pf, name))
        assert not np.array_equal(view, earlier)
        with pytest.raises(ValueError, match="read-only"):
            view[...] = 0


def test_an_entropy_seed_is_shown_and_repeats_the_run():
    first, second = (cpf.BootstrapFilter(DRIVEN, 10) for _ in range(2))
    assert first.seed != second.seed
    np.testing.assert_array_equal(
        cpf.BootstrapFilter(DRIVEN, 10, first.seed).particles, first.particles
    )


def test_a_long_step_releases_the_gil():
    pf, done = cpf.BootstrapFilter(cpf.catalog.growth(), 300_000), threading.Event()

    def keep_stepping():
        for _ in range(2000):
            if not done.is_set():
                pf.step(1.0)

    thread = threading.Thread(target=keep_stepping)
    thread.start()
    # This thread can find the filter busy only if it runs in the middle of a step.
    with pytest.raises(RuntimeError, match="another thread"):
        while thread.is_alive():
            assert pf.n_steps >= 0
    done.set()
    thread.join()


@pytest.mark.linux
def test_ctrl_c_stops_a_run():
    pf, ys = cpf.BootstrapFilter(cpf.catalog.growth(), 100_000), np.ones(200_000)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
    with pytest.raises(KeyboardInterrupt) as interruption:
        pf.run(ys)
    signal.signal(signal.SIGVTALRM, previous)
    assert 0 < len(interruption.value.result.mean) == pf.n_steps < len(ys)
    pf.step(1.0)


@pytest.mark.slow
def test_ten_million_float32_steps_stay_accurate_and_do_not_grow():
    """Each step is independent of the last, so the total is a sum of known increments."""
    model = cpf.Model(0.0, lambda x: cpf.Normal(0.0, std=1e-3), lambda x: cpf.Normal(x, std=1.0))
    pf = cpf.BootstrapFilter(model, 16, seed=1, dtype="float32")
    ys = np.random.default_rng(0).normal(size=100_000).astype(np.float32)
    pf.run(ys)
    before = heap_in_use()
    for _ in range(99):
        assert np.isfinite(pf.run(ys).cov).all()
    assert heap_in_use() - before < 20_000
    exact = 100 * stats.norm.logpdf(ys.astype(float), 0, np.sqrt(1 + 1e-6)).sum()
    assert pf.log_likelihood == pytest.approx(exact, rel=1e-6)
