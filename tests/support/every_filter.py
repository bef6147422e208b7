"""Every kind of filter, set up so that all can be held to the same exact answers.

The problem is a random walk with a drift, whose Kalman filter is a few lines. A filter that needs
its own form of model gets one in which the first state has the same law.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import cpf
import cpf.resampling
from support.linear import kalman

LATTICES = {"coarse": np.arange(-3.0, 4.0), "fine": np.arange(-24, 25) / 4}
PAIR_H, PAIR_R = np.array([[1.0], [-0.5]]), np.array([[1.0, 0.4], [0.4, 2.0]])
SENSORS = {
    "default": lambda x: cpf.Normal(x, std=1.0),
    "pair": lambda x: cpf.Normal(PAIR_H[:, 0] * x, cov=PAIR_R),
    "clock": lambda x, k: cpf.Normal(x + k, std=0.8),
    "peaked": lambda x: cpf.Normal(1e-9 * x, std=0.01 / np.sqrt(2 * np.pi)),
}
_SETTINGS = {"n_inputs": 1, "params": {"q": 1.0}, "dt": 1.0}


def _normal_on(lattice, distances, variance, draw):
    """On the fine lattice, a sampled normal density has the normal's moments to many digits."""
    shares = np.exp(-(distances**2) / (2 * variance))
    return cpf.lookup(lattice, draw(cpf.Categorical(shares / shares.sum())))


@functools.cache
def walk(form="plain"):
    """x ~ N(x + u dt, q dt), from N(0, 1)."""
    if form in LATTICES:
        lattice = LATTICES[form]
        return cpf.Model(
            lambda draw: _normal_on(lattice, lattice, 1.0, draw),
            lambda x, u, dt, p, draw: _normal_on(lattice, lattice - x - u[0] * dt, p.q * dt, draw),
            sensors=SENSORS,
            **_SETTINGS,
        )
    if form in ("split", "parted"):  # half of the process noise is a second state

        def transition(x, u, dt, p):
            half = p.q * dt / 2
            return cpf.Normal([x[0] + u[0] * dt + np.sqrt(half) * x[1], 0], var=[half, 1])

        def of_first(sensor):
            return lambda x, k: sensor(x[0], k) if sensor is SENSORS["clock"] else sensor(x[0])

        sensors = {name: of_first(sensor) for name, sensor in SENSORS.items()}
        if form == "parted":  # the second entry has to wait for the second state
            sensors["pair"] = lambda x: cpf.Normal(
                PAIR_H[:, 0] * x[0] + [0, 1e-9 * x[1]], cov=PAIR_R
            )
        return cpf.Model(cpf.Normal([0, 0], std=1.0), transition, sensors=sensors, **_SETTINGS)
    return cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x, u, dt, p: cpf.Normal(x + u[0] * dt, var=p.q * dt),
        sensors=SENSORS,
        **_SETTINGS,
    )


class ExactWalk:
    """The Kalman filter of `walk`."""

    def __init__(self):
        self.mean, self.cov, self.log_likelihood = np.zeros(1), np.eye(1), 0.0
        self.k, self.q = 0, 1.0

    def set_params(self, q):
        self.q = q

    def predict(self, u, dt=1.0):
        self.mean, self.cov, self.k = self.mean + u * dt, self.cov + self.q * dt, self.k + 1

    def update(self, y, sensor="default"):
        one = np.eye(1)
        h, r, offset = {
            "default": (one, one, 0),
            "pair": (PAIR_H, PAIR_R, 0),
            "clock": (one, 0.64 * one, self.k),
        }[sensor]
        means, covs, gained = kalman([np.subtract(y, offset)], one, 0, h, r, self.mean, self.cov)
        self.mean, self.cov, self.log_likelihood = means[0], covs[0], self.log_likelihood + gained

    def step(self, y, u, dt=1.0, sensor="default"):
        self.predict(u, dt)
        self.update(y, sensor)


# Every kind of call, in every order that a filter treats differently.
TOUR = (
    lambda pf: pf.update(0.4),
    lambda pf: pf.step(1.5, u=0.5),
    lambda pf: pf.step([1.0, np.nan], u=-0.5, dt=0.3, sensor="pair"),
    lambda pf: pf.step([np.nan, 2.0], u=-1.0, dt=0.2, sensor="pair"),
    lambda pf: pf.predict(u=0.2, dt=0.1),
    lambda pf: pf.predict(u=-0.2, dt=1.3),
    lambda pf: pf.update(np.nan),
    lambda pf: pf.update(4.2, sensor="clock"),
    lambda pf: pf.update([-1.0, 0.3], sensor="pair"),
    lambda pf: pf.set_params(q=0.5),
    lambda pf: pf.step(np.nan, u=0.6),
    lambda pf: pf.step(0.8, u=0.0),
    lambda pf: pf.step(-0.5, u=0.0),
)


class Case(NamedTuple):
    kind: Callable
    options: dict
    form: str = "plain"

    @property
    def samples(self):
        return hasattr(self.kind, "n_particles")

    def refined(self):
        """The fine lattice is slow to build, so it is kept for the tests of accuracy."""
        fine = Case(self.kind, {"states": LATTICES["fine"]}, "fine")
        return fine if self.form == "coarse" else self

    def build(self, model=None, n_particles=300, seed=1, threads=1, **options):
        if self.samples:
            options = {"n_particles": n_particles, "seed": seed, "threads": threads, **options}
        return self.kind(model or walk(self.form), **{**self.options, **options})


CASES = {
    "kalman": Case(cpf.KalmanFilter, {}),
    "extended": Case(cpf.ExtendedKalmanFilter, {}),
    "unscented": Case(cpf.UnscentedKalmanFilter, {}),
    "grid": Case(cpf.GridFilter, {"bounds": [(-7, 7)], "cells": 70}),
    "discrete": Case(cpf.DiscreteFilter, {"states": LATTICES["coarse"]}, "coarse"),
    "bootstrap": Case(cpf.BootstrapFilter, {}),
    "particle": Case(cpf.ParticleFilter, {}),
    "unresampled": Case(cpf.ParticleFilter, {"ess_threshold": 0}),
    "evolutive": Case(cpf.ParticleFilter, {"resampler": cpf.resampling.Evolutive(1e-9)}),
    "optimal_proposal": Case(cpf.ParticleFilter, {"proposal": "optimal"}),
    "ekf_proposal": Case(cpf.ParticleFilter, {"proposal": "ekf", "resampler": "residual"}),
    "ukf_proposal": Case(cpf.ParticleFilter, {"proposal": "ukf", "resample_every": 2}),
    "own_proposal": Case(
        cpf.ParticleFilter,
        {"proposal": {"default": lambda x, y: cpf.StudentT(5, (x + y) / 2, 1.0)}},
    ),
    "likelihood_proposal": Case(cpf.ParticleFilter, {"proposal": {"default": "likelihood"}}),
    "auxiliary": Case(cpf.AuxiliaryFilter, {}),
    "original_auxiliary": Case(
        cpf.AuxiliaryFilter, {"second_resampling": True, "resampler": "stratified"}
    ),
    "regularized": Case(cpf.RegularizedFilter, {"ess_threshold": 1}),
    "guided_regularized": Case(cpf.RegularizedFilter, {"ess_threshold": 1, "proposal": "ekf"}),
    "resample_move": Case(cpf.ResampleMoveFilter, {}),
    "progressive": Case(cpf.ProgressiveCorrectionFilter, {"ess_ratio": 0.8}),
    "partitioned": Case(cpf.PartitionedFilter, {}, "parted"),
    "gaussian_particle": Case(cpf.GaussianParticleFilter, {}),
    "population": Case(cpf.PopulationMonteCarloFilter, {}),
    "adaptive": Case(cpf.AdaptiveImportanceFilter, {"carry_std": True}),
    "rao_blackwellized": Case(cpf.RaoBlackwellizedFilter, {"linear": [0]}, "split"),
    "guided_rao_blackwellized": Case(
        cpf.RaoBlackwellizedFilter,
        {"linear": [0], "proposal": "optimal", "ess_threshold": 1},
        "split",
    ),
}
SAMPLING = [name for name, case in CASES.items() if case.samples]


def bits(pf):
    """All that a filter shows, in a form that compares exactly."""
    fields = pf.mean, pf.cov, pf.particles, pf.weights, pf.ess, pf.log_likelihood, pf.n_steps
    return [np.asarray(field).tobytes() for field in fields]


def toured(pf, calls=TOUR):
    """The `bits` after each call."""
    history = []
    for call in calls:
        call(pf)
        history.append(bits(pf))
    return history
