"""Real runs on maps that were made apart from them, with the default settings throughout."""

import numpy as np
import pytest

from cpf.localization import Localizer, global_particle_count
from support.robots import mismatched

pytestmark = pytest.mark.slow
SEEDS = range(5)
# Too little of what the low laser sees is on the plan. The others pass doors that the map has shut.
TRACKING = {
    "jarvis, low": 0,
    "guardian, front": 0.6,
    "guardian, both": 0.6,
    "wean 2": 0.3,
    "wean 4": 0.45,
}


@pytest.mark.parametrize("name", mismatched.DRIVES)
def test_a_right_pose_is_kept(data, name):
    run = mismatched.load(data, name)
    traces = run.tracks(SEEDS)
    assert max(map(run.largest_jump, traces)) <= 0.3
    assert mismatched.disagreement(traces) <= 0.45
    assert max(traced.share("lost") for traced in traces) <= 0.02
    assert min(traced.share("tracking") for traced in traces) >= TRACKING.get(name, 0.85)
    if name.startswith("jarvis"):
        is_high = name.endswith("high")
        for traced in traces:
            errors = mismatched.jarvis_errors(data, run, traced, align=is_high)
            assert np.sqrt(np.mean(errors**2)) <= (0.0135 if is_high else 0.145)


@pytest.mark.parametrize("name", ["jarvis, low", "guardian, back", "racecar 9", "wean 4"])
def test_a_wrong_pose_is_seldom_called_tracking(data, name):
    run = mismatched.load(data, name)  # bench/localizer_accuracy.py has all, with five seeds
    assert mismatched.share_confidently_wrong(run, 0, starts=8) <= 0.1


@pytest.mark.parametrize("name", ["parked, high", "parked, low"])
def test_a_parked_robot_is_found(data, name):
    run = mismatched.load(data, name)
    localizer = Localizer(run.grid, max_particles=global_particle_count(run.grid))
    localizer.relocalize()
    for seed in SEEDS:
        localizer.reset(seed)
        traced = mismatched.trace(localizer, run.scans[:40])
        assert traced.distances(run.start)[-1] <= 0.3
        assert not traced.used[-1]


def test_both_lasers_of_guardian_contribute(data):
    run = mismatched.load(data, "guardian, both")
    is_front = np.array([scan.laser_pose[0] > 0 for scan in run.scans])
    used = run.track(0).used
    assert min(used[is_front].sum(), used[~is_front].sum()) >= 190
