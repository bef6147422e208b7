"""Tracking, starting, recovering, and the estimates, in a building whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from cpf.localization import (
    AmclField,
    BeamModel,
    DifferentialDrive,
    LikelihoodField,
    Localizer,
    Mount,
    OccupancyGrid,
    RandomInjection,
    global_particle_count,
)
from support.robots import rooms
from support.robots.recordings import with_people, wrap
from support.robots.rooms import GEOMETRY

BLIND = np.full(180, np.nan)


def with_cloud(particles, weights=None, **options):
    localizer = Localizer(rooms.building(), seed=1, **options)
    localizer.reset(particles=particles, weights=weights)
    return localizer


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"motion": DifferentialDrive()},
        {"sensor": BeamModel()},
        {"sensor": AmclField(combine="product")},
    ],
)
def test_it_tracks_where_odometry_drifts(options, dtype):
    drive = rooms.drive()
    assert drive.track(1, dtype=dtype, **options).max() < 0.1


def test_it_tracks_a_robot_that_moves_sideways():
    assert rooms.drive(crabwise=True).track(1).max() < 0.1


@pytest.mark.parametrize("sensor", [LikelihoodField(), BeamModel()])
@pytest.mark.parametrize("mount", [Mount(0.4, -0.2, 2.0), Mount(-0.3, 0.1, -0.7, upside_down=True)])
@pytest.mark.accuracy
def test_the_pose_is_the_base_s_wherever_the_laser_is(mount, sensor):
    drive = rooms.drive(mount=mount)[:25]
    assert drive.track(1, sensor=sensor).max() < 0.1
    assert drive.track(1, sensor=sensor, mount=(0, 0, 0)).max() > 0.3


def test_two_lasers_may_take_turns():
    front, rear = rooms.drive(mount=Mount(0.3)), rooms.drive(mount=Mount(-0.3, 0, np.pi))
    localizer = front.localizer(1)
    localizer.set_pose(front.truth[0])
    for t in range(20):
        for drive in front, rear:
            localizer.mount = drive.mount
            assert localizer.update(drive.odometry[t], drive.ranges[t], **GEOMETRY, force=True)
            assert localizer.fit > 0.8


def test_a_turned_map_and_odometry_at_utm_coordinates_lose_nothing():
    drive = rooms.drive(origin=(654321.987, 5432109.876, 2.5))
    far = replace(drive, odometry=rooms.transformed((7e5, 6e6, 1), drive.odometry))
    localizer = far.localizer(1)
    localizer.set_pose(far.truth[0])
    errors = far.poses(localizer) - far.truth
    assert np.sqrt(np.mean(errors[:, :2] ** 2)) < 0.02
    assert np.abs(wrap(errors[:, 2])).max() < 0.03


def test_cells_are_looked_up_with_no_offset():
    drive = rooms.drive()
    localizer = drive.localizer(1, min_particles=2000)
    localizer.set_pose(drive.truth[0])
    bias = (drive.poses(localizer) - drive.truth)[:, :2].mean(axis=0)
    assert np.abs(bias).max() < rooms.RESOLUTION / 5


def test_between_updates_odometry_carries_the_pose():
    localizer = Localizer(rooms.building(), seed=1, update_min_distance=0.5, update_min_angle=0.5)
    localizer.set_pose((3, 2.5, 1))
    ranges, frame = rooms.scan_from((3, 2.5, 1)), (100, -50, 2)
    assert localizer.update(frame, ranges, **GEOMETRY)
    pose, particles = localizer.pose, localizer.particles
    for step in (0.2, 0.1, 0.1), (0.4, 0.0, -0.4):
        assert not localizer.update(rooms.transformed(frame, step), ranges, **GEOMETRY)
        np.testing.assert_allclose(localizer.pose, rooms.transformed(pose, step), atol=1e-5)
        assert np.array_equal(localizer.hypotheses[0].pose, localizer.pose)
        assert np.array_equal(localizer.particles, particles)
    assert localizer.update(rooms.transformed(frame, (0.51, 0, 0)), ranges, **GEOMETRY)
    assert localizer.update(rooms.transformed(frame, (0.51, 0, 0.51)), ranges, **GEOMETRY)
    assert localizer.update(
        rooms.transformed(frame, (0.51, 0, 0.51)), ranges, **GEOMETRY, force=True
    )


def test_a_new_pose_forgets_the_old_odometry():
    localizer, ranges = Localizer(rooms.building(), seed=1), rooms.scan_from((3, 2.5, 1))
    for odometry in (0, 0, 0), (40, 40, 2):
        localizer.set_pose((3, 2.5, 1))
        localizer.update(odometry, ranges, **GEOMETRY)
        np.testing.assert_allclose(localizer.pose, (3, 2.5, 1), atol=0.06)


def test_set_pose_draws_the_gaussian_asked_for():
    localizer = Localizer(rooms.building(), max_particles=50_000, seed=1)
    cov = np.array([[0.04, 0.02, 0.0], [0.02, 0.01, 0.0], [0.0, 0.0, 0.0025]])  # singular
    localizer.set_pose((3, 2, 1 + 4 * np.pi), cov=cov)
    np.testing.assert_allclose(localizer.pose, (3, 2, 1), atol=0.004)
    np.testing.assert_allclose(localizer.cov, cov, atol=0.001)
    np.testing.assert_allclose(localizer.cov, np.cov(localizer.particles.T), atol=1e-5)
    assert np.isnan(localizer.fit)


def test_relocalize_covers_the_free_cells_evenly():
    cells = np.random.default_rng(0).choice([0, 100, -1], (7, 13))
    localizer = Localizer(OccupancyGrid(cells, 0.5, (1, 2, 0)), max_particles=60_000, seed=1)
    localizer.relocalize()
    x, y, yaw = localizer.particles.T
    counts = np.histogram2d(y, x, [2 + 0.5 * np.arange(8), 1 + 0.5 * np.arange(14)])[0]
    expected = 60_000 / np.sum(cells == 0)
    assert counts[cells != 0].sum() <= 2  # float32 may round a pose onto a cell's edge
    assert np.abs(counts[cells == 0] - expected).max() < 4.5 * np.sqrt(expected)
    assert abs(np.mean(np.exp(1j * yaw))) < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_robot_and_then_needs_few_particles(seed):
    drive = rooms.drive()[15 * seed :][:15]
    localizer = drive.localizer(seed, max_particles=global_particle_count(drive.grid))
    localizer.relocalize()
    assert localizer.n_particles == 5000
    assert drive.errors(localizer)[-5:].max() < 0.1
    assert localizer.n_particles < 1000


@pytest.mark.accuracy
def test_both_poses_in_a_symmetric_room_are_mostly_kept():
    cells = np.pad(np.zeros((79, 139), int), 1, constant_values=100)  # a bare room, 7 m x 4 m
    grid, kept = OccupancyGrid(cells, 0.05, (-0.025, -0.025)), 0
    angles = np.linspace(-np.pi, np.pi, 90, endpoint=False) + 0.01
    geometry = {"angle_min": angles[0], "angle_increment": 2 * np.pi / 90, "range_max": 20}
    cos, sin = np.cos(angles), np.sin(angles)
    for seed in range(20):
        localizer = Localizer(grid, max_particles=20_000, seed=seed)
        localizer.relocalize()
        for x in np.arange(1, 1.7, 0.15):
            ranges = np.minimum((7 * (cos > 0) - x) / cos, (4 * (sin > 0) - 1.2) / sin)
            localizer.update((x, 0, 0), ranges, **geometry)
        places = sorted(h.pose[:2].tolist() for h in localizer.hypotheses[:2])
        kept += len(places) == 2 and np.allclose(places, [(x, 1.2), (7 - x, 2.8)], atol=0.15)
    assert kept > 10


@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_from_a_kidnapping_only_with_recovery(seed):
    drive = rooms.kidnapped(rooms.drive(80), to=35, scans=40)
    assert drive.track(seed)[-20:].max() < 0.1
    assert drive.track(seed, recovery=None)[10:20].min() > 1


def test_random_injection_fills_the_buffer_and_often_recovers():
    drive, found = rooms.kidnapped(rooms.drive(80), to=35, scans=20), 0
    for seed in range(12):
        localizer = drive.localizer(
            seed, recovery=RandomInjection(fast_rate=0.5), max_particles=8000
        )
        localizer.set_pose(drive.truth[0])
        sizes = [(drive[t : t + 1].poses(localizer), localizer.n_particles)[1] for t in range(30)]
        assert max(sizes[10:]) == 8000
        found += np.hypot(*(localizer.pose - drive.truth[-1])[:2]) < 0.1
    assert found >= 4


def test_a_crowd_lowers_the_fit_but_does_not_move_the_robot():
    clear = rooms.drive()
    for drive, (least, most) in (clear, (0.9, 1)), (with_people(clear, 10), (0.4, 0.85)):
        localizer = drive.localizer(1)
        localizer.set_pose(drive.truth[0])
        assert drive.errors(localizer).max() < 0.15
        assert least < localizer.fit < most


def test_headings_either_side_of_pi_are_one_cluster():
    localizer = with_cloud([(3, 3, np.radians(179)), (3, 3, np.radians(-179))] * 50)
    assert len(localizer.hypotheses) == 1
    assert abs(localizer.pose[2]) == pytest.approx(np.pi, abs=1e-5)
    assert localizer.cov[2, 2] == pytest.approx(np.radians(1) ** 2, rel=1e-3)


def test_the_heaviest_cluster_is_reported_not_the_mean():
    localizer = with_cloud([(10, 2, 0)] * 40 + [(0, 2, 0)] * 60)
    assert localizer.pose.tolist() == [0, 2, 0]
    masses, poses, _ = zip(*localizer.hypotheses, strict=True)
    assert masses == pytest.approx([0.6, 0.4])
    assert np.array_equal(poses, [(0, 2, 0), (10, 2, 0)])


def test_weights_decide_which_cluster_is_heaviest():
    localizer = with_cloud([(10, 2, 0)] * 3 + [(0, 2, 0), (5, 2, 0)], [1, 1, 1, 7, 0])
    assert [h.mass for h in localizer.hypotheses] == pytest.approx([0.7, 0.3])
    np.testing.assert_allclose(localizer.weights, [0.1, 0.1, 0.1, 0.7, 0], atol=1e-6)


def test_equal_clusters_of_one_heading_each_have_no_heading_variance():
    localizer = with_cloud([(2, 2, 0.3), (8, 2, -2.0)] * 50)
    assert [h.cov[2, 2] for h in localizer.hypotheses] == [0, 0]


def test_seeds_decide_the_initial_cloud():
    clouds = []
    for seed in 1, 1, 2, None:
        localizer = Localizer(rooms.building(), seed=seed)
        localizer.set_pose((3, 3, 0))
        clouds.append(localizer.particles)
    assert np.array_equal(clouds[0], clouds[1])
    assert not np.array_equal(clouds[0], clouds[2])
    again = Localizer(rooms.building(), seed=localizer.seed)
    again.set_pose((3, 3, 0))
    assert np.array_equal(again.particles, clouds[3])


def test_a_cloud_in_one_bin_shrinks_to_the_minimum():
    localizer = Localizer(rooms.building(), seed=1)
    localizer.set_pose((3.25, 2.25, 0.08), std=(0.01, 0.01, 0.01))
    localizer.update((0, 0, 0), rooms.scan_from((3.25, 2.25, 0.08)), **GEOMETRY)
    assert localizer.n_particles == 500


@pytest.mark.parametrize("bins", [10, 40, 150])
def test_the_count_is_the_chi_square_bound_for_the_bins_filled(bins):
    from scipy.stats import chi2, norm

    cloud = [(0.25 + i % 20 * 0.5, 0.25 + i // 20 * 0.5, 0.1) for i in range(bins)]
    options = {
        "kld_error": 0.02,
        "kld_z": norm.ppf(0.99),
        "min_particles": 200,
        "max_refinements": 0,
    }
    localizer = with_cloud(cloud, max_particles=9000, recovery=None, **options)
    localizer.update((0, 0, 0), [2.0], **GEOMETRY)
    assert localizer.n_particles == pytest.approx(chi2.ppf(0.99, bins - 1) / 0.04, rel=0.005)


def test_a_start_in_unknown_cells_has_finite_weights():
    for sensor in LikelihoodField(), BeamModel(random_weight=0), AmclField(random_weight=0):
        localizer = Localizer(rooms.building(), seed=1, sensor=sensor)
        localizer.set_pose((0.3, 8.7, 0))
        localizer.update((0, 0, 0), rooms.scan_from((3, 3, 0)), **GEOMETRY)
        assert localizer.weights.sum() == pytest.approx(1, abs=1e-5)
        assert np.isfinite(localizer.pose).all()


def test_a_scan_with_no_return_only_predicts():
    localizer = Localizer(rooms.building(), seed=1, sensor=BeamModel())
    localizer.set_pose((3, 2.5, 0))
    localizer.update((0, 0, 0), rooms.scan_from((3, 2.5, 0)), **GEOMETRY)
    weights, pose, spread, fit = localizer.weights, localizer.pose, localizer.cov, localizer.fit
    for step, ranges in enumerate([BLIND, [], [np.inf, -np.inf, 0, 20, -1]], 1):
        assert not localizer.update((0.15 * step, 0, 0), ranges, **GEOMETRY)
        assert np.array_equal(localizer.weights, weights)
    np.testing.assert_allclose(localizer.pose, rooms.transformed(pose, (0.45, 0, 0)), atol=0.05)
    assert np.trace(localizer.cov) > np.trace(spread)
    assert localizer.fit == fit
    assert localizer.update((0.45, 0, 0), rooms.scan_from((3.45, 2.5, 0)), **GEOMETRY)
