"""Several lasers, points, and a change of map."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from cpf.localization import Localizer, Mount, OccupancyGrid
from support.robots import halls, rooms
from support.robots.mismatched import trace

FRONT, REAR = (0.3, 0.0, 0.0), (-0.3, 0.1, np.pi)


@functools.cache
def straight():
    path = halls.route([(3, 3), (7, 3)], 0.5)
    return halls.drive(path, halls.plan(), halls.HALL + halls.BOXES, hz=20)


def started(**options):
    localizer = Localizer(straight()[0].grid, seed=1, **options)
    localizer.set_pose(straight()[0].start)
    return localizer


def taking_turns(mounts):
    run, truth = straight()
    pairs = enumerate(zip(run.scans, truth, strict=True))
    return [halls.half_scan(scan, pose, mounts[i % len(mounts)]) for i, (scan, pose) in pairs]


@pytest.mark.parametrize("forced", [(False, False), (False, True)])
def test_each_laser_is_used_whenever_the_robot_has_moved_on(forced):
    localizer, scans = started(), taking_turns([FRONT, REAR])
    used = [localizer.update_scan(scan, force=forced[i % 2]) for i, scan in enumerate(scans)]
    assert min(sum(used[0::2]), sum(used[1::2])) >= 3.7 / 0.15
    assert sum(used[0::2]) <= 3.7 / 0.1 + 1
    assert np.hypot(*(localizer.pose - straight()[1][-1])[:2]) < 0.02
    assert localizer.mount == Mount()


def test_more_lasers_than_are_remembered_still_track():
    mounts = [(0.1 * i, 0.0, float(i)) for i in range(6)]
    traced = trace(started(), taking_turns(mounts))
    assert traced.distances(straight()[1]).max() < 0.05
    assert all(traced.used[i::6].any() for i in range(6))


def test_one_blind_laser_of_two_leaves_the_status_alone():
    scans = taking_turns([FRONT, REAR])
    scans[1::2] = [replace(scan, ranges=[]) for scan in scans[1::2]]
    assert trace(started(), scans).share("tracking") == 1


def test_a_mount_may_come_with_each_update():
    mount = Mount(0.3, -0.1, 0.4, upside_down=True)
    drive, poses = rooms.drive(mount=mount)[:6], []
    for own, given in (mount, None), (Mount(), mount), (Mount(), np.array(mount)):
        localizer = drive.localizer(1, mount=own)
        localizer.set_pose(drive.truth[0])
        poses.append(replace(drive, geometry=drive.geometry | {"mount": given}).poses(localizer))
    assert np.array_equal(poses[0], poses[1])
    assert np.array_equal(poses[0], poses[2])


@pytest.mark.parametrize("mount", [None, Mount(0.3, -0.1, 2.0)])
@pytest.mark.parametrize("form", [np.asarray, np.float32, np.asfortranarray, np.ndarray.tolist])
def test_points_in_any_order(mount, form):
    (run, truth), random = straight(), np.random.default_rng(0)
    localizer = started(mount=(5, 5, 1))  # which is for ranges alone
    for scan, pose in zip(run.scans[::4], truth[::4], strict=True):
        ranges = halls.ranges_from(
            rooms.transformed(pose, (mount or Mount())[:3]), halls.HALL + halls.BOXES
        )
        ends = np.r_[ranges, 1.5 * ranges[::3]] * np.exp(
            1j * np.r_[halls.ANGLES, halls.ANGLES[::3]] + 1e-3j
        )
        points = np.vstack(
            [np.column_stack([ends.real, ends.imag]), [np.nan, 1], [0, 0], [np.inf, 0]]
        )
        localizer.update_points(scan.odometry, form(random.permutation(points)), mount=mount)
        assert np.hypot(*(localizer.pose - pose)[:2]) < 0.02
    assert localizer.status == "tracking"
    assert not localizer.update_points(scan.odometry, [], mount=mount)
    assert localizer.status == "uncertain"


def test_a_new_map_keeps_the_pose():
    (run, truth), localizer = straight(), started()
    trace(localizer, run.scans[:60])
    pose, particles = localizer.pose, localizer.particles
    x, y, _ = run.grid.origin
    wider = OccupancyGrid(
        np.pad(run.grid.cells, ((200, 0), (400, 0)), constant_values=-1), 0.05, (x - 20, y - 10)
    )
    localizer.set_map(wider)
    assert (localizer.grid, localizer.status) == (wider, "tracking")
    np.testing.assert_allclose(localizer.pose, pose, atol=1e-5)
    np.testing.assert_allclose(localizer.particles, particles, atol=1e-5)
    assert trace(localizer, run.scans[60:]).distances(truth[60:]).max() < 0.02
    localizer.reset()
    np.testing.assert_allclose(localizer.pose, run.start, atol=0.02)


def test_a_wrong_map_shows_in_the_status():
    (run, _), localizer = straight(), started()
    trace(localizer, run.scans[:10])
    localizer.set_map(rooms.building())
    assert trace(localizer, run.scans[10:20]).share("tracking") == 0


def test_a_map_may_change_before_there_is_a_pose():
    localizer = Localizer(rooms.building(), seed=1)
    localizer.set_map(halls.plan())
    assert not localizer.initialized
    localizer.set_pose((20, 12, 0))
