"""Each scan's ranges hold its step, so it is plain whether it got its own odometry."""

import warnings

import numpy as np
import pytest

from cpf.io import read_log
from support.robots.bags import EPOCH, Recording

pytestmark = pytest.mark.filterwarnings("error")
each_source = pytest.mark.parametrize("source", ["/odom", "/tf"])
TIMES = np.arange(60) / 10


def steps_of(path, **options):
    """The scans' steps, each of which must have its odometry, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scans = list(read_log(path, **options))
    steps = [int(scan.ranges[0]) for scan in scans]
    np.testing.assert_allclose(
        [scan.odometry[0] for scan in scans], np.divide(steps, 10), atol=1e-5
    )
    return steps, " ".join(str(warning.message) for warning in caught)


@each_source
@pytest.mark.parametrize("form", ["bag", "db3", "mcap"])
@pytest.mark.parametrize("back", [0.55, 1.5, 3.0, 1000])
@pytest.mark.parametrize("recorder_too", [True, False])
def test_a_clock_that_steps_back_is_followed(tmp_path, source, form, back, recorder_too):
    bag = Recording(form).roll(TIMES - back * (TIMES >= 2) - back * (TIMES >= 4), source)
    if not recorder_too:
        bag.messages = [(i / 20, *entry[1:]) for i, entry in enumerate(bag.messages)]
    steps, said = steps_of(bag.save(tmp_path, as_added=True))
    assert steps == list(range(60))
    assert "the clock steps back" in said
    assert "scan 21" in said


@pytest.mark.parametrize("back", [0.04, 0.07, 0.15, 0.3, 0.6, 5])
@pytest.mark.parametrize("at", [2.01, 2.09, 2.19])
def test_a_step_between_unaligned_streams_costs_at_most_its_own_length(tmp_path, back, at):
    bag = Recording()
    for tick in range(300):
        time = tick / 50
        bag.odometry(time - back * (time > at), time, 0, 0)
        if tick % 10 == 9 and tick < 290:
            bag.scan(
                time + 0.005 - back * (time + 0.005 > at), [time + 0.005] * 2, frame="base_link"
            )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scans = list(read_log(bag.save(tmp_path, as_added=True)))
    errors = np.array([abs(scan.odometry[0] - scan.ranges[0]) for scan in scans])
    assert len(scans) >= 28
    assert np.sum(errors > 0.01) <= 1
    assert errors.max() <= min(back, 0.3) + 1e-6


@each_source
@pytest.mark.parametrize("place", [0, 1, 30, 58])
@pytest.mark.parametrize("time", [-EPOCH, -500, 8.5, 1e8])
def test_an_odd_stamp_costs_at_most_its_message(tmp_path, source, place, time):
    for topic in source, "/scan":
        bag = Recording().roll(TIMES, source)
        if topic == source:  # a copy, since no neighbour could fill in for the first
            bag.messages.insert(1, Recording().roll(TIMES[:1], source).messages[1])
        bag.restamp(bag.headers(topic)[place], time)
        if topic == "/scan" and place == 0 and time == -500:
            continue  # nothing tells it from a true gap, of which there is a warning
        steps, said = steps_of(bag.save(tmp_path / topic[1:]))
        assert steps == [step for step in range(60) if topic == source or step != place]
        assert topic == source or f"scan {place + 1}: its stamp" in said


@each_source
def test_a_run_of_odd_stamps_costs_only_that_run(tmp_path, source):
    bag = Recording().roll(TIMES, source)
    for place, time in [
        *((i, -EPOCH) for i in range(5, 25)),
        *((i, 900 + i) for i in range(40, 44)),
    ]:
        bag.restamp(bag.headers(source)[place], time)
    assert steps_of(bag.save(tmp_path))[0] == list(range(60))


@each_source
@pytest.mark.parametrize("offset", [-900, 900])
def test_odometry_comes_back_from_a_long_run_on_another_clock(tmp_path, source, offset):
    bag = Recording().roll(TIMES, source)
    for place in range(10, 35):
        bag.restamp(bag.headers(source)[place], offset + place / 10)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scans = list(read_log(bag.save(tmp_path)))
    np.testing.assert_allclose([scan.odometry[0] for scan in scans[35:]], TIMES[35:], atol=1e-5)


@each_source
def test_simulated_time_may_start_at_zero(tmp_path, source):
    bag = Recording().roll(TIMES - EPOCH, source)
    bag.messages = [(time + EPOCH, *rest) for time, *rest in bag.messages]
    assert steps_of(bag.save(tmp_path)) == (list(range(60)), "")


@pytest.mark.parametrize("topics", [["/scan"], ["/odom"], ["/scan", "/odom"]])
def test_a_driver_that_never_stamps_gets_the_times_of_recording(tmp_path, topics):
    bag = Recording().roll(TIMES)
    for header in (header for topic in topics for header in bag.headers(topic)):
        bag.restamp(header, -EPOCH)
    assert steps_of(bag.save(tmp_path)) == (list(range(60)), "")


@each_source
@pytest.mark.parametrize("form", ["bag", "db3", "mcap"])
@pytest.mark.parametrize("storage", ["halves swapped", "shuffled", "reversed", "by topic"])
def test_messages_come_in_time_order_however_they_are_stored(tmp_path, source, form, storage):
    bag = Recording(form).roll(TIMES + 20 * (TIMES >= 3), source)
    bag.messages = {
        "halves swapped": bag.messages[61:] + bag.messages[:61],
        "shuffled": [bag.messages[i] for i in np.random.default_rng(0).permutation(121)],
        "reversed": bag.messages[::-1],
        "by topic": sorted(bag.messages, key=lambda entry: entry[1]),
    }[storage]
    assert steps_of(bag.save(tmp_path, as_added=True)) == (list(range(60)), "")


def test_lasers_that_are_stored_one_after_the_other_take_turns(tmp_path):
    bag = Recording().roll(TIMES)
    for step, time in enumerate(TIMES):
        bag.scan(time, [step] * 3, topic="/rear")
    steps, _ = steps_of(bag.save(tmp_path, as_added=True), scan_topic=["/scan", "/rear"])
    assert steps == sorted(2 * list(range(60)))


def test_scans_that_overtake_each_other_are_kept(tmp_path):
    bag = Recording().roll(TIMES)
    (early, *first), (late, *second) = bag.messages[20], bag.messages[22]
    bag.messages[20], bag.messages[22] = (early, *second), (late, *first)
    steps, said = steps_of(bag.save(tmp_path))
    assert (sorted(steps), said) == (list(range(60)), "")
