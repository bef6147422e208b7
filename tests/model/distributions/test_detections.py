import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cpf
from support import firmware
from support.every_filter import bits

LINE = np.linspace(-20, 20, 40_000)


def on_the_right(x):
    p_detect = np.where(x > 0, 0.9, 0.0)
    return cpf.Detections(cpf.Normal(x, std=1), p_detect, 0.5, cpf.Uniform(-10, 10), most=5)


def by_hand(y, x):
    p_detect, seen = np.where(x > 0, 0.9, 0.0), ~np.isnan(y)
    ratios = np.where(seen, np.exp(-0.5 * (y - x) ** 2) / np.sqrt(2 * np.pi) / 0.025, 0)
    return np.log(1 - p_detect + p_detect * ratios.sum()) + seen.sum() * np.log(0.025) - 0.5


def still(sensor):
    return cpf.Model(cpf.Normal(0, std=3), lambda x: x, sensor)


@pytest.mark.parametrize(
    "scan", [[], [4], [-3, 4, 0.5], np.array([np.nan, 4, np.nan]), np.zeros(0)]
)
@pytest.mark.parametrize("sensor", [on_the_right, cpf.Sensor(log_likelihood=by_hand, detections=5)])
def test_the_posterior_is_that_of_quadrature(sensor, scan):
    seen, p_detect = [z for z in scan if z == z], np.where(LINE > 0, 0.9, 0)
    ratio = 1 - p_detect + p_detect * sum(stats.norm.pdf(z, LINE) / 0.025 for z in seen)
    masses = (
        stats.norm.pdf(LINE, 0, 3) * ratio * 0.025 ** len(seen) * np.exp(-0.5) * (LINE[1] - LINE[0])
    )
    pf = cpf.ParticleFilter(still(sensor), 200_000, 1)
    pf.step(scan)
    assert pf.mean[0] == pytest.approx(np.average(LINE, weights=masses), abs=0.025)
    assert pf.log_likelihood == pytest.approx(np.log(masses.sum()), abs=0.015)
    ours, twin = (
        m.ParticleFilter(still(sensor), 30, 1).run([scan, None]) for m in (cpf, cpf.reference)
    )
    assert_allclose(ours.mean, twin.mean)
    assert_allclose(ours.log_likelihoods, [twin.log_likelihood, 0])


def test_a_grid_filter_takes_scans():
    walk = cpf.Model(cpf.Normal(0, std=3), lambda x: cpf.Normal(x, std=0.5), on_the_right)
    scans = [[], [4.0, -3.0], None, [3.5]]
    grid = cpf.GridFilter(walk, [(-15, 15)], 300).run(scans)
    assert_allclose(grid.mean, cpf.ParticleFilter(walk, 200_000, 1).run(scans).mean, atol=0.04)


def test_no_scan_and_a_forecast_tell_nothing():
    pf = cpf.ParticleFilter(still(on_the_right), 1000, 1)
    before = pf.mean
    assert_allclose(pf.forecast(3).mean, [before] * 3)
    pf.step(None)
    assert_allclose(pf.mean, before)


def radar(x):
    sector = cpf.Uniform([0, -np.pi], [50, np.pi])
    return cpf.Detections(cpf.Normal(x, std=[1, 0.1]), 0.7, 2.0, sector, most=14)


RADAR = cpf.Model(cpf.Normal([20, 3.1], std=[1, 0.1]), lambda x: x, cpf.Sensor(radar, angles=[1]))


def test_every_way_to_give_scans_is_the_same(dtype):
    padded = RADAR.simulate(20, seed=1)[1]
    scans = [scan[~np.isnan(scan[:, 0])] for scan in padded]
    start = cpf.ParticleFilter(RADAR, 100, 1, dtype=dtype)
    outcomes = []
    for form in padded, scans, [s.tolist() for s in scans], [np.asfortranarray(s) for s in scans]:
        ran, stepped = copy.copy(start), copy.copy(start)
        ran.run(form)
        for scan in form:
            stepped.step(scan)
        outcomes += [bits(ran), bits(stepped)]
    assert all(outcome == outcomes[0] for outcome in outcomes)


def test_an_angle_is_taken_at_the_nearest_turn_in_every_row():
    totals = [
        cpf.ParticleFilter(RADAR, 500, 1).run([scan]).log_likelihood
        for scan in ([[5, 0], [20, -3.1]], [[20, 2 * np.pi - 3.1], [5, 0]], [[5, 0], [20, 0]])
    ]
    assert totals[0] == pytest.approx(totals[1])
    assert totals[0] > totals[2] + 4


def test_simulated_scans_have_the_counts_and_the_target():
    states, scans = RADAR.simulate(20_000, seed=1)
    counts = (~np.isnan(scans[..., 0])).sum(axis=1)
    assert_allclose([counts.mean(), counts.var()], [2.7, 2 + 0.7 * 0.3], 0.02)
    is_near = (abs(scans[..., 0] - states[:, :1]) < 4) & (
        abs(cpf.wrap_angle(scans[..., 1] - states[:, 1:])) < 0.4
    )
    assert is_near.sum(axis=1).mean() == pytest.approx(0.7 + 2 * 8 * 0.8 / (100 * np.pi), abs=0.01)


def test_the_density_on_numbers():
    target, box = cpf.Normal(1, std=2), cpf.Uniform(0, 4)
    near, far = stats.norm.pdf([2, 7], 1, 2)
    cluttered = cpf.Detections(target, 0.8, 3, box)
    assert cluttered.logpdf([]) == pytest.approx(np.log(0.2) - 3)
    assert cluttered.logpdf([2, np.nan]) == pytest.approx(np.log(0.2 * 0.75 + 0.8 * near) - 3)
    assert cluttered.logpdf([2, 7]) == pytest.approx(np.log(0.8 * far * 0.75) - 3)
    clean = cpf.Detections(target, 0.8)
    assert_allclose(
        [clean.logpdf(scan) for scan in ([], [2], [2, 3])], [*np.log([0.2, 0.8 * near]), -np.inf]
    )


def test_it_is_exported_and_recorded(tmp_path, dtype):
    pf = cpf.ParticleFilter(RADAR, 50, 1, dtype=dtype)
    scans = [[[20, 3]], [], None, [[1, 1], [19, np.nan]]]
    assert "passed, 4 steps" in firmware.run(cpf.export_c(pf, tmp_path / "a", ys=scans)).stdout
    assert "passed" in firmware.run(cpf.export_c(pf, tmp_path / "b", n_steps=5)).stdout


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        (np.ones((15, 2)), "15 detections, but .* at most 14"),
        ([[1, 2, 3]], r"shape \(count, 2\)"),
        (np.ones((2, 5)), r"shape \(count, 2\)"),
        ([[1, np.inf]], "finite"),
    ],
)
def test_a_bad_scan_changes_nothing(scan, message):
    pf = cpf.ParticleFilter(RADAR, 10, 1)
    before = pf.particles
    for call in pf.step, lambda scan: pf.run([[], scan]):
        with pytest.raises(ValueError, match=message):
            call(scan)
    assert_array_equal(pf.particles, before)


def test_refusals():
    with pytest.raises(cpf.ModelError, match="particle or grid filter"):
        cpf.ExtendedKalmanFilter(RADAR)
    with pytest.raises(cpf.ModelError, match="clutter="):
        cpf.Detections(cpf.Normal(0, std=1), 0.9, 2.0)
    with pytest.raises(cpf.ModelError, match="Detections alone"):
        still(lambda x: [on_the_right(x), cpf.Normal(x, std=1)])


def near(x, y):
    return cpf.Normal(x, std=1).logpdf(y)


@pytest.mark.parametrize(
    ("likelihood", "size", "warning"),
    [
        (lambda y, x: np.log(0.1 + 72 * sum(np.exp(near(x, z)) for z in y)), 5, "density 1"),
        (lambda y, x: np.logaddexp.reduce([near(x, z) for z in y]), 3, "density 1"),
        (lambda y, x: np.where(np.isnan(y), -abs(x), near(x, y)), 1, "only predicts"),
        (lambda y, x: sum(near(x, z) for z in y) - 3, 2, None),
        (lambda y, x: np.logaddexp(near([x, x], y), near([0, 0], y)) - np.log(2), 2, None),
        (lambda y, x: -np.log(1 + np.sum((y - x) ** 2)), 2, None),
        (lambda y, x: np.where(y > 0, -np.log1p(np.exp(-x)), -np.log1p(np.exp(x))), 1, None),
    ],
)
def test_a_likelihood_that_pads_with_nan_is_warned_of(likelihood, size, warning, recwarn):
    cpf.Model(0.0, lambda x: x, log_likelihood=likelihood, n_observations=size)
    assert [str(warning) in str(each.message) for each in recwarn] == [True] * bool(warning)
