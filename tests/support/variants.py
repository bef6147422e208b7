"""Models and checks shared by the tests of the particle filter's variants."""

import functools

import numpy as np
from numpy.testing import assert_allclose

import cpf
from support.linear import M0, P0, H, R, kalman, measurements, transition


def _drive(x, u, dt, p):
    mean = [x[0] + dt * u[0] * np.cos(x[1]), x[1] + dt * u[1]]
    return cpf.Normal(mean, cov=p.q * np.array([[1.0, 0.3], [0.3, 0.5]]))


@functools.cache
def vehicle():
    """A position and a heading that lies across the seam, with inputs and two sensors."""
    return cpf.Model(
        cpf.Normal([0.0, 3.0], std=[0.5, 0.3]),
        _drive,
        lambda x: cpf.Normal(x, cov=[[0.2, 0.05], [0.05, 0.1]]),
        sensors={"range": lambda x, k: cpf.StudentT(4, np.hypot(x[0], k / 2), 0.3)},
        n_inputs=2,
        angles=[1],
        observation_angles=[1],
        params={"q": 0.1},
        dt=0.5,
    )


@functools.cache
def random_walk(process_std=1.0, sensor_std=1.0, initial_std=1.0):
    return cpf.Model(
        cpf.Normal(0.0, std=initial_std),
        lambda x: cpf.Normal(x, std=process_std),
        lambda x: cpf.Normal(x, std=sensor_std),
    )


@functools.cache
def boxed():
    """The sensor rules most states out."""
    return cpf.Model(
        cpf.Normal(0.0, std=0.2),
        lambda x: cpf.Normal(x, std=1.0),
        lambda x: cpf.Uniform(x - 0.5, x + 0.5),
    )


@functools.cache
def on_a_line(rate=1.0):
    """With no process noise, and x[1] = 2 x[0] for ever."""
    return cpf.Model(
        cpf.Normal([0.0, 0.0], cov=[[1.0, 2.0], [2.0, 4.0]]),
        lambda x: rate * x,
        lambda x: cpf.Normal(x[0], std=1.0),
    )


_TOUR = (
    lambda pf: pf.update([0.2, -3.1]),
    lambda pf: pf.step([-0.3, 3.1], u=[1.0, 0.2]),
    lambda pf: pf.step([np.nan, -3.0], u=[1.0, 0.1], dt=0.2),
    lambda pf: pf.step([np.nan, np.nan], u=[0.5, 0.0]),
    lambda pf: pf.predict(u=[0.5, -0.3]),
    lambda pf: pf.update(2.3, sensor="range"),
    lambda pf: pf.update([-1.5, np.nan]),
    lambda pf: pf.set_params(q=0.2),
    lambda pf: pf.step([-1.9, 3.0], u=[1.0, 0.0]),
    lambda pf: pf.step(3.7, u=[1.0, 0.0], sensor="range"),
)


def assert_same_cloud(pf, twin, rtol, atol):
    for field in "particles", "weights", "mean", "cov", "ess", "log_likelihood", "n_resamplings":
        assert_allclose(getattr(pf, field), getattr(twin, field), rtol, atol, err_msg=field)


def assert_matches_twin(name, model=None, ys=None, n_particles=45, **options):
    """Over `ys`, or with no model, over a tour of every kind of call on `vehicle`."""
    calls = _TOUR if model is None else [lambda pf, y=y: pf.step(y) for y in ys]
    pf, twin = (
        getattr(home, name)(model or vehicle(), n_particles, 3, **options)
        for home in (cpf, cpf.reference)
    )
    for call in calls:
        call(pf)
        call(twin)
        assert_same_cloud(pf, twin, 1e-7, 1e-8)
    return pf, twin


def assert_converges(kind, n_particles=20_000, n_runs=12, most_spread=0.03, r=R, **options):
    """The average of several runs is the Kalman answer, to within its own standard error."""
    ys = measurements(8)
    ys[2], ys[4, 0] = np.nan, np.nan
    model = cpf.Model(cpf.Normal(M0, cov=P0), transition, lambda x: cpf.Normal(H @ x, cov=r))
    exact = kalman(ys, r=r)
    runs = [kind(model, n_particles, seed, **options).run(ys) for seed in range(n_runs)]
    for field in "mean", "cov", "log_likelihood":
        errors = np.array([getattr(run, field) for run in runs]) - getattr(exact, field)
        spread = np.sqrt(errors.var(0, ddof=1).mean())
        assert spread < most_spread * (2 if field == "log_likelihood" else 1), field
        assert np.sqrt(np.mean(errors.mean(0) ** 2)) < 4 * spread / np.sqrt(n_runs), field


def growth_rmse(kind, **options):
    """Arulampalam's Table I: 50 particles, and the RMSE of 100 steps, averaged over 100 runs."""
    model = cpf.catalog.growth()
    pf, errors = kind(model, 50, **options), []
    for seed in range(100):
        states, ys = model.simulate(100, seed)
        pf.reset(1000 + seed)
        errors.append(np.sqrt(np.mean((pf.run(ys).mean - states) ** 2)))
    return np.mean(errors)


def mean_squared_errors(pf):
    """For each data set of 1000 steps, and each state."""
    errors = []
    for seed in range(20):
        states, ys = pf.model.simulate(1000, seed)
        pf.reset(1000 + seed)
        errors.append(np.mean((pf.run(ys).mean - states) ** 2, axis=0))
    return np.array(errors)
