"""The compiled localizer against its twin in plain Python."""

import subprocess
import sys
from dataclasses import replace
from operator import methodcaller

import numpy as np
import pytest

from cpf.localization import (
    AmclField,
    BeamModel,
    DifferentialDrive,
    Localizer,
    OccupancyGrid,
    Omnidirectional,
    RandomInjection,
)
from cpf.reference.localization import Localizer as Twin
from support.robots import halls, rooms
from support.robots.recordings import with_people

CASES = {
    "defaults": {},
    "beam model": {"sensor": BeamModel(), "max_beams": 7, "max_particles": 100},
    "as amcl": {
        "motion": DifferentialDrive(slip_probability=0, reversal_probability=0),
        "sensor": AmclField(),
        "recovery": RandomInjection(slow_rate=0.05, fast_rate=0.5),
        "resample_interval": 2,
        "max_refinements": 0,
        "kld_error": 0.1,
    },
    "beam skipping": {
        "sensor": AmclField(combine="product", skip_distance=0.1),
        "motion": DifferentialDrive(slip_probability=0, reversal_probability=0),
        "recovery": None,
        "max_repeats": 0,
        "match_scans": False,
        "max_particles": 60,
    },
    "products": {
        "motion": Omnidirectional(reversal_probability=0.3),
        "sensor": AmclField(combine="product", std=0.05, max_range=5),
        "recovery": None,
        "update_min_distance": 0.3,
        "update_min_angle": 1,
    },
    "cubes of beams": {
        "sensor": BeamModel(combine="cubes", thinning_range=0, max_range=4),
        "max_beams": 5,
        "max_particles": 60,
    },
}


def assert_same(localizer, twin):
    np.testing.assert_allclose(localizer.particles, twin.particles, atol=1e-9, rtol=0)
    np.testing.assert_allclose(localizer.weights, twin.weights, atol=1e-9, rtol=0)
    ours, theirs = ([h.mass for h in one.hypotheses] for one in (localizer, twin))
    np.testing.assert_allclose(ours, theirs, atol=1e-9, rtol=0)
    if len(ours) == 1 or ours[0] > ours[1] + 1e-9:
        np.testing.assert_allclose(localizer.pose, twin.pose, atol=1e-9, rtol=0)
        np.testing.assert_allclose(localizer.cov, twin.cov, atol=1e-9, rtol=0)
        np.testing.assert_allclose(localizer.fit, twin.fit, atol=1e-9, rtol=0)
        assert localizer.status == twin.status


def run_both(drive, start, **options):
    options = {"min_particles": 40, "max_particles": 300, "max_beams": 13, **options}
    pair = [drive.localizer(3, kind, dtype="float64", **options) for kind in (Localizer, Twin)]
    for one in pair:
        start(one)
    sizes = []
    for odometry, ranges in zip(drive.odometry, drive.ranges, strict=True):
        used = [one.update(odometry, ranges, **drive.geometry) for one in pair]
        assert used[0] == used[1]
        assert_same(*pair)
        sizes.append(pair[0].n_particles)
    return sizes


@pytest.mark.accuracy
@pytest.mark.parametrize("case", CASES)
def test_tracking_through_a_blind_scan_and_a_kidnapping(case):
    drive = rooms.kidnapped(rooms.drive(60, (3.3, -7.1, 0.6), (0.2, -0.1, 0.5, True)), 7, 35, 6)
    ranges = drive.ranges.copy()
    ranges[3], ranges[:, ::7], ranges[:, 50:60] = np.nan, np.nan, np.inf
    cov = [[0.04, 0.01, 0], [0.01, 0.02, 0.005], [0, 0.005, 0.01]]
    run_both(
        replace(drive, ranges=ranges),
        lambda one: one.set_pose(drive.truth[0], cov=cov),
        **CASES[case],
    )


@pytest.mark.accuracy
def test_starting_lost():
    sizes = run_both(rooms.drive()[:8], lambda one: one.relocalize(), max_particles=600)
    assert min(sizes) < 600


@pytest.mark.accuracy
def test_a_crowd_and_a_bump():
    drive = with_people(rooms.drive()[:12], 16)
    odometry = drive.odometry.copy()
    odometry[8:, :2] += 0.4
    run_both(
        replace(drive, odometry=odometry), lambda one: one.set_pose(drive.truth[0]), max_beams=30
    )


def feed_both(grid, start, calls):
    options = {"min_particles": 30, "max_particles": 200, "max_beams": 18, "seed": 2}
    pair = [kind(grid, dtype="float64", **options) for kind in (Localizer, Twin)]
    statuses = set()
    for one in pair:
        one.set_pose(start)
    for call in calls:
        assert call(pair[0]) == call(pair[1])
        assert_same(*pair)
        statuses.add(pair[0].status)
    return statuses


def test_swept_scans_of_a_turn_from_two_lasers():
    path = halls.route([(16, 3), (21, 3), (21, 7)], 2)
    run, truth = halls.drive(path, halls.plan(), halls.HALL + halls.BOXES, hz=5, is_swept=True)
    run.scans[9] = replace(halls.half_scan(run.scans[9], truth[9], (0.3, 0, 1)), time_increment=0)
    feed_both(run.grid, run.start, [methodcaller("update_scan", scan) for scan in run.scans])


@pytest.mark.accuracy
def test_a_parked_robot_that_is_pushed_and_then_carried_off():
    poses = [(4, 3, 0)] * 3 + [(4.09, 3, 0)] * 2 + [(15, 10, 1)] * 6
    calls = [methodcaller("update_scan", scan) for scan in halls.with_still_wheels(poses)]
    assert len(feed_both(halls.plan(), (4.2, 3.1, 0.1), calls)) > 1


def test_points_and_a_new_map():
    drive, calls = rooms.drive()[:6], []
    for odometry, ranges in zip(drive.odometry, drive.ranges, strict=True):
        points = ranges[:, None] * np.column_stack([np.cos(rooms.ANGLES), np.sin(rooms.ANGLES)])
        calls.append(methodcaller("update_points", odometry, points[::-1]))
    wider = OccupancyGrid(np.pad(drive.grid.cells, ((0, 0), (20, 0))), 0.05, (-1, 0))
    calls.insert(3, methodcaller("set_map", wider))
    feed_both(drive.grid, drive.truth[0], calls)


def test_the_twin_imports_nothing_compiled():
    code = (
        "import sys, cpf.reference.localization\n"
        "print([n for n, m in sys.modules.items() if n[:4] == 'cpf.' and m.__file__[-3:] != '.py'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
