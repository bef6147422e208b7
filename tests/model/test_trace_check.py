"""Ordinary code is traced rightly or refused, and what is right is never refused."""

import math
import queue
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, special, stats

import cpf
from support.tracing import compiled

CURVE = interpolate.interp1d([0, 0.5, 1], [3.0, 3.6, 4.2])
FAR_CURVE = interpolate.interp1d([480.0, 520.0], [1.0, 2.0])
GAINS = np.array([0.5, -2.0, 3.0])
MATRIX = np.array([[1.0, 0.5], [-0.25, 2.0]])
LAST = np.zeros(1)


def or_else(function, fallback, kind=BaseException):
    def attempt(v):
        try:
            return function(v)
        except kind:
            return fallback

    return attempt


class Plant:
    def __init__(self):
        self.matrix = np.eye(2)
        self.top = self.matrix[0]

    def through_a_view(self, v):
        self.matrix[0, 1] = v
        return self.top @ [1.0, 1.0]

    def through_scratch(self, v):
        self.matrix[0, 1] = v
        return (self.matrix @ [1.0, 1.0])[0]


class Smoother:
    def __init__(self):
        self.memory = np.zeros(1)

    def __call__(self, v):
        self.memory[0] = 0.5 * (self.memory[0] + v)
        return self.memory[0]


def filled_through(alias):
    def fill(v):
        filled = np.zeros(2)
        alias(filled)[0] = v
        return filled[0]

    return fill


def lagged(v):
    total, LAST[0] = v + LAST[0], v
    return total


def shares_a_variable():
    gain = 0.0

    def store(v):
        nonlocal gain
        gain = v

    def use(v):
        filled = np.zeros(1)
        filled[0] = v
        store(v)
        return gain * filled[0]

    return use


def adds_in_place(v):
    first = np.array([v, 1.0])
    second = first
    second += 1
    return first.sum()


# Each takes a number to a number.
SOUND = [
    *(np.sin, np.tanh, np.arctan, np.abs, np.square, np.floor, np.sign, np.cbrt, np.round),
    *(special.expit, special.erf, special.ndtr, special.log_expit, cpf.wrap_angle),
    *(Plant().through_scratch, shares_a_variable(), adds_in_place, filled_through(np.ravel)),
    or_else(lambda v: 1 / (1 + v * v), 0.0, ZeroDivisionError),
    lambda v: v**3 / 10,
    lambda v: 1.5 ** np.clip(np.round(v), -9, 9),
    lambda v: np.log10(1 + abs(v)),
    lambda v: np.floor(np.log2(1 + v * v)),
    lambda v: v // 0.3 + v % 0.7,
    lambda v: sum(divmod(v, -1.1)),
    lambda v: int(v) + float(v > 0),
    lambda v: max(v, 0.3) - min([v, -1, 2 * v]),
    lambda v: np.where(v > 0, np.sqrt(v), np.log1p(-v)),
    lambda v: np.interp(v, [-1, 0, 2], GAINS),
    lambda v: GAINS[int(abs(v)) % 3] * v,
    lambda v: np.polyval(GAINS, np.tanh(v)),
    lambda v: np.linalg.norm(MATRIX @ [v, 1]),
    lambda v: np.linalg.solve(MATRIX + np.diag([v * v, 0]), [1, v])[1],
    lambda v: np.sort([v, -v, 0.4])[1] + np.argmax([v, 0.2, -v]),
    lambda v: np.sum(v < GAINS) + np.mean(GAINS * v),
    lambda v: np.cumprod([v, 0.5, 2]).max(),
    lambda v: np.einsum("i,ij,j", [v, 1], MATRIX, [1, np.cos(v)]),
    lambda v: special.logsumexp(GAINS * np.sin(v)),
    lambda v: cpf.Laplace(0.5, 2).logpdf(v),
    lambda v: cpf.repeat(5, lambda w, i: 0.5 * w + np.cos(w + i), v),
    lambda v: {"gain": v, "bias": 1}["gain"] * 2,
    lambda v: v[0] if np.ndim(v) else v,
    lambda v: np.atleast_1d(v).reshape(1, 1).T.item(),
    lambda v: np.trace(np.outer([v, 2], [1, v])) / 4,
]
TREACHEROUS = [
    or_else(CURVE, 3.0, ValueError),
    or_else(math.sqrt, 0.0),
    or_else(lambda v: math.log(v), -1.0),
    or_else(lambda v: np.linalg.pinv(np.diag([2 + np.sin(v), 2]))[0, 0], 1.0, Exception),
    or_else(lambda v: 1.0 if v > 0.2 else v, 0.0),
    or_else(lambda v: {0: 2.0, 1: 5.0}[np.floor(v)], 1.0, (TypeError, KeyError)),
    *(Plant().through_a_view, Smoother(), lagged),
    *map(filled_through, (np.atleast_1d, np.asanyarray, np.ascontiguousarray, np.squeeze)),
    lambda v: 2 * v if isinstance(v, float) else 0.0,
    lambda v: v + 1 if isinstance(v, np.floating | np.integer) else v,
    lambda v: v / 2 if hasattr(v, "is_integer") else v,
    lambda v: -v if type(v).__name__.startswith("float") else v,
    lambda v: v * (np.asarray(v).dtype == float),
    lambda v: 1.0 * np.diff(GAINS * v > 0)[0],
    lambda v: np.where(pd.isna(np.sqrt(v)), 1.0, 0.0),
    lambda v: 1.0 * np.dot(GAINS * v > 0, GAINS * v > 0),
    lambda v: np.array([40 * np.tanh(v) + 250]).astype(int).astype(np.uint8)[0] * 1.0,
    lambda v: len(str(v)) * 0.1,
    *(math.cos, math.floor, np.spacing, lambda v: v if v > 0 else 0.0),
]
JOINS = [np.add, np.subtract, np.maximum, np.hypot, lambda a, b: a * np.cos(b)]
POINTS = np.random.default_rng(0).normal(size=(25, 2)) * [1, 3]


def combined(rng, atoms):
    first, second, third = (atoms[i] for i in rng.integers(len(atoms), size=3))
    outer, join = SOUND[rng.integers(len(SOUND))], JOINS[rng.integers(len(JOINS))]
    return lambda x: [join(first(x[0]), outer(second(x[1]))), third(x[0] - x[1])]


def traced_or_none(function):
    try:
        return compiled(function, POINTS)
    except cpf.ModelError:
        return None


def called(function):
    with np.errstate(all="ignore"):
        return np.array([function(point.copy()) for point in POINTS], float)


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.accuracy
@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_idioms_is_traced_rightly_or_refused(seed):
    rng, n_refused = np.random.default_rng(seed), 0
    for _ in range(40):
        function = combined(rng, SOUND + TREACHEROUS)
        if (values := traced_or_none(function)) is None:
            n_refused += 1
        else:
            np.testing.assert_allclose(values, called(function), 1e-9, 1e-11)
    assert 15 < n_refused < 38


@pytest.mark.accuracy
@pytest.mark.parametrize("seed", range(4))
def test_no_mix_of_sound_idioms_is_refused(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        function = combined(rng, SOUND)
        np.testing.assert_allclose(compiled(function, POINTS), called(function), 1e-9, 1e-11)


# Python 3.10 puts a handler on the line of its `try`.
TRY_LINE = 27 if sys.version_info >= (3, 11) else 26


def seen(x):
    return cpf.Normal(x, std=1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            or_else(math.sqrt, 0.0),
            rf"x=0.75 it gives 0.866.* trace gives 0\. .*line {TRY_LINE}\) its try",
        ),
        (or_else(FAR_CURVE, 0.0, ValueError), "try/except"),
        (lambda x: 2 * x if isinstance(x, float) else x, "what kind of thing"),
        (Plant().through_a_view, "view of an array"),
        (lagged, "keep memory in the state"),
    ],
)
def test_a_difference_says_where_and_why(function, message):
    with pytest.raises(cpf.ModelError, match=rf"transition \(test_trace_check.py, .*{message}"):
        cpf.Model(0.75, function, seen)


def test_every_role_and_input_is_checked():
    root = or_else(math.sqrt, 1.0)
    for role, arguments in {
        "initial": dict(initial=lambda p: cpf.Normal(0, std=root(p.a))),
        "transition": dict(transition=lambda x, draw: x + root(draw(cpf.Gamma(2)))),
        "observation": dict(observation=lambda x, u, k: cpf.Normal(x, std=root(u[0] + k))),
        "log_likelihood": dict(observation=None, log_likelihood=lambda y, dt: -root(y + dt)),
    }.items():
        usual = dict(initial=0.0, transition=lambda x: x, observation=seen)
        with pytest.raises(cpf.ModelError, match=f"{role} .*faithfully"):
            cpf.Model(**usual | arguments, params={"a": 2}, n_inputs=1)


def test_a_fallback_to_minus_infinity_is_caught():
    with pytest.raises(cpf.ModelError, match="trace gives -inf"):
        logarithm = or_else(math.log, -np.inf)
        cpf.Model(1.0, lambda x: x, log_likelihood=lambda y, x: logarithm(x * x + y * y))


def test_a_value_that_one_function_leaves_for_another_is_caught():
    notes = {}

    def move(x):
        notes["before"] = x
        return x + 1

    def move_into_an_array(x):
        LAST[0] = x
        return x + 1

    with pytest.raises(cpf.ModelError, match="observation"):
        cpf.Model(0.0, move, lambda x: cpf.Normal(x - notes["before"], std=1))
    with pytest.raises(cpf.ModelError, match="observation"):
        cpf.Model(0.3, move_into_an_array, lambda x: cpf.Normal(x - LAST[0], std=1))


@pytest.mark.parametrize(
    "make", [lambda: np.random.default_rng(0), lambda: np.random.RandomState(0)]
)
def test_a_seeded_generator_may_make_constants(make):
    def ranges(x):
        beacons = make().uniform(size=(4, 2))
        return cpf.Normal(np.linalg.norm(beacons - x, axis=1), std=1)

    with pytest.warns(UserWarning, match="the same at every step"):
        assert cpf.Model(np.zeros(2), lambda x: x, ranges).sensors[0].size == 4
    for transition in (
        lambda x: cpf.Normal(x + np.random.default_rng(0).normal(), std=1),
        lambda x, draw: x + draw(cpf.Uniform()) * np.random.default_rng().poisson(1e-9),
    ):
        with pytest.raises(cpf.ModelError, match="of its own"):
            cpf.Model(0.0, transition, seen)


def test_the_users_arrays_are_put_back():
    LAST[0] = 0
    with pytest.raises(cpf.ModelError):
        cpf.Model(1.0, lagged, seen)
    assert LAST[0] == 0


def lorenz(v):
    return v + 0.01 * np.array([10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - v[2]])


def chaotic(x):
    for _ in range(1500):
        x = lorenz(x) ** 1
    return x


def makes_an_idle_generator(x, rng=None):
    rng = np.random.default_rng(rng)
    return x


@pytest.mark.parametrize(
    "function",
    [
        chaotic,
        makes_an_idle_generator,
        lambda x: x.astype(np.float32) - np.float32(1000),
        lambda x: np.array([x[0], x[1] + 1e4, 1], np.float32) - [0, 1e4, 0],
        lambda x: (np.exp(x + 1e-7) - np.exp(x)) / 1e-7,
        lambda x: x * 0 * np.log(x) + x,
        lambda x: x + np.argmax(np.sqrt(x)),
        lambda x: x * GAINS[x[0] + 1],
        lambda x: np.sin(x) if isinstance(x[0], float) else np.sin(1 * x),
        lambda x: np.linalg.inv(np.outer(x, x) + 1e-12 * np.eye(3)) @ x,
    ],
)
def test_what_differs_only_by_rounding_or_off_its_domain_builds(function):
    assert cpf.Model(cpf.Uniform([1, 1, 1], 2), function, seen).n_states == 3


def test_an_external_function_is_not_called_at_made_up_points():
    calls = []

    @cpf.external
    def noisy(x):
        calls.append(x.tolist())
        return x + np.random.normal(size=len(x))

    @cpf.external
    def double(x):
        return 2 * x

    cpf.Model(0.0, lambda x: noisy(x) + double(x) * double(0.0), seen)
    assert not calls
    cpf.Model(0.0, lambda x: 2 * x if isinstance(x, float) else double(x), seen)


def test_added_comparisons_count_with_a_warning():
    with pytest.warns(UserWarning, match="adds comparisons"):
        values = compiled(lambda x: (x[0] > 0) + (x[0] > 0.3), [[1.0]])
    assert values == 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert compiled(lambda x: 1.0 * (x[0] > 0) + (x[0] > 0.3), [[1.0]]) == 2


def test_another_threads_generators_do_not_count():
    def draw():
        return np.random.rand(), np.random.default_rng().normal()

    with ThreadPoolExecutor(1) as pool:
        in_another_thread = queue.SimpleQueue()  # which hides `draw` from the function's code
        in_another_thread.put(lambda: pool.submit(draw).result())
        pool.submit(draw).result()

        def meanwhile(x):
            in_another_thread.put(job := in_another_thread.get())
            job()
            return x

        assert cpf.Model(0.0, meanwhile, seen).n_states == 1
        for frozen in np.random.rand, lambda: stats.bernoulli.rvs(1e-9):
            with pytest.raises(cpf.ModelError, match="of its own"):
                cpf.Model(0.0, lambda x, frozen=frozen: x + (frozen() > 2), seen)
