from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import expm

import cpf
from cpf import RaoBlackwellizedFilter, catalog
from support.allocations import count_allocations
from support.conditional import (
    Path,
    assert_ends_at,
    assert_reproducible,
    both_variances_unknown,
    merged,
    with_everything,
    with_outliers,
)
from support.linear import Exact, kalman, linear_model, measurements
from support.variants import assert_converges, mean_squared_errors

SWITCHING_YS = [0.3, -0.2, 0.5, 2.5, -1.8, 3, 0.4, 0.6, 0.2, 0.5]
proposals = pytest.mark.parametrize("proposal", [None, "optimal"])


@proposals
def test_one_particle_on_a_linear_model_is_the_kalman_filter(proposal, dtype):
    ys = measurements(30)
    ys[3, 0] = ys[5, 1] = ys[7] = np.nan
    result = RaoBlackwellizedFilter(linear_model(), 1, proposal=proposal, dtype=dtype).run(ys)
    for field, exact in kalman(ys)._asdict().items():
        assert_allclose(getattr(result, field), exact, atol=1e-12 if dtype == "float64" else 1e-4)


@proposals
@pytest.mark.parametrize("linear", [[1], [0, 2]])
@pytest.mark.slow
def test_converges_to_the_kalman_filter(linear, proposal, dtype):
    assert_converges(RaoBlackwellizedFilter, 10_000, linear=linear, proposal=proposal, dtype=dtype)


@pytest.mark.parametrize("build", [catalog.pendulum, catalog.range_bearing])
def test_one_extended_particle_is_the_ekf(build):
    model = build()
    ys = model.simulate(40, seed=1)[1]
    pf = RaoBlackwellizedFilter(model, 1, linear=range(model.n_states), extended=True)
    result, exact = pf.run(ys), cpf.ExtendedKalmanFilter(model).run(ys)
    for field in Exact._fields:
        assert_allclose(getattr(result, field), getattr(exact, field), atol=1e-9)


@proposals
@pytest.mark.accuracy
def test_switching_matches_the_enumeration_of_its_paths(proposal, dtype):
    switches, paths = (
        [[0.9, 0.1], [0.2, 0.8]],
        [Path(m, [0.0], [[1.0]], np.log(0.5)) for m in (0, 1)],
    )
    for y in SWITCHING_YS:
        paths = [
            p.step(m, switches[p.mode][m], y, (0.95, 0.5)[p.mode], (0.1, 1)[p.mode], 1 + m, r)
            for p in paths
            for m, r in enumerate((0.5, 0.2))
        ]
    exact = merged(paths)
    known = [0.1625695527, 0.3794476938, 0.1707811467, -19.0020833003]
    assert_allclose([*exact.mean, exact.cov[1, 1], exact.log_likelihood], known, atol=1e-9)
    pf = RaoBlackwellizedFilter(catalog.switching(), 10_000, proposal=proposal, dtype=dtype)
    assert_ends_at(exact, pf, SWITCHING_YS, most_spread=0.05)


@proposals
@pytest.mark.slow
def test_a_maneuvering_target_matches_the_enumeration_of_its_paths(proposal):
    model = catalog.maneuvering_target()
    ys, q = model.simulate(5, seed=3)[1], 0.01 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
    motions = [
        expm(np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, -w], [0, 0, w, 0]]))
        for w in (0, 0.2, -0.2)
    ]
    paths = [Path(m, [0, 0, 5.0, 0], np.eye(4), -np.log(3)) for m in range(3)]
    for y in ys:
        paths = [
            p.step(m, 0.9 if m == p.mode else 0.05, y, f, q, np.eye(2, 4), np.eye(2))
            for p in paths
            for m, f in enumerate(motions)
        ]
    pf = RaoBlackwellizedFilter(model, 5000, proposal=proposal)
    assert pf.linear == (1, 2, 3, 4)
    assert_ends_at(merged(paths), pf, ys, most_spread=0.06)


@proposals
def test_mixtures_match_the_enumeration_of_their_components(proposal):
    ys, paths = [0.2, 6.0, 0.5, 3.0, 3.2], [Path(0, [0.0], [[1.0]], 0.0)]
    for y in ys:
        # A measurement of nothing, with this variance, has the clutter's density at its peak.
        sensors = (0.9, y, 1, 0.2), (0.1, 0, 0, 400 / (2 * np.pi))
        paths = [
            p.step(0, a * b, value, 1, q, h, r)
            for p in paths
            for a, q in ((0.8, 0.1), (0.2, 2.0))
            for b, value, h, r in sensors
        ]
    mean, cov, total = merged(paths)
    pf = RaoBlackwellizedFilter(with_outliers(), 10_000, proposal=proposal)
    assert_ends_at(Exact(mean[1:], cov[1:, 1:], total), pf, ys, most_spread=0.06)


@pytest.mark.parametrize("linear", [None, [0]])
@pytest.mark.accuracy
def test_an_unknown_variance_matches_quadrature(linear, dtype):
    model = catalog.unknown_variance(a=5.0, scale=4.0)
    ys, variances = model.simulate(8, seed=1)[1], np.geomspace(0.03, 300, 120)
    priors = stats.invgamma.logpdf(variances, 5, scale=4) + np.log(variances * np.log(1e4) / 119)
    paths = [Path(r, [0.0], [[1.0]], prior) for r, prior in zip(variances, priors, strict=True)]
    for y in ys:
        paths = [p.step(p.mode, 1, y, 0.9, 0.1, 1, p.mode) for p in paths]
    mean, cov, total = merged(paths)
    pf = RaoBlackwellizedFilter(model, 10_000, linear=linear, dtype=dtype)
    assert (pf.linear, pf.conjugate) == (((0,), ()) if linear else ((), (1,)))
    assert_ends_at(Exact(mean[::-1], cov[::-1, ::-1], total), pf, ys, most_spread=0.04)


@pytest.mark.accuracy
def test_unknown_process_and_observation_variances_match_quadrature():
    ys = both_variances_unknown().simulate(4, seed=1)[1]
    ys[1, 1], axis, shape = np.nan, np.geomspace(0.02, 100, 25), np.array([[1, 0.5], [0.5, 2]])
    grid = [(q, r) for q in axis for r in axis]
    runs = [
        kalman(ys, 0.9 * np.eye(1), q * np.eye(1), np.ones((2, 1)), r * shape, [0.0], np.eye(1))
        for q, r in grid
    ]
    cell = np.prod(grid, 1) * (np.log(5000) / 24) ** 2
    priors = stats.invgamma.logpdf(grid, [4, 5], scale=[1, 3]).sum(1) + np.log(cell)
    paths = [
        Path(q, [r, *run.mean[-1]], np.diag([0, run.cov[-1, 0, 0]]), prior + run.log_likelihood)
        for (q, r), run, prior in zip(grid, runs, priors, strict=True)
    ]
    pf = RaoBlackwellizedFilter(both_variances_unknown(), 10_000)
    assert pf.conjugate == (0, 1)
    assert_ends_at(merged(paths), pf, ys, most_spread=0.05)


def test_an_unknown_coefficient_is_learnt_by_the_kalman_filter():
    model = cpf.Model(
        cpf.Normal([0.0, 0.0], std=[1.0, 0.5]),
        lambda x: [cpf.Normal(x[1] * x[0], std=1.0), x[1]],
        lambda x: cpf.Normal(x[0], std=0.5),
    )
    ys, slopes = [1.0, 1.8, 0.9, 1.5, 2.2, 1.1], np.linspace(-2, 3, 101)
    paths = [Path(a, [0.0], [[1.0]], stats.norm.logpdf(a, 0, 0.5) + np.log(0.05)) for a in slopes]
    for y in ys:
        paths = [p.step(p.mode, 1, y, p.mode, 1, 1, 0.25) for p in paths]
    mean, cov, total = merged(paths)
    pf = RaoBlackwellizedFilter(model, 5000, proposal="optimal")
    assert pf.linear == (1,)
    assert_ends_at(Exact(mean[::-1], cov[::-1, ::-1], total), pf, ys, most_spread=0.04)


@pytest.mark.accuracy
def test_a_long_run_in_float32_keeps_learning_the_variance():
    model = cpf.Model(cpf.InverseGamma(3, 2), lambda x: x, lambda x: cpf.Normal(0, var=x))
    ys = np.random.default_rng(0).normal(0, 3, 100_000)
    pf = RaoBlackwellizedFilter(model, 1, dtype="float32")
    pf.run(ys)
    a, b = 3 + len(ys) / 2, 2 + ys @ ys / 2
    evidence = stats.invgamma.logpdf(9, 3, scale=2) - stats.invgamma.logpdf(9, a, scale=b)
    assert pf.mean[0] == pytest.approx(b / (a - 1), rel=1e-4)
    assert pf.log_likelihood == pytest.approx(evidence + stats.norm.logpdf(ys, 0, 3).sum(), abs=1)


def test_a_vague_prior_and_a_sharp_sensor_keep_the_covariance_valid(dtype):
    model = cpf.Model(
        cpf.Normal(np.zeros(3), var=1e6),
        lambda x: cpf.Normal([x[0] + x[1], x[1] + x[2], x[2]], var=[0, 0, 1e-4]),
        lambda x: cpf.Normal(x[0] + 0.3 * x[1], var=1e-12),
    )
    covs = RaoBlackwellizedFilter(model, 1, dtype=dtype).run(np.zeros(300)).cov
    assert (covs == covs.transpose(0, 2, 1)).all()
    eigenvalues = np.linalg.eigvalsh(covs.astype(float))
    assert (eigenvalues[:, 0] > -10 * np.finfo(dtype).eps * eigenvalues[:, -1]).all()
    assert covs[-1] == pytest.approx(cpf.KalmanFilter(model).run(np.zeros(300)).cov[-1], rel=1e-3)


@pytest.mark.parametrize("linear", [[0, 1], [1]])
def test_headings_on_both_sides_of_the_seam_are_one_cluster(linear):
    model = cpf.Model(
        cpf.Normal([np.pi, 0.0], std=[0.1, 0.01]),
        lambda x: cpf.Normal([x[0] + x[1], x[1]], std=0.01),
        lambda x: cpf.Normal(x[0], std=0.05),
        angles=[0],
        observation_angles=[0],
    )
    pf = RaoBlackwellizedFilter(model, 500, 1, linear=linear)
    pf.run(np.radians([179, -179] * 5))
    assert abs(pf.mean[0]) == pytest.approx(np.pi, abs=0.02)
    assert pf.cov[0, 0] < 0.002
    low, high = pf.quantile([0.01, 0.99])[:, 0]
    assert 3 < low < np.pi and -np.pi < high < -3


def test_starts_from_given_means():
    pf = RaoBlackwellizedFilter(catalog.unknown_variance(a=6.0), 2, 1)
    pf.reset(particles=[[0.0, 2.0], [4.0, 2.0]], weights=[0.75, 0.25])
    assert_allclose(pf.mean, [1, 2])
    assert_allclose(pf.cov, [[3, 0], [0, 1]], atol=1e-12)
    with pytest.raises(ValueError, match="is a variance"):
        pf.reset(particles=[[0.0, 2.0], [4.0, -1.0]])
    assert_allclose(pf.mean, [1, 2])


@proposals
@pytest.mark.parametrize("build", [catalog.maneuvering_target, catalog.unknown_variance])
def test_is_reproducible(build, proposal, dtype, tmp_path):
    assert_reproducible(RaoBlackwellizedFilter, build(), tmp_path, proposal=proposal, dtype=dtype)


def test_refuses_a_checkpoint_with_other_linear_states(tmp_path):
    RaoBlackwellizedFilter(linear_model(), 10, linear=[0]).save(tmp_path / "state.npz")
    with pytest.raises(cpf.FileFormatError, match="linear"):
        RaoBlackwellizedFilter(linear_model(), 10, linear=[1]).load(tmp_path / "state.npz")


def test_a_sensor_may_have_no_noise(tmp_path):
    model = cpf.Model(
        cpf.Normal([0.0, 0.0], var=1.0),
        lambda x: cpf.Normal([x[0] + x[1], x[1]], var=[0.0, 1.0]),
        lambda x: cpf.Normal(x[0], var=0.0),
    )
    pf = RaoBlackwellizedFilter(model, 2, 1)
    pf.run([1.0, 3.0])
    pf.save(tmp_path / "state.npz")
    assert_allclose(pf.mean, [3, 2])
    assert_allclose(pf.cov, [[0, 0], [0, 1]], atol=1e-12)
    with pytest.raises(cpf.ModelError, match="zero variance"):
        pf.update(3.5)


def stepping():
    y = np.array([0.3, 1.0, 2.0])
    for proposal in None, "optimal":
        for dtype in "float64", "float32":
            pf = RaoBlackwellizedFilter(with_everything(), 600, 1, proposal=proposal, dtype=dtype)
            assert pf.views.cov.shape == (5, 5)
            yield f"{proposal} {dtype} step", partial(pf.step, y)
            yield f"{proposal} {dtype} update", partial(pf.update, y)


def test_allocates_nothing():
    assert set(count_allocations(stepping).values()) == {0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_particles", "expected"),
    [(100, [0.188, 0.290]), (200, [0.186, 0.288]), (500, [0.185, 0.287])],
)
def test_the_mixed_model_has_the_expected_errors(n_particles, expected, dtype):
    options = {"resampler": "stratified", "ess_threshold": 1, "dtype": dtype}
    pf = RaoBlackwellizedFilter(catalog.mixed_linear(), n_particles, **options)
    assert (abs(mean_squared_errors(pf).mean(0) - expected) < [0.009, 0.016]).all()
