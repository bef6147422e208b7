"""The status and the covariance, when things go wrong and while the robot stands still."""

from dataclasses import replace

import numpy as np
import pytest

from cpf.localization import Localizer, Omnidirectional
from support.robots import halls
from support.robots.mismatched import INSIDE, trace

HOME, AWAY = (4, 3, 0.2), (15, 10, 1)
EXACT = {
    "rotation_noise_from_translation": 1e-5,
    "translation_noise_from_translation": 1e-4,
    "strafe_noise_from_translation": 1e-5,
    "reversal_probability": 0,
}


def parked(start=HOME, scans=3, **options):
    localizer = Localizer(halls.plan(), seed=1, **options)
    localizer.set_pose(start)
    return localizer, trace(localizer, halls.with_still_wheels([HOME] * scans))


def deviation(localizer):
    return np.sqrt(np.trace(localizer.cov[:2, :2]))


def test_a_start_has_to_be_borne_out():
    localizer = Localizer(halls.plan(), seed=1)
    localizer.relocalize()
    assert localizer.status == "lost"
    localizer.set_pose(HOME)
    assert localizer.status == "uncertain"
    traced = trace(localizer, halls.with_still_wheels([HOME] * 3))
    assert traced.share("tracking") == 1
    assert traced.used.tolist() == [True, False, False]


@pytest.mark.parametrize("options", [{}, {"max_repeats": 0}])
def test_blind_scans_show_at_once_even_at_rest(options):
    localizer, _ = parked(**options)
    (scan,) = halls.with_still_wheels([HOME])
    blind = replace(scan, ranges=np.full(halls.RAYS, np.inf))
    statuses = trace(localizer, [blind, blind, scan]).statuses
    assert statuses.tolist() == ["uncertain", "uncertain", "tracking"]


def test_driving_blind_ends_in_lost():
    localizer, _ = parked()
    (scan,) = halls.with_still_wheels([HOME])
    traced = trace(localizer, [replace(scan, ranges=[], odometry=(x, 0, 0)) for x in range(1, 15)])
    assert (traced.statuses[0], traced.statuses[-1]) == ("uncertain", "lost")


@pytest.mark.parametrize("as_amcl", [False, True])
def test_a_robot_that_is_carried_off_with_no_recovery_says_so(as_amcl):
    grid = halls.plan()
    localizer = (
        Localizer.from_nav2(grid, {}, seed=1) if as_amcl else Localizer(grid, recovery=None, seed=1)
    )
    localizer.set_pose(HOME, std=(0.02, 0.02, 0.01))
    traced = trace(localizer, halls.with_still_wheels([HOME] * 2 + [AWAY] * 8))
    assert traced.statuses[1] == "tracking"
    assert "tracking" not in traced.statuses[2:]
    assert traced.normalised_errors(AWAY)[-1] < INSIDE


@pytest.mark.parametrize("seed", range(3))
def test_a_robot_that_is_carried_off_is_found_without_moving(seed):
    localizer = Localizer(halls.plan(), seed=seed)
    localizer.set_pose(HOME)
    truth = [HOME] * 2 + [AWAY] * 25
    traced = trace(localizer, halls.with_still_wheels(truth))
    assert traced.distances(truth)[traced.statuses == "tracking"].max() < 0.02
    assert (traced.statuses[-1], traced.used[-1]) == ("tracking", False)


@pytest.mark.parametrize(("step", "most_lag"), [(0.01, 0.12), (0.1, np.inf)])
def test_a_robot_that_is_pushed_with_still_wheels_is_followed(step, most_lag):
    localizer, _ = parked()
    truth = [(4 + step * min(i, 70), 3, 0.2) for i in range(100)]
    distances = trace(localizer, halls.with_still_wheels(truth)).distances(truth)
    assert distances.max() < most_lag
    assert distances[-1] < 0.06


def test_a_ring_of_people_is_not_taken_for_a_small_room():
    localizer, _ = parked()
    ring = complex(*HOME[:2]) + 0.7 * np.exp(2j * np.pi * np.arange(12) / 12)
    hemmed_in = trace(localizer, halls.with_still_wheels([HOME] * 40, ring))
    assert hemmed_in.share("uncertain") == 1
    assert hemmed_in.distances(HOME).max() < 0.1
    assert trace(localizer, halls.with_still_wheels([HOME] * 4)).statuses[-1] == "tracking"


@pytest.mark.parametrize("error", [(0.6, 0.4, 0.3), (1.5, -1, 0.6), (12, 7, 2)])
def test_a_parked_robot_mends_a_rough_start_and_then_rests(error):
    _, traced = parked(np.add(HOME, error), scans=25)
    assert traced.distances(HOME)[-1] < 0.02
    assert (traced.statuses[-1], traced.used[-5:].any()) == ("tracking", False)


@pytest.mark.parametrize("options", [{}, {"recovery": None, "update_min_distance": 0}])
def test_forced_repeats_collapse_neither_the_cloud_nor_its_covariance(options):
    localizer, _ = parked(**options)
    spread, before = localizer.particles.std(axis=0), deviation(localizer)
    scans = halls.with_still_wheels([HOME] * 20) * 15
    assert all(localizer.update_scan(scan, force=True) for scan in scans)
    assert len(np.unique(localizer.particles, axis=0)) == localizer.n_particles
    assert np.all(localizer.particles.std(axis=0) > spread / 2)
    assert deviation(localizer) > before / 2


@pytest.mark.accuracy
def test_a_symmetric_room_is_never_called_tracking_from_a_global_start():
    room = [(0, 0, 10, 5)]
    path = halls.route([(2, 1.5), (8, 1.5), (8, 3.5), (2, 3.5)], 1)
    run, truth = halls.drive(path, halls.plan(room, []), room, hz=5)
    for seed in range(3):
        localizer = Localizer(run.grid, seed=seed)
        localizer.relocalize()
        traced = trace(localizer, run.scans)
        assert traced.share("tracking") == 0
        assert traced.normalised_errors(truth).max() < INSIDE
    assert run.track(0).share("tracking") == 1


@pytest.mark.accuracy
def test_hanging_back_before_an_obstacle_that_is_gone_is_not_called_tracking():
    corridor, path = [(0, 0, 60, 3)], halls.route([(1, 1.5), (25, 1.5)], 1)
    grid = halls.plan(corridor, [(8, 0, 8, 0.8), (8, 2.2, 8, 0.8)])
    run, truth = halls.drive(path, grid, corridor, hz=4, reach=4)
    traced = run.track(1, recovery=None)
    assert traced.distances(truth)[traced.statuses == "tracking"].max() < 3
    assert traced.statuses[-1] == "lost"


@pytest.mark.accuracy
def test_a_pose_that_was_lost_must_drive_off_its_probation():
    """For a stretch, the laser sees walls beyond the map's. Any corridor fits again after that."""
    corridor, path = [(0, 0, 60, 3)], halls.route([(1, 1.5), (50, 1.5)], 1)
    run, truth = halls.drive(path, halls.plan(corridor, []), corridor, hz=4, reach=4)
    x = truth[:, 0]
    for i in np.flatnonzero((x > 8) & (x < 14)):
        run.scans[i] = replace(run.scans[i], ranges=np.full(halls.RAYS, 3.5))
    statuses = run.track(1, recovery=None, motion=Omnidirectional(**EXACT)).statuses
    assert set(statuses[(x > 9) & (x < 14)]) == {"lost"}
    assert set(statuses[(x > 15) & (x < 33)]) == {"uncertain"}
    assert set(statuses[(x < 8) | (x > 36)]) == {"tracking"}


@pytest.mark.parametrize(("error", "status"), [(0.1, "tracking"), (0.7, "uncertain")])
def test_a_middling_fit_far_from_the_given_heading_is_not_trusted(error, status):
    (scan,) = halls.with_still_wheels([HOME])
    scan.ranges[::12] *= 1.3  # as through glass
    localizer = Localizer(halls.plan(), seed=1)
    localizer.set_pose(np.add(HOME, (0, 0, error)))
    traced = trace(localizer, [scan] * 5)
    assert traced.distances(HOME)[-1] < 0.05
    assert traced.statuses[-1] == status


def test_the_covariance_grows_while_odometry_carries_the_pose():
    localizer, _ = parked(update_min_distance=5, update_min_angle=5)
    before, heading = deviation(localizer), localizer.cov[2, 2]
    (scan,) = halls.with_still_wheels([(4 + np.cos(0.2), 3 + np.sin(0.2), 0.2)])
    assert not localizer.update_scan(replace(scan, odometry=(1, 0, 0)))
    assert deviation(localizer) ** 2 == pytest.approx(before**2 + 2 * 0.02, rel=0.01)
    assert localizer.cov[2, 2] == pytest.approx(heading + 0.02, rel=0.01)
