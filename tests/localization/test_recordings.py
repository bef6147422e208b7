"""Accuracy on public recordings, with the default settings throughout."""

import numpy as np
import pytest

from cpf.localization import BeamModel, Localizer, global_particle_count, load_map
from support import drives, recordings
from support.recordings import FOUND

pytestmark = pytest.mark.slow
SEEDS = range(5)


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    ("name", "bound"), [("intel", 0.07), ("csail", 0.07), ("pioneer", 0.15), ("turtlebot4", 0.15)]
)
def test_tracking(data, name, bound):
    for seed in SEEDS:
        errors = recordings.load(data, name).track(seed)
        assert rmse(errors) <= bound
        assert errors.max() <= FOUND


def test_odometry_that_reports_reversing_as_forward_motion(data):
    for seed in SEEDS:
        assert np.mean(recordings.load(data, "fr079").track(seed) <= FOUND) >= 0.97


def test_the_beam_model_tracks(data):
    assert rmse(recordings.load(data, "intel")[:400].track(0, sensor=BeamModel())) <= 0.07


@pytest.mark.parametrize("name", ["intel", "csail"])
@pytest.mark.parametrize(
    ("trial", "share"), [(recordings.global_errors, 0.95), (recordings.kidnap_errors, 0.9)]
)
def test_finding_a_lost_robot(data, name, trial, share):
    recording = recordings.load(data, name)
    for seed in SEEDS[:2]:  # bench/localizer_accuracy.py runs all five
        errors = trial(recording, seed, max_particles=global_particle_count(recording.grid))
        assert np.mean(errors[:, -1] <= FOUND) >= share


@pytest.mark.parametrize("name", ["intel", "csail"])
@pytest.mark.parametrize("hardship", recordings.HARDSHIPS)
def test_harder_conditions(data, name, hardship):
    for seed in SEEDS[:2]:
        errors = recordings.HARDSHIPS[hardship](recordings.load(data, name), seed).track(seed)
        assert np.mean(errors <= FOUND) >= 0.97


@pytest.mark.parametrize("name", [name for name in drives.MAPS if name != drives.BARE_MAP])
def test_simulated_drives_through_other_buildings(data, name):
    drive = drives.drive(drives.load_building(data, name), seed=0)
    for seed in SEEDS[:2]:
        assert np.mean(drive.track(seed) <= FOUND) >= 0.97


def test_the_covariance_covers_the_error_beside_a_lone_wall(data):
    """No scan tells how far along such a wall the robot is, so the error grows past FOUND."""
    drive = drives.drive(drives.load_building(data, drives.BARE_MAP), seed=0)
    for seed in SEEDS:
        localizer, covered = drive.localizer(seed), []
        localizer.set_pose(drive.truth[0])
        for t in range(len(drive)):
            (error,) = drive[t : t + 1].errors(localizer)
            covered.append(error <= 3 * np.sqrt(np.trace(localizer.cov[:2, :2])))
            assert error <= 2
        assert np.mean(covered) >= 0.97


def test_a_large_map_takes_at_most_three_bytes_a_cell(data):
    grid = load_map(data / "killian_map/map.yaml")
    assert Localizer(grid).nbytes <= 3 * grid.cells.size
