"""Keeping a right pose, and finding a lost one."""

from dataclasses import replace

import numpy as np
import pytest

from cpf.localization import Localizer, Search
from support.robots import halls, recordings, rooms
from support.robots.mismatched import disagreement


@pytest.mark.parametrize("length", [4, 8])
@pytest.mark.accuracy
def test_cabinets_do_not_send_the_robot_to_a_corridor_that_fits_better(length):
    run, truth = halls.past_cabinets(length)
    traces = run.tracks(range(5))
    assert max(traced.distances(truth).max() for traced in traces) < 0.35
    assert min(traced.share("tracking") for traced in traces) == 1
    assert disagreement(traces) < 0.25


@pytest.mark.parametrize("yaw", [0, 2.1, -np.pi / 2])
def test_a_kidnapped_robot_is_found_however_the_map_is_turned(yaw):
    drive = rooms.kidnapped(rooms.drive(60, (3.3, -7.1, yaw)), scans=14)
    assert drive.track(1)[-6:].max() < 0.05


def test_the_penalty_delays_a_takeover():
    drive = rooms.kidnapped(rooms.drive(), scans=20)
    quick, slow = ((drive.track(1, recovery=Search(penalty=p)) > 0.5).sum() for p in (15, 51))
    assert slow - quick == 6  # at 6 nats a scan


def test_a_bump_is_mended_on_the_scan_that_shows_it():
    drive = rooms.drive()
    steps = recordings.steps_between(drive.odometry)
    steps[40] += 0.45, -0.45, 0.6
    bumped = replace(drive, odometry=recordings.dead_reckon(steps))
    assert bumped.track(1, max_refinements=0).max() < 0.05
    assert bumped.track(1, max_refinements=0, recovery=None).max() > 0.3


def test_after_set_pose_the_cloud_stays_small_whatever_its_buffer():
    drive = rooms.kidnapped(rooms.drive(), 3, scans=8)
    localizer = Localizer(drive.grid, max_particles=50_000, seed=1)
    localizer.set_pose(drive.truth[0], std=(1, 1, 1))
    sizes = [(drive[t : t + 1].poses(localizer), localizer.n_particles)[1] for t in range(11)]
    assert max(sizes) == 2500
    assert np.hypot(*(localizer.pose - drive.truth[-1])[:2]) < 0.05
