"""The examples that simulate their data, against other algorithms in plain NumPy."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage, stats

pytestmark = pytest.mark.accuracy


def example(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / f"examples/{name}.py")))


def gaussian_sum(e, scans):
    """A Kalman filter for each history of associations, of which the 200 likeliest are kept."""
    false = e.CLUTTER_RATE / (2 * e.HALF_WIDTH) ** 2
    kept, means, total = [(1.0, e.START, np.diag(e.START_STD**2))], [], 0.0
    for scan in scans:
        grown = []
        for weight, earlier_mean, earlier_cov in kept:
            mean, cov = e.F @ earlier_mean, e.F @ earlier_cov @ e.F.T + e.Q
            s = cov[:2, :2] + np.eye(2)
            gain = cov[:, :2] @ np.linalg.inv(s)
            ratios = np.atleast_1d(stats.multivariate_normal.pdf(scan, mean[:2], s)) / false
            grown.append((weight * (1 - e.P_DETECT), mean, cov))
            grown += [
                (weight * e.P_DETECT * ratio, mean + gain @ (z - mean[:2]), cov - gain @ cov[:2])
                for z, ratio in zip(scan, ratios, strict=True)
                if ratio > 1e-9
            ]
        evidence = sum(weight for weight, _, _ in grown)
        total += np.log(evidence) + len(scan) * np.log(false) - e.CLUTTER_RATE
        kept = sorted(((w / evidence, m, c) for w, m, c in grown), key=lambda h: -h[0])[:200]
        means.append(sum(weight * mean for weight, mean, _ in kept))
    return np.array(means), total


def test_the_tracker_in_clutter_agrees_with_a_gaussian_sum(dtype):
    e = example("clutter")
    scans = [scan[~np.isnan(scan[:, 0])] for scan in e.model.simulate(25, seed=0)[1]]
    means, total = gaussian_sum(e, scans)
    result = e.track(scans, dtype=dtype)
    np.testing.assert_allclose(result.mean, means, atol=0.08)
    assert result.log_likelihood == pytest.approx(total, abs=0.15)


def point_masses(e, heights, move):
    """On a grid of 7.5 m, which travels with the inertial displacement."""
    offsets = np.stack(np.meshgrid(*[7.5 * np.arange(-200, 201)] * 2, indexing="ij"))
    masses, means, total = stats.norm.pdf(offsets, 0, e.START_STD).prod(axis=0) * 7.5**2, [], 0.0
    for k, height in enumerate(heights, 1):
        places = offsets + (e.START + k * move)[:, None, None]
        ground = ndimage.map_coordinates(e.HEIGHTS, places / e.CELL, order=1)
        masses = ndimage.gaussian_filter(masses, e.DRIFT / 7.5, truncate=6)
        masses *= stats.norm.pdf(height, ground, e.ALTIMETER)
        total += np.log(masses.sum())
        masses /= masses.sum()
        means.append((places * masses).sum(axis=(1, 2)))
    return np.array(means), total


def test_terrain_navigation_agrees_with_a_point_mass_filter(dtype):
    e, move = example("terrain"), np.array([120.0, 60.0])
    heights = e.model.simulate(40, seed=0, u=move)[1]
    means, total = point_masses(e, heights, move)
    result = e.navigate(heights, move, dtype=dtype)
    spreads = np.sqrt(result.cov.diagonal(axis1=1, axis2=2))
    assert np.abs((result.mean - means) / spreads).max() < 0.08
    assert result.log_likelihood == pytest.approx(total, abs=0.12)
