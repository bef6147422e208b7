"""Models and data for the fixed-point filter and its exports."""

import functools
import itertools

import numpy as np

import cpf
from cpf import catalog
from cpf.localization import RangeBearing, VelocityDrive
from support import exports

LANDMARKS = [(4.0, 0.0), (-3.0, 3.0), (0.0, -4.0)]


def robot():
    return cpf.Model(
        initial=cpf.Normal([0, -2, 0], std=[0.2, 0.2, 0.1]),
        transition=VelocityDrive(speed_std=0.1, turn_rate_std=0.15, slip_std=0.02),
        observation=RangeBearing(LANDMARKS, range_std=0.15, bearing_std=0.05),
        n_inputs=2,
        angles=[2],
        dt=0.25,
    )


def drive(n_steps, seed=0):
    """Laps, so that the heading wraps again and again."""
    return np.random.default_rng(seed).normal([1.0, 0.5], 0.1, (n_steps, 2))


def data(model, n_steps, seed=0):
    """Keywords for `run`. A tenth of the entries are missing, and every seventh measurement."""
    series = exports.measurements(model, n_steps, seed)
    series["ys"][3::7] = [y * np.nan for y in series["ys"][3::7]]
    return series


def walk(observation=None, transition=None, **options):
    return cpf.Model(
        cpf.Normal(0.0, std=1.0),
        transition or (lambda x: cpf.Normal(0.9 * x, std=0.5)),
        observation or (lambda x: cpf.Normal(x, std=0.7)),
        **options,
    )


def _driven_by(noise, scale=1.0):
    return walk(transition=lambda x, draw: 0.7 * x + scale * draw(noise))


def _scaled(unit, offset=0.0):
    return cpf.Model(
        cpf.Normal(offset, std=unit),
        lambda x: cpf.Normal(offset + 0.9 * (x - offset), std=unit / 2),
        lambda x: cpf.Normal(x, std=unit),
    )


def _lorenz():
    def slope(x):
        return np.array([10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]])

    return cpf.Model(
        cpf.Normal([1.0, 1.0, 25.0], std=1.0),
        lambda x: cpf.Normal(cpf.repeat(4, lambda v: v + 0.01 * slope(v), x), std=0.4),
        lambda x: cpf.Normal(x[::2], std=1.5),
    )


def _radar():
    return cpf.Model(
        cpf.Normal([0.0, 0.0], std=1.0),
        lambda x: cpf.Normal(0.95 * x, std=0.4),
        lambda x: cpf.Detections(
            cpf.Normal(x, std=0.5), 0.9, 1.0, cpf.Uniform([-9, -9], [9, 9]), most=7
        ),
    )


def _gridded(x):
    heights = np.sin(np.arange(12.0))[:, None] + np.cos(np.arange(12.0) / 2)
    return cpf.Normal(cpf.bilinear(heights, x + 6, 6 - x / 2) + x, std=0.3)


# Each has something that the catalog's models lack.
ODD_MODELS = {
    "robot": robot,
    "rover": exports.rover,
    "boxed": exports.boxed,
    "lorenz": _lorenz,
    "radar": _radar,
    "tiny": lambda: _scaled(1e-9),
    "huge": lambda: _scaled(3e11),
    "offset": lambda: _scaled(1.0, 100.0),
    "gamma_noise": lambda: _driven_by(cpf.Gamma(3.0), 0.5),
    "thin_gamma_noise": lambda: _driven_by(cpf.Gamma(0.6)),
    "beta_noise": lambda: _driven_by(cpf.Beta(2.0, 3.0), 3),
    "student_noise": lambda: _driven_by(cpf.StudentT(6, 0, 0.5)),
    "laplace_noise": lambda: _driven_by(cpf.Laplace(0, 0.5)),
    "exponential_noise": lambda: _driven_by(cpf.Exponential(1.0)),
    "log_normal_noise": lambda: _driven_by(cpf.LogNormal(0, 0.4)),
    "truncated_noise": lambda: _driven_by(cpf.TruncatedNormal(0, 1, -0.5, 2)),
    "mixed_noise": lambda: _driven_by(
        cpf.Mixture([cpf.Normal(0, std=0.3), cpf.Normal(1, std=1)], [0.8, 0.2])
    ),
    "counts": lambda: walk(lambda x: cpf.Poisson(np.exp(1.5 + x / 2))),
    "overdispersed": lambda: walk(lambda x: cpf.NegativeBinomial(mean=np.exp(2 + x / 2), size=5)),
    "spikes": lambda: walk(lambda x: cpf.Binomial(20, 1 / (1 + np.exp(-x)))),
    "coin": lambda: walk(lambda x: cpf.Bernoulli(1 / (1 + np.exp(-2 * x)))),
    "waits": lambda: walk(lambda x: cpf.Gamma(4 + x * x)),
    "shares": lambda: walk(lambda x: cpf.Beta(5 * np.exp(x / 3), 5)),
    "outliers": lambda: walk(
        lambda x: cpf.Mixture([cpf.Normal(x, std=0.3), cpf.Normal(0, std=10)], [0.9, 0.1])
    ),
    "squashed": lambda: walk(lambda x: cpf.Laplace(np.tanh(x) + np.arctan(x) + abs(x) ** 1.5, 0.3)),
    "gridded": lambda: walk(_gridded),
    "seasons": lambda: walk(lambda x, k: cpf.Normal(x + (k % 12) / 3 + np.sin(k / 7), std=0.5)),
    "substeps": lambda: walk(
        transition=lambda x, dt, draw: cpf.repeat(
            np.ceil(dt * 3), lambda v: 0.95 * v + draw(cpf.Normal(0, std=0.3)), x
        ),
        dt=1.0,
    ),
    "compass": lambda: cpf.Model(
        cpf.Uniform(-np.pi, np.pi),
        lambda x: cpf.WrappedNormal(x + 0.4, std=0.2),
        lambda x: cpf.WrappedNormal(x, std=0.6),
        angles=[0],
        observation_angles=[0],
    ),
}
MODELS = {**{name: catalog.get(name) for name in catalog.names()}, **ODD_MODELS}
# Those that the manual has figures for, and their headroom. The tracker's target wanders far.
SHOWN = {"growth": 2, "range_bearing": 8, "robot": 2}


@functools.cache
def _converted(name, n_particles, word_length, options):
    model = MODELS[name]()
    pf = cpf.ParticleFilter(model, n_particles, 1, **dict(options))
    n_steps = 20 if name == "boxed" else 200  # which a few particles would not survive
    return cpf.fixed_point(pf, word_length=word_length, **data(model, n_steps))


def converted(name, n_particles=50, word_length=16, **options):
    """A new filter each time."""
    first = _converted(name, n_particles, word_length, tuple(options.items()))
    return type(first)(first.model, first.design, first.seed)


def wild_data(model, n_steps):
    """At times far beyond any calibration."""
    series = data(model, n_steps, 1)
    for step, factor in zip(range(5, n_steps, 9), itertools.cycle([-3, 40, 1e12])):
        series["ys"][step] = series["ys"][step] * factor
    return series


def assert_same_integers(ours, theirs):
    for name, entry in ours.integers._asdict().items():
        np.testing.assert_array_equal(entry, getattr(theirs.integers, name), name)
    assert ours.saturations == theirs.saturations
