"""The motion models against their stated moments, in the localizer and in users' own models."""

import numpy as np
import pytest

import cpf
from cpf.localization import DifferentialDrive, Localizer, Omnidirectional, VelocityDrive
from support.robots import rooms

N, START = 40_000, np.array([5.0, 2.0, 0.0])
A1, A2, A3, A4, A5 = 0.002, 0.0005, 0.004, 0.001, 0.003
NOISE = {
    "rotation_noise_from_rotation": A1,
    "rotation_noise_from_translation": A2,
    "translation_noise_from_translation": A3,
    "translation_noise_from_rotation": A4,
    "slip_probability": 0,
    "reversal_probability": 0,
}


def in_localizer(motion, step):
    localizer = Localizer(rooms.building(), motion=motion, max_particles=N, recovery=None, seed=1)
    localizer.set_pose(START, std=(0, 0, 0))
    frame = (-30, 12, 2.9)
    for odometry in frame, rooms.transformed(frame, step):
        localizer.update(odometry, [], **rooms.GEOMETRY, force=True)
    return localizer.particles - START


def in_model(motion, step, **options):
    model = cpf.Model(
        cpf.Normal(START, std=0.0),
        motion,
        lambda x: cpf.Normal(x[0], std=1.0),
        n_inputs=len(step),
        angles=[2],
        **options,
    )
    pf = cpf.BootstrapFilter(model, N, seed=1)
    pf.predict(u=step)
    return pf.particles - START


@pytest.fixture(params=[in_localizer, in_model])
def moved(request):
    return request.param


def test_differential_drive(moved):
    first, distance, second = 0.5, 1.2, -0.9
    step = (distance * np.cos(first), distance * np.sin(first), first + second)
    x, y, yaw = moved(DifferentialDrive(**NOISE), step).T
    parts = np.array([np.arctan2(y, x), np.hypot(x, y), yaw - np.arctan2(y, x)])
    variances = [
        A1 * first**2 + A2 * distance**2,
        A3 * distance**2 + A4 * (first**2 + second**2),
        A1 * second**2 + A2 * distance**2,
    ]
    np.testing.assert_allclose(parts.mean(axis=1), [first, distance, second], atol=0.002)
    np.testing.assert_allclose(parts.var(axis=1), variances, rtol=0.03)
    np.testing.assert_allclose(np.corrcoef(parts), np.eye(3), atol=0.02)


def test_omnidirectional(moved):
    poses = moved(Omnidirectional(**NOISE, strafe_noise_from_translation=A5), (0, 1.5, 0.8))
    variances = [A5 * 2.25 + A4 * 0.64, A3 * 2.25 + A4 * 0.64, A1 * 0.64 + A2 * 2.25]
    np.testing.assert_allclose(poses.mean(axis=0), [0, 1.5, 0.8], atol=0.002)
    np.testing.assert_allclose(poses.var(axis=0), variances, rtol=0.03)


@pytest.mark.parametrize("kind", [DifferentialDrive, Omnidirectional])
def test_reversing_spreads_as_much_as_driving_forwards(moved, kind):
    forwards, backwards = (moved(kind(), (distance, 0, 0)) for distance in (1, -1))
    np.testing.assert_allclose(backwards.std(axis=0), forwards.std(axis=0), rtol=1e-3)
    assert backwards[:, 0].mean() == pytest.approx(-forwards[:, 0].mean(), abs=1e-3)


@pytest.mark.parametrize("kind", [DifferentialDrive, Omnidirectional])
def test_jitter_while_turning_on_the_spot_has_no_effect(moved, kind):
    still, jittered = (moved(kind(), (0, jitter, 0.5)) for jitter in (0, 1e-6))
    np.testing.assert_allclose(jittered.std(axis=0), still.std(axis=0), rtol=0.03, atol=1e-5)
    np.testing.assert_allclose(jittered.mean(axis=0), still.mean(axis=0), atol=0.002)


def test_creeping_backwards_goes_backwards(moved):
    assert moved(DifferentialDrive(), (-0.005, 0, 0))[:, 0].mean() == pytest.approx(
        -0.005, rel=0.05
    )


def test_slips_and_reversals_have_their_probabilities(moved):
    faults = {"slip_probability": 0.3, "slip_scale": 4, "reversal_probability": 0.1}
    x, _, yaw = moved(Omnidirectional(**NOISE | faults), (2, 0, 0)).T
    assert np.mean(x < 0) == pytest.approx(0.1, abs=0.006)
    assert yaw.var() == pytest.approx(4 * A2 * (0.7 + 0.3 * 16), rel=0.05)


def test_rare_reversals_are_drawn_often_but_keep_their_weight():
    grid = cpf.localization.OccupancyGrid(np.zeros((20, 20), int), 1.0)  # scans say nothing here
    motion = Omnidirectional(**NOISE | {"reversal_probability": 0.002})
    localizer = Localizer(grid, motion=motion, min_particles=N, seed=1)
    localizer.set_pose((10, 10, 0), std=(0, 0, 0))
    localizer.update((0, 0, 0), [], **rooms.GEOMETRY, force=True)
    localizer.update((2, 0, 0), [1.0], **rooms.GEOMETRY)
    reversed_ = localizer.particles[:, 0] < 10
    assert reversed_.mean() == pytest.approx(0.04, rel=0.1)
    assert localizer.weights[reversed_].sum() == pytest.approx(0.002, rel=0.1)


def test_velocity_drive():
    motion = VelocityDrive(speed_std=0.2, turn_rate_std=0.1, slip_std=0.01)
    poses = in_model(motion, (2.0, 0.2), dt=0.5)
    on_the_arc = [10 * np.sin(0.1), 10 * (1 - np.cos(0.1)), 0.1]
    np.testing.assert_allclose(poses.mean(axis=0), on_the_arc, atol=0.002)
    along, across, yaw = rooms.transformed((0, 0, -0.05), poses).var(axis=0)
    np.testing.assert_allclose([along, across, yaw], [0.01 + 1e-4, 1e-4, 0.0025], rtol=0.03)
