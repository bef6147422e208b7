import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import cpf

START = cpf.Normal(0.0, std=1.0)


def seen(x):
    return cpf.Normal(x, std=1.0)


def test_functions_get_what_they_ask_for_by_name():
    model = cpf.Model(
        initial=lambda p: p.start,
        transition=lambda state, p, dt, u, k, unused=2: state + [k, u[1] * dt, p["gain"] * unused],  # noqa: RUF005
        observation=seen,
        n_inputs=2,
        params={"start": [10, 20, 30], "gain": 0.5},
        dt=0.25,
    )
    pf = cpf.BootstrapFilter(model, 4)
    pf.predict(u=[0, 8])
    np.testing.assert_array_equal(pf.mean, [11, 22, 31])
    pf.set_params(gain=3)
    pf.predict(u=[0, 1], dt=2)
    np.testing.assert_array_equal(pf.mean, [13, 24, 37])
    assert (pf.params["gain"], model.params["gain"]) == (3, 0.5)


def test_noise_may_enter_nonlinearly():
    model = cpf.Model(1.0, lambda x, draw: x * np.exp(draw(cpf.Normal(0.0, std=0.5))), seen)
    pf = cpf.BootstrapFilter(model, 20_000, seed=1)
    pf.predict()
    assert stats.kstest(pf.particles[:, 0], stats.lognorm(0.5).cdf).pvalue > 1e-3


def test_a_default_for_dt_in_a_signature_is_the_models():
    pf = cpf.BootstrapFilter(cpf.Model(0.0, lambda x, dt=0.5, u=None: x + dt, seen), 1)
    pf.predict()
    pf.predict(dt=2)
    assert pf.mean == 2.5


def test_sensors_are_chosen_by_name():
    sensors = {
        "level": seen,
        "pair": lambda x: cpf.Normal([x, 2 * x], std=2.0),
        "compass": cpf.Sensor(lambda x: cpf.Normal(x, std=0.1), angles=[0]),
        "rough": cpf.Sensor(log_likelihood=lambda y, x: -abs(y - x)),
    }
    pf = cpf.BootstrapFilter(cpf.Model(3.0, lambda x: x, sensors=sensors), 2)
    pf.run([3.5, [3.0, 5.0], 3.1 - 2 * np.pi, 7.0], sensor=list(sensors))
    expected = stats.norm.logpdf([0.5, 0, 1, 0.1], 0, [1, 2, 2, 0.1]).sum() - 4
    assert pf.log_likelihood == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"sensor must be one of.*'pair'"):
        pf.update(1.0, sensor="gps")


@pytest.mark.parametrize(
    ("log_likelihood", "size"),
    [
        (lambda y, x: -((y - x[0]) ** 2), 1),
        (lambda y, x: np.logaddexp(-((y - x[0]) ** 2), -((y + x[1]) ** 2)), 1),
        (lambda y, x: -np.sum((y - x) ** 2), 3),
        (lambda y, x: -((y[0] - x[0]) ** 2) - abs(y[1] - x[2]), 2),
        (lambda y, x: np.sum(y * x - np.exp(x)), 3),
        (lambda y, x: -np.sum((y[:2] - x[1:]) ** 2), 2),
        (lambda y, x: -np.sum((np.ravel(y)[0] - x) ** 2), 1),
        (lambda x, y: cpf.Normal(x[:2], std=1.0).logpdf(y), 2),
    ],
)
def test_the_size_of_y_shows_in_a_log_likelihood(log_likelihood, size):
    x, y = np.array([0.1, 0.2, 0.3]), np.arange(1.0, size + 1)
    pf = cpf.BootstrapFilter(cpf.Model(x, lambda x: x, log_likelihood=log_likelihood), 2)
    pf.step(y)
    assert pf.log_likelihood == pytest.approx(log_likelihood(y=y.squeeze(), x=x))


def test_a_wrong_guess_at_the_size_of_y_is_told_with_its_remedy():
    model = cpf.Model(START, seen, log_likelihood=lambda y, x: -np.sum((y - x) ** 2))
    pf = cpf.BootstrapFilter(model, 2)
    for call, y in (pf.step, [1.0, 2.0]), (pf.run, [[1.0, 2.0]]):
        with pytest.raises(ValueError, match="n_observations="):
            call(y)


def test_a_wrapped_start_marks_an_angle():
    model = cpf.Model(cpf.WrappedNormal(np.pi, std=0.1), lambda x: x, seen)
    assert abs(cpf.BootstrapFilter(model, 1000, seed=1).mean) == pytest.approx(np.pi, abs=0.02)


def test_the_missing_value_of_pandas_is_missing_in_a_list():
    missing = pytest.importorskip("pandas").NA
    kf = cpf.KalmanFilter(cpf.Model(START, seen, seen))
    assert kf.run([missing, 4.0]).mean[:, 0] == pytest.approx([0, 3])


def test_a_model_of_lambdas_pickles_and_copies():
    table = np.array([1.0, 2.0])

    def deep(x):
        for _ in range(1500):
            x = np.sin(x)
        return cpf.Normal(x + table[int(x > 0)], std=1.0)

    model = cpf.Model(START, deep, lambda x, p: cpf.StudentT(p.df, x), params={"df": 4})
    means = [
        cpf.BootstrapFilter(twin, 50, seed=1).run([1.0, 2.0]).mean.tobytes()
        for twin in (model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model))
    ]
    assert len(set(means)) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"initial": stats.norm()}, "initial must be a cpf distribution"),
        ({"initial": np.zeros((2, 2))}, "scalar or a vector"),
        ({"initial": np.zeros(1025)}, "number of states must be from 1 to 1024"),
        ({"transition": START}, "transition must be a function"),
        ({"transition": lambda x: None}, "transition.*not None"),
        ({"transition": lambda x: [x, x]}, r"transition gives shape \(2,\)"),
        ({"transition": lambda x: x[0]}, "x is a scalar"),
        ({"transition": lambda x, t: x}, "asks for 't', but may ask only for x, k, u, dt"),
        ({"transition": lambda x, k=2.0: k * x}, "default for k"),
        ({"transition": lambda x, u: x + u}, "n_inputs="),
        ({"transition": lambda x, p: x + p.a}, "params="),
        (
            {"transition": lambda x, p: x + p.b, "params": {"a": 1}},
            r"no parameter 'b' among \['a'\]",
        ),
        (
            {"transition": lambda x: cpf.Normal(x, var=-1)},
            "in transition.*var must not be negative",
        ),
        ({"observation": lambda x: x}, "observation must return a distribution"),
        ({"observation": None}, "exactly one of observation and log_likelihood"),
        ({"log_likelihood": lambda y, x: y}, "exactly one"),
        ({"observation": None, "log_likelihood": lambda y, x: [y, x]}, "one number"),
        ({"observation": None, "log_likelihood": lambda y, x: y[0] if x else 0}, "np.where"),
        ({"angles": [1]}, "angles must list positions below 1"),
        ({"observation_angles": [2]}, "observation's angles"),
        ({"observation": cpf.Sensor(seen), "observation_angles": [0]}, "in each cpf.Sensor"),
        ({"observation": cpf.Sensor(seen), "log_likelihood": lambda y, x: y}, "exactly one"),
        ({"params": {"a": np.nan}}, r"params\['a'\] must be finite"),
        ({"n_inputs": -1}, "n_inputs"),
        ({"dt": np.nan}, "dt must be a finite"),
    ],
)
def test_bad_models_are_refused_with_the_cause(arguments, message):
    with pytest.raises((cpf.ModelError, TypeError), match=message):
        cpf.Model(**{"initial": START, "transition": seen, "observation": seen, **arguments})


def test_a_large_constant_covariance_is_factored_like_a_small_one():
    root = np.random.default_rng(0).normal(size=(40, 30))
    model = cpf.Model(cpf.Normal(np.zeros(40), cov=root @ root.T), lambda x: x, seen)
    ours, twins = (
        kind.BootstrapFilter(model, 20, seed=1).particles for kind in (cpf, cpf.reference)
    )
    np.testing.assert_allclose(ours, twins, atol=1e-5)


OVERSIZED = """
import resource, numpy as np, cpf

def runaway(x):
    while True:
        x = x * x + 1

def model(size=(), transition=lambda x: x):
    return cpf.Model(np.zeros(size), transition, lambda: cpf.Normal(0, std=1))

cpf.BootstrapFilter(model(), 1)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + (500 << 20),) * 2)
for build in (
    lambda: model(transition=runaway),
    lambda: model(5000),
    lambda: cpf.BootstrapFilter(model(), 2**27 + 1),
    lambda: cpf.BootstrapFilter(model(1024), 2**27),
    lambda: cpf.BootstrapFilter(model(), 2**25),
):
    try:
        build()
    except (ValueError, MemoryError) as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.linux
def test_sizes_past_the_limits_are_refused_under_a_memory_cap():
    messages = subprocess.check_output([sys.executable, "-c", OVERSIZED], text=True).splitlines()
    causes = ["250000 operations", "1 to 1024", "n_particles", "would take", "smaller filter"]
    for message, cause in zip(messages, causes, strict=True):
        assert cause in message
