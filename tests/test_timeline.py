import gc
import pickle
import tracemalloc

import numpy as np
import pytest

import cpf
from support.every_filter import CASES, bits, walk

SENSORS = ["default", "pair", "clock"]


def measurements(count, seed=0):
    """In order, with ties, gaps and inputs that come now and then."""
    rng, rows = np.random.default_rng(seed), []
    for i, time in enumerate(np.cumsum(rng.choice([0.125, 0.25, 0.5], count))):
        for sensor in SENSORS[: 1 + (i % 4 == 2)] if i % 3 else ["pair"]:
            y = rng.normal(size=2) if sensor == "pair" else rng.normal()
            rows.append(
                (time, None if i == 5 else y, sensor, [0.1 * (i % 3 - 1)] if i % 5 == 0 else None)
            )
    return rows


def in_order(pf, rows, gate=None):
    now, held = 0.0, None
    for time, y, sensor, u in rows:
        held = held if u is None else u
        if time > now:
            pf.step(y, held, time - now, sensor, gate=gate)
        else:
            pf.update(y, held, sensor=sensor, gate=gate)
        now = time
    return bits(pf)


def delayed(rows, most, seed=1):
    """The first stays first, since it brings the input."""
    delays = np.random.default_rng(seed).uniform(0, most, len(rows)) * (np.arange(len(rows)) > 0)
    return [rows[i] for i in np.argsort([row[0] for row in rows] + delays, kind="stable")]


@pytest.mark.parametrize("name", CASES)
def test_any_order_gives_the_bits_of_the_right_one(name):
    rows, case = measurements(25), CASES[name]
    timeline = cpf.Timeline(case.build(n_particles=100), window=2.0, start=0)
    for time, y, sensor, u in delayed(rows, 2.0):
        timeline.add(time, y, sensor, u=u)
    assert timeline.time == rows[-1][0]
    assert bits(timeline.filter) == in_order(case.build(n_particles=100), rows)


def kalman(**options):
    return cpf.Timeline(cpf.KalmanFilter(walk()), **{"window": 2.0, **options})


def test_gates_are_judged_again_and_arguments_are_copied():
    rows = measurements(40)
    rows[7] = (rows[7][0], 60.0, "default", None)
    timeline, buffer = kalman(start=0), np.zeros(2)
    for time, y, sensor, u in delayed(rows, 1.5):
        if sensor == "pair" and y is not None:
            buffer[:], y = y, buffer
        is_used = timeline.add(time, y, sensor, u=u, gate=1.5)
        assert not (is_used and time == rows[7][0] and sensor == "default")
    assert bits(timeline.filter) == in_order(cpf.KalmanFilter(walk()), rows, 1.5)


def test_it_starts_at_the_earliest_measurement():
    timeline, kf = kalman(), cpf.KalmanFilter(walk())
    timeline.add(1.7e9 + 1, 0.5, u=0)
    timeline.add(1.7e9 + 0.5, 0.1, u=0)
    kf.step(0.1, 0)
    kf.step(0.5, 0, 0.5)
    assert bits(timeline.filter) == bits(kf)


def test_each_measurement_keeps_the_parameters_that_it_was_added_with():
    timeline, kf = kalman(start=0), cpf.KalmanFilter(walk())
    timeline.add(1.0, 0.5, u=0)
    timeline.add(2.0, 0.7)
    timeline.filter.set_params(q=3.0)
    timeline.add(1.5, 0.2)
    for y, dt, q in (0.5, 1, 1), (0.2, 0.5, 3), (0.7, 0.5, 1):
        kf.set_params(q=q)
        kf.step(y, 0, dt)
    assert (bits(timeline.filter), timeline.filter.params["q"]) == (bits(kf), 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2.9, 0.1), "too late.*reaches back to 3"),
        ((4.0, [1, 2, 3]), "shape"),
        ((6.0, np.inf), "finite"),
        ((4.0, 1e200), "cannot explain"),
        ((np.nan, 0.1), "time must be finite"),
        ((4.0, 0.1, "lidar"), "sensor must be"),
    ],
)
def test_a_refusal_changes_nothing(arguments, message):
    timeline, other = kalman(), kalman()
    for each in timeline, other:
        for time in 1.0, 3.5, 5.0:
            each.add(time, 0.3, u=0)
    with pytest.raises((ValueError, ArithmeticError), match=message):
        timeline.add(*arguments)
    for each in timeline, other:
        each.add(3.0, 0.9)
    assert bits(timeline.filter) == bits(other.filter)


def test_a_copy_goes_on_alone():
    timeline = kalman()
    timeline.add(1.0, 0.5, u=0)
    other = pickle.loads(pickle.dumps(timeline))
    for each in timeline, other:
        each.add(0.5, 0.1, u=0)
    assert bits(other.filter) == bits(timeline.filter)


def test_a_filter_that_was_stepped_outside_is_noticed():
    timeline = kalman()
    timeline.filter.predict(0)
    with pytest.raises(RuntimeError, match="outside its Timeline"):
        timeline.add(1.0, 0.3)


@pytest.mark.parametrize("interval", [0.3, 1e-4, 0.0])
def test_its_memory_does_not_grow(interval):
    timeline = cpf.Timeline(cpf.ParticleFilter(walk(), 500, 1), window=2.0, capacity=64)
    sizes = []
    tracemalloc.start()
    for i in range(1200):
        timeline.add(interval * (i - 2 * (i % 5 == 4)), 0.0, u=0)
        if i % 400 == 399:
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[0] < 25_000 < sizes[0] < 130_000
    if interval == 1e-4:
        with pytest.raises(ValueError, match="capacity"):
            timeline.add(0.1, 0.0)
