"""Which beams are used, and what each sensor model makes of them, against the formulas."""

import array

import numpy as np
import pytest

from cpf.localization import (
    AmclField,
    BeamModel,
    LikelihoodField,
    Localizer,
    OccupancyGrid,
    Omnidirectional,
)

AHEAD = {"angle_min": 0, "angle_increment": 0, "range_max": 10}
XS = 1.005 + 0.01 * np.arange(100)  # the poses that are compared; the wall's face is at 4


def wall(thickness=1, resolution=0.01):
    cells = np.zeros((round(2 / resolution), round(6 / resolution)), int)
    cells[:, round(4 / resolution) :][:, :thickness] = 100
    return OccupancyGrid(cells, resolution)


def log_weights(ranges, sensor, geometry=AHEAD, grid=None, **options):
    """Of poses that face the wall. Even weights are resampled to the same poses."""
    sizes = {"min_particles": len(XS), "max_particles": len(XS), "max_refinements": 0}
    options["motion"] = Omnidirectional(reversal_probability=0)  # reversed draws weigh less
    localizer = Localizer(
        grid or wall(), sensor=sensor, seed=1, dtype="float64", **sizes, **options
    )
    localizer.reset(particles=[(x, 1, 0) for x in XS])
    localizer.update((0, 0, 0), ranges, **geometry)
    assert np.array_equal(localizer.particles[:, 0], XS)
    logs = np.log(localizer.weights)
    return logs - logs.max()


def bell(miss, std):
    return np.exp(-0.5 * (miss / std) ** 2)


def test_the_likelihood_field():
    sensor = LikelihoodField(std=0.1, clutter_weight=0.2, independent_beams=3)
    miss = XS + 2.5 - 4.005
    expected = 3 * np.log(bell(miss, 0.1) + np.where(abs(miss) < 0.005, 0.05, 0.2))
    np.testing.assert_allclose(log_weights([2.5] * 9, sensor), expected - expected.max(), atol=0.04)


@pytest.mark.parametrize(
    ("rays", "increment", "patch_length", "beams"),
    [
        (40, 1e-4, 0.001, 10),
        (40, -1e-4, 0.001, 10),
        (40, 1e-4, 0.25, 3),
        (40, 1e-4, 0, 20),
        (40, 1e-4, 1e-6, 20),
        (7, 1e-4, 1e-6, 7),
        (2, 0, 0.25, 2),
    ],
)
def test_rays_that_end_on_one_patch_count_as_one_beam(rays, increment, patch_length, beams):
    sensor, fan = LikelihoodField(patch_length=patch_length), AHEAD | {"angle_increment": increment}
    expected = beams * log_weights([2.5], sensor)
    np.testing.assert_allclose(log_weights([2.5] * rays, sensor, fan), expected, atol=1e-6)


def test_an_end_off_the_map_or_in_unknown_space_is_an_outlier():
    cells = np.zeros((200, 400), int)
    cells[:, 380:] = -1
    logs = log_weights([2.5], LikelihoodField(), grid=OccupancyGrid(cells, 0.01))
    np.testing.assert_allclose(logs, np.where(XS + 2.5 < 3.8, 0, np.log(0.05 / 0.15)), atol=0.01)


@pytest.mark.parametrize("combine", ["cubes", "product"])
def test_amcl_s_field(combine):
    def p(distance):
        return 0.5 * bell(np.minimum(abs(XS + distance - 4.005), 0.51), 0.2) + 0.5 / 10

    cubes, product = np.log(1 + p(2.5) ** 3 + p(2.7) ** 3), np.log(p(2.5) * p(2.7))
    expected = cubes if combine == "cubes" else product
    logs = log_weights([2.5, 2.7], AmclField(combine=combine, max_distance=0.51))
    np.testing.assert_allclose(logs, expected - expected.max(), atol=1e-9)


def test_beam_skipping():
    """The ends are within 0.3 m of the wall for 60%, 35%, 25% and none of the poses."""
    ranges, plain = [2.5, 2.05, 1.95, 1.0], {"combine": "product", "std": 1}

    def skipping(threshold, limit):
        skips = {"skip_distance": 0.3, "skip_threshold": threshold, "skip_limit": limit}
        return log_weights(ranges, AmclField(**plain, **skips))

    for threshold, limit, kept in (0.3, 0.9, 2), (0.2, 0.9, 3), (0.5, 0.9, 1), (0.3, 0.5, 4):
        expected = log_weights(ranges[:kept], AmclField(**plain))
        np.testing.assert_allclose(skipping(threshold, limit), expected, atol=1e-9)


@pytest.mark.parametrize("combine", ["cubes", "product"])
def test_the_beam_model(combine):
    weights = {"hit_weight": 0.8, "short_weight": 0.5, "max_weight": 0.07, "random_weight": 0.3}
    sensor = BeamModel(std=0.1, short_rate=0.2, combine=combine, **weights)
    reach, wall_at = 2.8, np.minimum(4.005 - XS, 2.8)
    short = 0.5 * 0.2 * np.exp(-0.2 * 2.503) * (wall_at > 2.503)
    hit = 0.8 * bell(2.503 - wall_at, 0.1) + short + 0.3 / reach
    miss = 0.8 * bell(reach - wall_at, 0.1) + 0.07
    expected = np.log(1 + hit**3 + miss**3) if combine == "cubes" else np.log(hit * miss)
    logs = log_weights([2.503, np.inf], sensor, {**AHEAD, "range_max": reach})
    np.testing.assert_allclose(logs, expected - expected.max(), atol=1e-4)


@pytest.mark.parametrize("sensor", [LikelihoodField(), AmclField(combine="product"), BeamModel()])
def test_a_pose_too_close_to_a_thick_wall_is_corrected(sensor):
    localizer = Localizer(wall(20, 0.05), sensor=sensor, seed=1)
    localizer.set_pose((2.3, 1, 0), std=(0.2, 0.01, 0.01))
    angles = np.linspace(-0.3, 0.3, 31)
    localizer.update(
        (0, 0, 0), 2 / np.cos(angles), angle_min=-0.3, angle_increment=0.02, range_max=9
    )
    # The wall's far face is a second, lighter explanation.
    assert localizer.weights @ (abs(localizer.particles[:, 0] - 2) < 0.15) > 0.9


def beams_used(ranges, geometry=AHEAD, **options):
    """With no tempering, equal beams multiply the log weights by their number."""
    sensor = LikelihoodField(
        independent_beams=1000, patch_length=0, std=2, clutter_weight=50, outlier_weight=50
    )
    return log_weights(ranges, sensor, geometry, **options).min() / log_weights([2.0], sensor).min()


def test_invalid_rays_are_dropped_before_thinning():
    ranges = np.full(723, np.nan)
    ranges[np.random.default_rng(0).choice(723, 283, replace=False)] = 2
    assert beams_used(ranges) == pytest.approx(60)
    assert beams_used(ranges, max_beams=300) == pytest.approx(283)
    assert beams_used([2.0] * 8) == pytest.approx(8)
    assert beams_used([2.0] * 9000) == pytest.approx(60)


def test_ranges_follow_rep_117():
    sensor, geometry = LikelihoodField(), {**AHEAD, "range_min": 1}
    logs = log_weights([1, np.nan, np.inf, -np.inf, 2, 0, 10, 11, 0.99, -3], sensor, geometry)
    assert np.array_equal(logs, log_weights([1, 2], sensor))
    assert beams_used([2.0], {**AHEAD, "range_min": 2, "range_max": np.inf}) == pytest.approx(1)


def test_the_sensor_s_own_limits_apply_too():
    limited = log_weights([2.2, 2.5, 2.9], LikelihoodField(min_range=2.3, max_range=2.8))
    assert np.array_equal(limited, log_weights([2.5], LikelihoodField()))


def test_thinning_favours_long_rays_in_proportion():
    ranges = [0.5] * 300 + [2.5] * 300

    def thinned(thinning_range, short, long):
        sensor = LikelihoodField(thinning_range=thinning_range)
        return np.array_equal(
            log_weights(ranges, sensor, max_beams=12),
            log_weights([0.5] * short + [2.5] * long, sensor),
        )

    assert thinned(0, 6, 6)
    assert thinned(6, 2, 10)


def test_a_clockwise_scan_equals_its_reverse():
    ranges, sensor = np.linspace(2.3, 2.9, 11), LikelihoodField()
    forwards = log_weights(ranges, sensor, {**AHEAD, "angle_min": -0.1, "angle_increment": 0.03})
    back = log_weights(ranges[::-1], sensor, {**AHEAD, "angle_min": 0.2, "angle_increment": -0.03})
    assert np.array_equal(forwards, back)


def test_ranges_come_in_any_form():
    import pandas as pd

    values = [2.0, 3.0, 2.0]
    expected = log_weights(np.array(values), LikelihoodField())
    for ranges in (
        tuple(values),
        [2, 3, np.float32(2)],
        array.array("f", values),
        array.array("d", values),
        array.array("i", [2, 3, 2]),
        np.array(values, ">f4"),
        np.array([2, 9, 3, 9, 2], np.float32)[::2],
        np.ma.array([2, 3, 2.5, 2], mask=[0, 0, 1, 0]),
        [2.0, None, 3.0, 2.0],
        pd.Series(values),
    ):
        assert np.array_equal(log_weights(ranges, LikelihoodField()), expected)
