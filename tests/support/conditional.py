"""Models, exact answers and checks for the Rao-Blackwellised filter and the proposals."""

import copy
import functools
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


# Models that take each path through the Rao-Blackwellised filter


@functools.cache
def with_outliers():
    return cpf.Model(
        cpf.Normal(0.0, var=1.0),
        lambda x: cpf.Mixture([0.8, 0.2], [cpf.Normal(x, var=0.1), cpf.Normal(x, var=2.0)]),
        lambda x: cpf.Mixture([0.9, 0.1], [cpf.Normal(x, var=0.2), cpf.Uniform(-10, 10)]),
    )


@functools.cache
def both_variances_unknown():
    return cpf.Model(
        [cpf.InverseGamma([4.0, 5.0], [1.0, 3.0]), cpf.Normal(0.0, var=1.0)],
        lambda x: [x[0], x[1], cpf.Normal(0.9 * x[2], std=np.sqrt(x[0]))],
        lambda x: cpf.Normal([x[2], x[2]], cov=x[1] * np.array([[1.0, 0.5], [0.5, 2.0]])),
    )


@functools.cache
def with_everything():
    """A heading, a rate, a sensor's bias, an unknown variance and a fault."""

    def transition(x, draw):
        fault = draw(cpf.Bernoulli(0.1 + 0.7 * x[4]))
        heading = cpf.WrappedNormal(x[0] + x[1], std=0.1)
        return [heading, cpf.Normal([0.9 * x[1], x[2]], std=[0.1 + fault, 0]), x[3], fault]

    def observation(x, draw):
        return [
            cpf.Normal(x[0] + x[2], std=0.2 + draw(cpf.Uniform(0, 0.1))),
            cpf.Normal(np.cos(x[0]), var=2 * x[3]),
            cpf.Poisson(1 + 3 * x[4]),
        ]

    initial = [cpf.Normal([3.0, 0.1, 0.0], std=0.3), cpf.InverseGamma(3, 1), cpf.Bernoulli(0.2)]
    return cpf.Model(initial, transition, observation, observation_angles=[0])
