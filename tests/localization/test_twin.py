"""The compiled localizer against its twin in plain Python."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from cpf.localization import (
    AmclField,
    BeamModel,
    DifferentialDrive,
    Localizer,
    Omnidirectional,
    RandomInjection,
)
from cpf.reference.localization import Localizer as Twin
from support.robots import rooms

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


def test_starting_lost():
    sizes = run_both(rooms.drive()[:8], lambda one: one.relocalize(), max_particles=600)
    assert min(sizes) < 600


def test_the_twin_imports_nothing_compiled():
    code = (
        "import sys, cpf.reference.localization\n"
        "print([n for n, m in sys.modules.items() if n[:4] == 'cpf.' and m.__file__[-3:] != '.py'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
