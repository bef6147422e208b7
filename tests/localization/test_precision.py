"""Swept scans, matching, and what is learned of the odometry."""

from dataclasses import replace

import numpy as np
import pytest

from cpf.localization import Localizer, OccupancyGrid
from support.robots import halls
from support.robots.mismatched import INSIDE, trace


@pytest.mark.accuracy
def test_a_slow_sweep_on_a_fast_robot():
    run, truth = halls.fast_lap()
    for seed in range(5):
        traced = run.track(seed)
        assert traced.rmse(truth) < 0.007
        assert np.mean(traced.normalised_errors(truth) < INSIDE) >= 0.96
    untimed = replace(run, scans=[replace(scan, time_increment=0) for scan in run.scans])
    assert untimed.track(0).rmse(truth) > 0.15


def test_rays_may_be_taken_from_last_to_first():
    run, truth = halls.drive(
        halls.route(halls.LAP[:2], 2), halls.plan(), halls.HALL + halls.BOXES, hz=5, is_swept=True
    )
    # The same rays, stamped at the last one, whose odometry is nearly that of the next scan.
    backwards = [
        replace(
            following,
            ranges=np.r_[np.nan, scan.ranges[:0:-1]],
            angle_min=np.pi,
            angle_increment=-scan.angle_increment,
            time_increment=-scan.time_increment,
        )
        for scan, following in zip(run.scans, run.scans[1:], strict=False)
    ]
    assert replace(run, scans=backwards, start=truth[1]).track(1).rmse(truth[1:]) < 0.012


def test_a_slow_sweep_waits_one_scan_for_a_velocity():
    run, _ = halls.drive(
        halls.route([(3, 3), (6, 3)], 2),
        halls.plan(),
        halls.HALL + halls.BOXES,
        hz=5,
        is_swept=True,
    )
    assert run.track(1).used[:2].tolist() == [False, True]


@pytest.mark.accuracy
def test_matching_is_finer_than_the_cloud():
    run, truth = halls.fast_lap(is_swept=False)
    assert run.track(1).rmse(truth) < 0.0035
    assert run.track(1, match_scans=False).rmse(truth) > 0.007


@pytest.mark.accuracy
def test_the_depth_of_the_surface_in_its_cells_is_found():
    """With walls drawn a cell too thick, a laser that only looks ahead seems too far back."""
    run, truth = halls.fast_lap(is_swept=False)
    walls = run.grid.cells == 100
    for axis in 0, 1:
        walls = walls | np.roll(walls, 1, axis) | np.roll(walls, -1, axis)
    grid = OccupancyGrid(np.where(walls, 100, run.grid.cells), 0.05, run.grid.origin)
    scans = [
        halls.half_scan(scan, pose, (0, 0, 0)) for scan, pose in zip(run.scans, truth, strict=True)
    ]
    thick = replace(run, grid=grid, scans=scans)
    assert thick.track(1).rmse(truth) < 0.012


@pytest.mark.accuracy
def test_along_a_corridor_the_covariance_stays_open():
    corridor = [(0, 0, 60, 3)]
    run, truth = halls.drive(
        halls.route([(10, 1.5), (25, 1.5)], 1), halls.plan(corridor, []), corridor, hz=5, reach=5
    )
    traced = run.track(1)
    along, across, _ = np.sqrt(np.diag(traced.covs[-1]))
    assert along > 0.3 > 0.03 > across
    assert traced.normalised_errors(truth).max() < INSIDE


@pytest.mark.accuracy
def test_learned_odometry_carries_the_robot_through_a_blind_stretch():
    run, truth = halls.fast_lap(is_swept=False, stretch=1.08)
    blind = run.scans[:-15] + [replace(scan, ranges=[]) for scan in run.scans[-15:]]
    errors, deviations = [], []
    for learns in True, False:
        localizer = Localizer(run.grid, seed=1, learn_odometry=learns)
        localizer.set_pose(run.start)
        traced = trace(localizer, blind)
        assert traced.normalised_errors(truth)[-1] < INSIDE
        errors.append(abs(traced.poses - truth)[-1, 1])  # along the last leg
        deviations.append(np.sqrt(np.trace(traced.covs[-1, :2, :2])))
    assert errors[0] < errors[1] / 2
    assert deviations[0] < deviations[1] / 4
