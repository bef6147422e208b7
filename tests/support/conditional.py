"""Exact answers and checks for the Rao-Blackwellised filter and the proposals."""

import copy
import pickle
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special

import cpf
from support.linear import Exact


class Path(NamedTuple):
    """A Kalman filter along one history of modes."""

    mode: float
    mean: np.ndarray
    cov: np.ndarray
    log_weight: float

    def step(self, mode, probability, y, f, q, h, r):
        f, q, h, r = map(np.atleast_2d, (f, q, h, r))
        mean, cov = f @ self.mean, f @ self.cov @ f.T + q
        residual, s = y - h @ mean, h @ cov @ h.T + r
        gain = np.linalg.solve(s, h @ cov).T
        cost = residual @ np.linalg.solve(s, residual) + np.linalg.slogdet(2 * np.pi * s)[1]
        log_weight = self.log_weight + np.log(probability) - cost / 2
        return Path(mode, mean + gain @ residual, cov - gain @ s @ gain.T, log_weight)


def merged(paths):
    """The moments of (mode, state) over all `paths`."""
    logs = np.array([path.log_weight for path in paths])
    weights, means = special.softmax(logs), np.array([[path.mode, *path.mean] for path in paths])
    cov = np.cov(means.T, aweights=weights, bias=True)
    cov[1:, 1:] += np.average([path.cov for path in paths], 0, weights)
    return Exact(weights @ means, cov, special.logsumexp(logs))


def on_grid(points, prior, transition, likelihoods):
    """The last mean and covariance of a scalar state. ``transition(k)[i, j]`` goes from j to i."""
    mass, total = prior / prior.sum(), 0.0
    for k, likelihood in enumerate(likelihoods, 1):
        mass = likelihood * (transition(k) @ mass)
        total, mass = total + np.log(mass.sum()), mass / mass.sum()
    mean = mass @ points
    return Exact(np.array([mean]), np.array([[mass @ (points - mean) ** 2]]), total), mass


def assert_ends_at(exact, pf, ys, most_spread, n_runs=12):
    """The average of several runs is `exact` to within five standard errors, which are small."""
    ends = []
    for seed in range(n_runs):
        pf.reset(seed)
        pf.run(ys)
        ends.append([*pf.mean, *pf.cov.ravel(), pf.log_likelihood])
    errors = np.array(ends, float) - [*exact.mean, *exact.cov.ravel(), exact.log_likelihood]
    spread = errors.std(0, ddof=1)
    assert spread.max() < most_spread
    rounding = 100 * np.finfo(pf.dtype).eps
    assert (abs(errors.mean(0)) < 5 * spread / np.sqrt(n_runs) + rounding).all(), errors.mean(0)


def _assert_same(pf, other):
    for field in "particles", "weights", "mean", "cov", "log_likelihood":
        assert_array_equal(getattr(pf, field), getattr(other, field), field)


def assert_reproducible(kind, model, folder, **options):
    """Threads, split steps, failed steps, copies and checkpoints all leave the bits as they are."""
    ys = model.simulate(6, seed=1)[1]
    whole, split = (kind(model, 3000, 5, threads=threads, **options) for threads in (1, 2))
    whole.run(ys)
    for y in ys[:3]:
        split.predict()
        split.update(y)
    split.predict()
    with pytest.raises((cpf.DegenerateWeightsError, cpf.ModelError)):
        split.update(ys[3] * 0 + np.finfo(split.dtype).max)
    split.save(folder / "state.npz")
    loaded = kind(model, 3000, 6, **options)
    loaded.load(folder / "state.npz")
    for pf in loaded, copy.deepcopy(split), pickle.loads(pickle.dumps(split)), split:
        pf.update(ys[3])
        pf.run(ys[4:])
        _assert_same(pf, whole)
