import numpy as np
import pytest
from scipy import stats

import cpf
from cpf.filters.finite import _finite
from support.linear import kalman
from support.markov import SERIES, assert_same_estimates, driven, driven_posterior, heading


def walk(process_std=1.0, initial=None):
    return cpf.Model(
        cpf.Normal(0.0, std=1) if initial is None else initial,
        lambda x: cpf.Normal(x, std=process_std),
        lambda x: cpf.Normal(x, std=1),
    )


def test_equals_the_exact_answer_with_inputs_intervals_and_sensors(dtype):
    tolerance = 1e-10 if dtype == "float64" else 1e-5
    grid = cpf.GridFilter(driven(), [(-10, 10)], 150, dtype=dtype)
    result = grid.run(**SERIES)
    for k in range(1, 9):
        mean, cov, total = driven_posterior(k)
        assert result.mean[k - 1, 0] == pytest.approx(mean[k], abs=tolerance)
        assert result.cov[k - 1, 0, 0] == pytest.approx(cov[k, k], abs=tolerance)
    assert result.log_likelihood == pytest.approx(total, abs=tolerance)
    exact = stats.norm.pdf(grid.centers[0], mean[8], np.sqrt(cov[8, 8]))
    np.testing.assert_allclose(grid.density, exact, atol=tolerance)
    assert grid.leakage < tolerance


def test_equals_kalman_in_two_dimensions():
    f, q = np.array([[0.7, 0.2], [-0.1, 0.6]]), np.array([[0.8, 0.3], [0.3, 0.6]])
    h, r = np.array([[1.0, 0.5], [0.0, 1.0]]), np.array([[1.0, 0.3], [0.3, 1.5]])
    model = cpf.Model(
        cpf.Normal([0.5, 0], var=1),
        lambda x: cpf.Normal(f @ x, cov=q),
        lambda x: cpf.Normal(h @ x, cov=r),
    )
    ys = np.array([[1, -0.5], [np.nan, 1], [np.nan, np.nan], [-1, np.nan], [0.3, 0.8]])
    grid = cpf.GridFilter(model, [(-7, 8), (-7, 7)], (33, 31))
    assert_same_estimates(grid.run(ys), kalman(ys, f, q, h, r, [0.5, 0], np.eye(2)), 1e-7)
    assert grid.density.shape == (33, 31)
    assert grid.density.sum(axis=1) @ grid.centers[0] / grid.density.sum() == pytest.approx(
        grid.mean[0]
    )


def test_an_axis_may_be_a_mode():
    grid = cpf.GridFilter(cpf.catalog.switching(), [(-0.5, 1.5), (-8, 8)], (2, 200))
    grid.run([0.3, -0.2, 0.5, 2.5, -1.8, 3, 0.4, 0.6, 0.2, 0.5])
    # From a Kalman filter along each of the 2048 paths of the mode.
    np.testing.assert_allclose(grid.mean, [0.1625695527, 0.3794476938], atol=1e-9)
    assert grid.cov[1, 1] == pytest.approx(0.1707811467, abs=1e-9)
    assert grid.log_likelihood == pytest.approx(-19.0020833003, abs=1e-9)


def test_an_outlier_is_met_in_the_far_tail(dtype):
    grid = cpf.GridFilter(walk(), [(-20, 110)], 520, dtype=dtype)
    grid.step(100.0)  # the predicted density there is about exp(-1100)
    tolerance = 1e-9 if dtype == "float64" else 1e-3
    assert grid.mean[0] == pytest.approx(200 / 3, abs=tolerance)
    assert grid.cov[0, 0] == pytest.approx(2 / 3, abs=tolerance)
    assert grid.log_likelihood == pytest.approx(stats.norm.logpdf(100, 0, 3**0.5), abs=tolerance)


@pytest.mark.parametrize("bounds", [(-np.pi, np.pi), (0, 2 * np.pi)])
def test_angles_wrap(bounds):
    grid = cpf.GridFilter(heading(), [bounds], 120)
    ys = np.radians([179, -179, -175, 178])
    result = grid.run(ys)
    one = np.eye(1)
    exact = kalman(ys % (2 * np.pi), one, 0.0225 * one, one, 0.04 * one, [np.pi], 0.04 * one)
    np.testing.assert_allclose(result.mean % (2 * np.pi), exact.mean, atol=1e-9)
    np.testing.assert_allclose(result.cov, exact.cov, atol=1e-9)


def test_parameters_reach_the_stored_matrix():
    model = cpf.Model(
        cpf.Normal(0.0, std=1),
        lambda x, p: cpf.Normal(x + p.drift, std=1),
        lambda x: cpf.Normal(x, std=1),
        params={"drift": 1.0},
    )
    grid = cpf.GridFilter(model, [(-15, 15)], 60)
    grid.predict()
    grid.set_params(drift=-3)
    grid.predict()
    assert grid.mean[0] == pytest.approx(-2, abs=1e-9)


def test_leakage_shows_a_grid_that_does_not_suit():
    def leakage(process_std, bound):
        grid = cpf.GridFilter(walk(process_std), [(-bound, bound)], 50)
        grid.predict()
        assert grid.weights.sum() == pytest.approx(1) and grid.log_likelihood == 0
        return grid.leakage

    assert leakage(1, 10) < 1e-9
    assert leakage(1, 2) > 0.1  # too narrow
    assert leakage(0.1, 10) > 0.1  # too coarse


def test_a_known_start_keeps_its_mean():
    grid = cpf.GridFilter(walk(initial=1.3), [(-5, 5)], 10)
    assert grid.mean[0] == pytest.approx(1.3) and np.count_nonzero(grid.weights) == 2


def test_leaving_the_grid_is_an_error_that_loses_nothing():
    model = cpf.Model(0.5, lambda x: cpf.Uniform(x + 1.5, x + 2.5), lambda x: cpf.Normal(x, std=1))
    grid = cpf.GridFilter(model, [(0, 4)], 4)
    grid.predict()
    with pytest.raises(cpf.ModelError, match="widen bounds"):
        grid.predict()
    assert grid.n_steps == 1 and grid.weights.tolist() == [0, 0, 1, 0]


def test_a_matrix_too_large_to_store_gives_the_same_bits(monkeypatch):
    def run():
        grid = cpf.GridFilter(cpf.catalog.growth(), [(-120, 120)], 200)
        return grid.run([0.5, 9.0, 3.0]).mean.tobytes(), grid.nbytes

    stored = run()
    monkeypatch.setattr(_finite, "MAX_STORED_BYTES", 0)
    assert run()[0] == stored[0] and run()[1] < stored[1] / 10


def test_a_callback_runs_once_for_each_cell():
    sizes = []

    def drift(x):
        sizes.append(len(x))
        return 0.5 * x

    def model(f):
        return cpf.Model(
            cpf.Normal(1.0, std=1),
            lambda x: cpf.Normal(f(x), std=1),
            lambda x: cpf.Normal(x, std=1),
        )

    grid = cpf.GridFilter(model(cpf.external(drift)), [(-8, 8)], 40)
    sizes.clear()
    traced = cpf.GridFilter(model(lambda x: 0.5 * x), [(-8, 8)], 40)
    assert_same_estimates(grid.run([1.0, 2.0]), traced.run([1.0, 2.0]), 1e-13)
    assert sum(sizes) == 80


@pytest.mark.parametrize(
    ("model", "bounds", "cells", "series"),
    [
        (driven(), (-4, 5), 17, SERIES),
        (cpf.catalog.growth(), [(-25, 25)], 20, {"ys": [0.5, 9.0, np.nan, 3.0]}),
        (cpf.catalog.mixed_linear(), [(-2, 2), (-3, 3)], (4, 5), {"ys": [0.5, -1.0]}),
        (heading(), [(-np.pi, np.pi)], 18, {"ys": [3.0, -3.0]}),
        (walk(initial=1.3), [(-3, 3)], 7, {"ys": [0.2]}),
    ],
)
def test_equals_its_twin(model, bounds, cells, series):
    grid, twin = (kind.GridFilter(model, bounds, cells) for kind in (cpf, cpf.reference))
    assert_same_estimates(grid.run(**series), twin.run(**series))
    np.testing.assert_allclose(grid.weights, twin.weights, atol=1e-12)


def test_particles_start_in_their_cells():
    grid = cpf.GridFilter(walk(), [(0, 4)], 4)
    grid.reset(particles=[0.0, 0.9, 2.5, 4.0])
    np.testing.assert_allclose(grid.weights, [0.5, 0, 0.25, 0.25])
    with pytest.raises(ValueError, match=r"particles\[0\] lies outside"):
        grid.reset(particles=[4.1])


def noisy_sensor(x, draw):
    return cpf.Normal(x + draw(cpf.Normal(0, std=1)), std=1)


@pytest.mark.parametrize(
    ("model", "bounds", "cells", "message"),
    [
        (cpf.catalog.pendulum(singular=True), [(-1, 1)] * 2, 9, "transition's density"),
        (cpf.Model(0.0, lambda x: x, lambda x: cpf.Normal(x, std=1)), (0, 1), 9, "no density"),
        (cpf.Model(0.0, lambda x: cpf.Normal(x, std=1), noisy_sensor), (0, 1), 9, "uses draw"),
        (walk(initial=cpf.Uniform(5, 6)), [(0, 1)], 9, "widen bounds"),
        (walk(), [(0, 1)] * 2, 9, "1 pairs"),
        (walk(), [(1, 1)], 9, "low < high"),
        (walk(), [(0, np.inf)], 9, "bounds must be finite"),
        (walk(), [(1, 1 + 1e-15)], 99, "too narrow"),
        (walk(), [(0, 1)], 0, "cells must be from 1"),
        (walk(), [(0, 1)], (5, 5), "one for each"),
        (heading(), [(-180, 180)], 9, "at most 2 pi"),
        (cpf.catalog.constant_velocity(), [(0, 1)] * 4, 50, "limit is 65536"),
    ],
)
def test_refusals(model, bounds, cells, message):
    with pytest.raises(ValueError, match=message):
        cpf.GridFilter(model, bounds, cells)


@pytest.mark.parametrize(("bounds", "cells"), [((0, 2), 3), ((0, 1), 2), ((-0.5, 1.5), 6)])
def test_a_mode_must_have_a_cell_for_each_value(bounds, cells):
    with pytest.raises(ValueError, match=r"x\[0\] is discrete.*K cells on"):
        cpf.GridFilter(cpf.catalog.switching(), [bounds, (-8, 8)], (cells, 20))
