import math

import numpy as np
import pytest

from cpf.cli.scoring import Durations, Errors, Reference


def test_reference_is_matched_or_interpolated_but_not_across_gaps():
    poses = np.array([[9, 9, 0], [0, 0, 3.0], [2, 4, -3.0]])
    reference = Reference(np.array([5.0, 1.0, 1.2]), poses)
    assert reference.at(5.001) == (9, 9, 0)
    assert reference.at(1.05) == pytest.approx((0.5, 1, 3 + (math.tau - 6) / 4))
    assert [reference.at(stamp) for stamp in (0.9, 3.0, 5.1)] == [None] * 3


def test_errors():
    errors = Errors()
    for number, distance in enumerate([5.0, 0.3, 0.4], 1):
        errors.add(number, (distance, 0, math.pi - 0.1), (0, 0, 0.1 - math.pi))
    assert errors.summary() == pytest.approx(
        {
            "scans": 3,
            "rmse_m": math.sqrt(25.25 / 3),
            "max_m": 5,
            "heading_rmse_rad": 0.2,
            "share_within_half_m": 2 / 3,
            "found_at_scan": 2,
            "rmse_since_found_m": math.sqrt(0.125),
        }
    )


def test_a_lucky_guess_is_not_found_and_a_later_loss_counts():
    errors = Errors()
    for number, distance in enumerate([0.1] * 9 + [5] + [0] * 10 + [11] + [0] * 110, 1):
        errors.add(number, (distance, 0, 0), (0, 0, 0))
    assert (errors.summary()["found_at_scan"], errors.summary()["rmse_since_found_m"]) == (11, 1)


def test_percentiles_are_good_to_one_percent():
    times = np.random.default_rng(0).lognormal(12, 1, 5000).astype(int)
    durations = Durations()
    for time in times:
        durations.add(time)
    for q in (50, 99):
        exact = np.percentile(times, q, method="inverted_cdf") / 1e6
        assert durations.milliseconds(q) == pytest.approx(exact, rel=0.01)
