"""Seeded results, held to the bits they were released with. Never remake seeded_bits.json.

The models here use no constant that NumPy computes, since those may differ between machines.
"""

import dataclasses
import functools
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import cpf
from cpf import catalog, resampling, smoothing
from support.every_filter import CASES, toured

STORED = json.loads((Path(__file__).parent / "seeded_bits.json").read_text())
RESAMPLERS = {
    **{name: name for name in resampling.METHODS},
    "three_metropolis_steps": resampling.Metropolis(3),
    "eager_evolutive": resampling.Evolutive(0.001),
}


def winding():
    """An angle, and every operation that has a derivative."""

    def transition(x, k):
        swing = np.sin(x[1]) - np.cos(x[0]) / (2 + abs(x[0])) + np.exp(-x[0] * x[0])
        bounded = np.minimum(np.maximum(x[0], -3), 3) + np.interp(x[0], [-1, 0, 2], [1, -1, 0.5])
        turn = np.where(x[0] > 0, np.arctan2(x[0], 2 + x[1] ** 2), -np.floor(k / 3) / 9)
        return cpf.Normal([bounded / 2 + swing / 3, x[1] + turn], std=[0.5, 0.2])

    return cpf.Model(
        cpf.Normal([0.5, 3.0], std=[1.0, 0.3]),
        transition,
        lambda x: cpf.Normal([np.log(np.sqrt(4 + x[0] ** 2)) + x[0], x[1]], std=[0.4, 0.3]),
        angles=[1],
        observation_angles=[1],
    )


def assorted():
    """The distributions other than the normal."""

    def transition(x, draw):
        jump = draw(cpf.Bernoulli(0.25)) * draw(cpf.Laplace(0.0, 1.0))
        return [cpf.StudentT(4, x[0] / 2 + jump, 0.5), cpf.Poisson(1 + x[1] / 2)]

    def observation(x):
        parts = cpf.Normal(x[0] + x[1], std=0.5), cpf.Uniform(-40, 40)
        return cpf.Mixture([0.875, 0.125], parts)

    return cpf.Model([cpf.Uniform(-1, 1), cpf.Categorical([0.5, 0.5])], transition, observation)


def gated():
    """Rules particles out, which makes an auxiliary filter fall back on a bootstrap step."""
    return cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x: cpf.Normal(x / 2, std=0.5),
        lambda x: cpf.Uniform(x - 1.5, x + 1.5),
    )


def chain():
    moves = [[0.75, 0.25, 0], [0.125, 0.5, 0.375], [0.25, 0.25, 0.5]]
    return cpf.Model(
        cpf.Categorical([0.5, 0.25, 0.25]),
        lambda x: cpf.Categorical(cpf.lookup(moves, x)),
        lambda x: cpf.Normal(x, std=0.75),
    )


def seeded(kind, **options):
    return functools.partial(kind, n_particles=700, seed=3, **options)


def lagged(smoother, build):
    return lambda model, dtype: smoother(build(model, dtype=dtype), 3)


GRID = functools.partial(cpf.GridFilter, bounds=[(-30, 30)], cells=90)
CONTINUOUS = {
    "extended": cpf.ExtendedKalmanFilter,
    "unscented": cpf.UnscentedKalmanFilter,
    "bootstrap": seeded(cpf.BootstrapFilter),
    "periodic": seeded(cpf.ParticleFilter, resample_every=3),
    "ekf_proposal": seeded(cpf.ParticleFilter, proposal="ekf"),
    "ukf_proposal": seeded(cpf.ParticleFilter, proposal="ukf"),
    "auxiliary": seeded(cpf.AuxiliaryFilter),
    "sampled_auxiliary": seeded(cpf.AuxiliaryFilter, mu="sample", second_resampling=True),
    "regularized": seeded(cpf.RegularizedFilter, shrink=True),
    "resample_move": seeded(cpf.ResampleMoveFilter),
    "progressive": seeded(cpf.ProgressiveCorrectionFilter),
    "gaussian_particle": seeded(cpf.GaussianParticleFilter),
    "population": seeded(cpf.PopulationMonteCarloFilter),
    "adaptive": seeded(cpf.AdaptiveImportanceFilter),
    "fixed_lag": lagged(smoothing.FixedLagSmoother, cpf.ExtendedKalmanFilter),
    "fixed_point": lambda model, dtype: smoothing.FixedPointSmoother(
        cpf.UnscentedKalmanFilter(model, dtype=dtype), at=4
    ),
    "particle_lag": lagged(smoothing.ParticleFixedLagSmoother, seeded(cpf.ParticleFilter)),
}
FILTERS = {
    **{f"winding.{name}": (winding, build) for name, build in CONTINUOUS.items()},
    **{
        f"growth.{name}": (catalog.growth, seeded(cpf.BootstrapFilter, resampler=method))
        for name, method in RESAMPLERS.items()
    },
    **{
        f"gated.auxiliary.{method}.{second}": (
            gated,
            seeded(cpf.AuxiliaryFilter, resampler=method, second_resampling=second),
        )
        for method in ("systematic", "evolutive")
        for second in (False, True)
    },
    **{
        f"{model.__name__}.rao_blackwellized": (model, seeded(cpf.RaoBlackwellizedFilter))
        for model in (catalog.mixed_linear, catalog.switching, catalog.unknown_variance)
    },
    "growth.likelihood": (catalog.growth, seeded(cpf.ParticleFilter, proposal="likelihood")),
    "growth.grid": (catalog.growth, GRID),
    "chain.discrete": (chain, cpf.DiscreteFilter),
    "constant_velocity.kalman": (catalog.constant_velocity, cpf.KalmanFilter),
    "assorted.particle": (assorted, seeded(cpf.ParticleFilter)),
    "assorted.resample_move": (assorted, seeded(cpf.ResampleMoveFilter)),
}
SMOOTHERS = {
    "rts": (winding, cpf.ExtendedKalmanFilter, smoothing.rts),
    "forward_backward": (catalog.growth, GRID, smoothing.forward_backward),
    "viterbi": (chain, cpf.DiscreteFilter, smoothing.viterbi),
    "backward_simulation": (
        winding,
        seeded(cpf.ParticleFilter),
        functools.partial(smoothing.backward_simulation, n_paths=20),
    ),
}


@functools.cache
def problem(make_model):
    model = make_model()
    ys = model.simulate(20, seed=5)[1]
    ys[7] = np.nan
    return model, ys


def fields(result):
    return [np.asarray(field).tobytes() for field in dataclasses.astuple(result)]


def tour(case, dtype):
    return [field for step in toured(case.build(dtype=dtype)) for field in step]


def filtered(make_model, build, dtype):
    model, ys = problem(make_model)
    pf = build(model, dtype=dtype)
    return [*fields(pf.run(ys)), pf.particles.tobytes(), pf.weights.tobytes()]


def smoothed(make_model, build, smooth, dtype):
    model, ys = problem(make_model)
    return fields(smooth(build(model, dtype=dtype), ys))


def resampled(method, dtype):
    index = np.arange(1000)
    mild, steep = (index * 7 % 13) / 8, 1 / (1 + (index - 400) ** 4)
    keeps_count = "evolutive" in str(method).lower()
    return [
        part.astype(np.float64).tobytes()
        for weights in (mild, steep)
        for n in ([None] if keeps_count else [None, 1, 300, 2500])
        for part in cpf.resample(weights.astype(dtype), method, n, 4, return_weights=True)[
            : 1 + (not keeps_count)
        ]
    ]


def in_integers(make_model, word_length, dtype):
    model, ys = problem(make_model)
    floats = seeded(cpf.ParticleFilter)(model, dtype=dtype)
    pf = cpf.fixed_point(floats, ys, word_length)
    return [*fields(pf.run(ys)), pf.particles.tobytes(), pf.weights.tobytes()]


RUNS = {
    **{
        f"{model.__name__}.{bits}_bits": functools.partial(in_integers, model, bits)
        for model in (catalog.growth, winding, gated)
        for bits in (16, 24)
    },
    # The discrete case's start is an exponential that NumPy computes.
    **{f"tour.{n}": functools.partial(tour, c) for n, c in CASES.items() if n != "discrete"},
    **{name: functools.partial(filtered, *case) for name, case in FILTERS.items()},
    **{name: functools.partial(smoothed, *case) for name, case in SMOOTHERS.items()},
    **{f"resample.{n}": functools.partial(resampled, method) for n, method in RESAMPLERS.items()},
}


def digest(name, dtype):
    return hashlib.sha256(b"".join(RUNS[name](dtype))).hexdigest()[:16]


@pytest.mark.parametrize("name", sorted({*RUNS, *STORED}))
def test_a_seed_gives_the_bits_that_it_always_has(name, dtype):
    assert digest(name, dtype) == STORED[name][dtype]
