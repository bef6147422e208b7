"""Accuracy on public recordings, with the default settings throughout.

Each bound is about a fifth above the worst seed's error, which docs/localizer-accuracy.md gives.
"""

import numpy as np
import pytest

from cpf.localization import BeamModel, Localizer, global_particle_count, load_map
from support.robots import drives, recordings
from support.robots.recordings import FOUND

pytestmark = pytest.mark.slow
SEEDS = range(5)
HARDSHIP_BOUNDS = {
    "every third scan": {"intel": 0.037, "csail": 0.048},
    "bad odometry": {"intel": 0.040, "csail": 0.048},
    "every second scan, bad odometry": {"intel": 0.046, "csail": 0.055},
    "bumps": {"intel": 0.042, "csail": 0.041},
    "eight people": {"intel": 0.046, "csail": 0.059},
    "twelve rays": {"intel": 0.061, "csail": 0.054},
}
BUILDING_BOUNDS = {
    "columbia_ascii": 0.018,
    "nav2_depot": 0.018,
    "olin_free025": 0.041,
    "stata_yaw": 0.047,
    "turtlebot3_world": 0.014,
    "willow": 0.027,
}


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    ("name", "bound", "largest"),
    [
        ("intel", 0.038, 0.20),
        ("csail", 0.039, 0.22),
        ("fr079", 0.063, FOUND),  # its odometry reports reversing as forward motion
        ("pioneer", 0.026, 0.09),
        ("turtlebot4", 0.028, 0.11),
    ],
)
def test_tracking(data, name, bound, largest):
    for seed in SEEDS:
        errors = recordings.load(data, name).track(seed)
        assert rmse(errors) <= bound
        assert errors.max() <= largest


def test_the_beam_model_tracks(data):
    assert rmse(recordings.load(data, "intel")[:400].track(0, sensor=BeamModel())) <= 0.05


@pytest.mark.parametrize("name", ["intel", "csail"])
@pytest.mark.parametrize("trial", [recordings.global_errors, recordings.kidnap_errors])
def test_finding_a_lost_robot(data, name, trial):
    recording = recordings.load(data, name)
    for seed in SEEDS[:2]:  # bench/localizer_accuracy.py runs all five
        errors = trial(recording, seed, max_particles=global_particle_count(recording.grid))
        assert (errors[:, -1] <= FOUND).all()


@pytest.mark.parametrize("name", ["intel", "csail"])
@pytest.mark.parametrize("hardship", recordings.HARDSHIPS)
def test_harder_conditions(data, name, hardship):
    for seed in SEEDS[:2]:
        errors = recordings.HARDSHIPS[hardship](recordings.load(data, name), seed).track(seed)
        assert rmse(errors) <= HARDSHIP_BOUNDS[hardship][name]
        assert np.mean(errors <= FOUND) == 1


@pytest.mark.parametrize("name", [name for name in drives.MAPS if name != drives.BARE_MAP])
def test_simulated_drives_through_other_buildings(data, name):
    drive = drives.drive(drives.load_building(data, name), seed=0)
    for seed in SEEDS[:2]:
        errors = drive.track(seed)
        assert rmse(errors) <= BUILDING_BOUNDS[name]
        assert errors.max() <= FOUND


@pytest.mark.parametrize("name", [drives.BARE_MAP, "olin_free025", "willow"])
def test_eight_people_where_walls_are_few(data, name):
    grid = drives.load_building(data, name)
    for seed in SEEDS[:2]:
        errors = recordings.with_people(drives.drive(grid, seed), 8, seed).track(seed)
        assert np.mean(errors <= FOUND) >= 0.97


def test_the_covariance_covers_the_error_beside_a_lone_wall(data):
    """No scan tells how far along such a wall the robot is."""
    drive = drives.drive(drives.load_building(data, drives.BARE_MAP), seed=0)
    for seed in SEEDS:
        localizer, covered = drive.localizer(seed), []
        localizer.set_pose(drive.truth[0])
        for t in range(len(drive)):
            (error,) = drive[t : t + 1].errors(localizer)
            covered.append(error <= 3 * np.sqrt(np.trace(localizer.cov[:2, :2])))
            assert error <= FOUND
        assert np.mean(covered) >= 0.97


def test_a_large_map_takes_at_most_three_bytes_a_cell(data):
    grid = load_map(data / "killian_map/map.yaml")
    assert Localizer(grid).nbytes <= 3 * grid.cells.size
