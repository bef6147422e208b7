import collections
import dataclasses
import functools
import math
import random
import types

import numpy as np
import pytest
from numpy import array, cos
from scipy import integrate, interpolate, linalg, special, stats

import cpf
from support import linear
from support.tracing import compiled

A = np.array([[1.0, 2.0, 0.0], [0.5, -1.0, 3.0], [0.0, 0.25, 2.0]])
B = np.array([0.1, -0.2, 0.3])
ORDER = np.array([2, 0, 1])
GAINS = [0.5, 2.0, -1.0]
KNOTS, HEIGHTS = np.array([-1.0, 0.0, 0.0, 0.5, 2.0]), np.array([3.0, 1.0, 2.0, -1.0, 0.0])
FLAGS = np.array([True, False, True])
TABLES = collections.namedtuple("Tables", "gains")(B)
POINTS = np.c_[np.random.default_rng(0).normal(size=(40, 3)) * 1.5, np.arange(40) % 3]


def unpacks(x):
    px, py, th, _ = x
    return np.array([px + np.cos(th), py + np.sin(th), 1.0])


def fills_arrays(x):
    f = np.eye(3)
    f[0, 2] = x[3]
    out = np.zeros(3)
    out[:2] = x[:2]
    out[2] += x[0] * x[1]
    out += f @ B
    return f @ out


def changes_its_argument(x):
    x[0] += 1
    x *= 2
    return x


def rotation(angle):
    return array([[cos(angle), -np.sin(angle)], [np.sin(angle), cos(angle)]], dtype=float)


@dataclasses.dataclass
class Robot:
    table: np.ndarray

    def height(self, x):
        return self.table[int(x[3]), 1] * x[0]

    def __call__(self, x):
        return self.height(x) + 1


def fills_through_numpy(x):
    out, product = np.zeros((2, 3)), np.zeros(3)
    np.fill_diagonal(out, 2)
    np.copyto(np.reshape(out, -1)[3:], B)
    np.dot(A, B, out=product)
    np.einsum("ij->ji", out)[1, 0] = 0.5
    np.asarray(out, float)[0, 2] = x[0]
    np.divide(1, x[1:], out=out[1], where=x[1:] != 0)
    return np.clip(out + product, 0, 2, out=out)


def negates_plain_flags(x):
    out = np.zeros(3)
    out[0] = x[0]
    return out + [np.where(~(B[i] > 0), 1, 2) + ~FLAGS[i] for i in range(3)]


def keeps_the_type_of_an_array(x):
    counts, out = np.zeros(2, int), np.zeros(2)
    counts[0], out[:] = 2.7, 1
    out[1] = x[0]
    return counts * out


def fills_arrays_that_start_with_whole_numbers(x):
    like, joined, objects = np.zeros_like(x), np.concatenate([[0, 0], x[:2]]), np.ones(4, object)
    like[0], like[1], objects[2] = 2.5, x[0], B[int(x[3])]
    joined[:2] += x[1]
    return like + joined + objects


class Vehicle:
    GEARS = B

    def __init__(self):
        self.settings = types.SimpleNamespace(gains=A[0])

    @staticmethod
    def matrix(dt):
        f = np.eye(2)
        f[0, 1] = dt
        return f

    def move(self, x):
        return self.matrix(x[0]) @ [self.GEARS[int(x[3])], self.settings.gains[int(x[3])]]


IDIOMS = [
    fills_through_numpy,
    negates_plain_flags,
    keeps_the_type_of_an_array,
    fills_arrays_that_start_with_whole_numbers,
    Vehicle().move,
    lambda x: linear.F[int(x[3])] * TABLES.gains[int(x[3])],
    lambda x: [np.any(x[:1]), np.all(x[:1]), np.sum(x * x, dtype=int), np.isscalar(x[0])],
    lambda x: [np.median(x), np.median(x[:3]), np.count_nonzero(x), cpf.lookup(B, x[0] > 0)],
    lambda x: [np.nanmean([x[0], np.nan]), np.nansum([x[0], -np.inf, np.nan])],
    lambda x: np.nan_to_num(np.where(x[3] == 0, [np.nan, np.inf, -np.inf], x[:3]), neginf=-5),
    unpacks,
    fills_arrays,
    changes_its_argument,
    Robot(A).height,
    Robot(A),
    functools.partial(lambda x, table: table[int(x[3])], table=A),
    lambda x: A @ x[:3] + B,
    lambda x: x[:3] @ A @ x[:3],
    lambda x: A.dot(x[:3]) + np.dot(x[1:], A) + x[:3].dot(B),
    lambda x: rotation(x[2]) @ x[:2],
    lambda x: rotation(x[2]).T @ [1, 2],
    lambda x: x[::-1] + x[[0, 0, 1, 3]] + np.roll(x, 1),
    lambda x: x[ORDER] * A[int(x[3])],
    lambda x: np.where(x > 0, x, -2 * x),
    lambda x: np.where((x[0] > 0) & ~(x[1] < 1) | (x[3] == 2), x[:3], B),
    lambda x: np.where(np.array([x[0], 1.0]) > 0.5, 1, np.sin(np.array([x[1], 2.0]))),
    lambda x: np.select([x[0] < -1, x[0] < 1], [x[1], x[2]], 7.0),
    lambda x: np.clip(x, -1, [0, 1, 2, 3]) + x.clip(0, None) + np.clip(x[0], x[1], 5),
    lambda x: [
        np.linalg.norm(x),
        np.linalg.norm([x[0], 2]),
        np.linalg.norm(x, 1),
        np.linalg.norm(x, np.inf),
    ],
    lambda x: np.linalg.norm(A - x[:3], axis=1),
    lambda x: np.arctan2(A[:, 1] - x[1], A[:, 0] - x[0]),
    lambda x: [x[0] ** 2, x[0] ** 5, x[0] ** -3, abs(x[0]) ** 1.5, abs(x[0]) ** 0.3, x[0] ** 0],
    lambda x: [2 ** x[0], abs(x[0]) ** x[1], x[0] ** x[3], pow(x[0], 2)],
    lambda x: [
        x[0] % 1.3,
        x[0] % -0.7,
        5 % x[1],
        x[0] // 0.4,
        np.fmod(x[0], 0.7),
        *divmod(x[0], x[1]),
    ],
    lambda x: (x[2] + np.pi) % (2 * np.pi) - np.pi - cpf.wrap_angle(3 * x[:2]),
    lambda x: np.interp(x, KNOTS, HEIGHTS),
    lambda x: np.interp(x[0], [0, 1], [x[1], 2], left=-9, right=9),
    lambda x: np.interp(3 * x[0], [4, 1, 2], [1, 5, 3], period=5),
    lambda x: [
        np.searchsorted(KNOTS, x[3]),
        np.searchsorted(KNOTS, x[3], "right"),
        np.digitize(x[0], KNOTS),
    ],
    lambda x: [A[int(x[3]), int(2 - x[3])], GAINS[int(x[3])], B[int(x[3]) - 3], x[int(x[3])]],
    lambda x: A[:, x[3].astype(int)] + np.take(B, int(x[3])) + cpf.lookup(A, x[3]),
    lambda x: B[np.clip(x, 0, 2).astype(int)],
    lambda x: np.array([[1, 2], [3, x[0]], [5, 6]])[int(x[3])],
    lambda x: [np.sum(x), x.sum(), sum(x), np.prod(x), np.mean(x), x.max(), np.min(x), np.std(x)],
    lambda x: [np.argmin(x), x.argmax(), max(x[0], 0), min(x), np.max([x[0], x[1]])],
    lambda x: [np.any(x > 2), np.all(x > -1), (x > 0).sum(), float(x[0] > 0), round(x[0])],
    lambda x: np.concatenate([x[:2], [1.0], np.cumsum(x), np.diff(x), np.sort(x)]),
    lambda x: np.hstack([x[0], x[2:]]) + np.r_[x[:2], 3] + np.append(x[:2], x[0]),
    lambda x: np.stack([x, 2 * x]).sum(axis=0) + np.outer(x, x).mean(axis=1) + np.diag(x) @ x,
    lambda x: (
        np.cross(x[:3], B)
        + np.polyval(B, x[0])
        + np.zeros_like(x[:3])
        + np.einsum("ij,j", A, x[:3])
    ),
    lambda x: np.linalg.solve(A + np.diag(x[:3]), B) * np.linalg.det(A + np.diag(x[:3])),
    lambda x: np.linalg.inv(np.array([[0, x[0]], [x[1], 1]])),
    lambda x: np.linalg.cholesky(np.outer(x[:2], x[:2]) + np.eye(2)),
    lambda x: [
        np.round(x[0], 1),
        np.sinc(x[3]),
        np.sign(x[3]),
        np.rint(x[3] + 0.5),
        np.isnan(x[0]),
    ],
    lambda x: [special.expit(x[0]), special.gammaln(abs(x[0]) * 9), special.xlogy(x[3], 2.0)],
]
UNARY = (
    "tan arctan sinh cosh tanh arcsinh expm1 exp2 cbrt square ceil trunc deg2rad degrees reciprocal"
)
ON_THE_UNIT_INTERVAL = "arcsin arccos arctanh log1p log2 log10 sqrt"
BINARY = "hypot logaddexp copysign maximum fmin heaviside logical_and logical_xor not_equal"


@pytest.mark.parametrize("function", IDIOMS)
def test_what_people_write_gives_what_numpy_gives(function):
    expected = np.array([function(point.copy()) for point in POINTS], float)
    np.testing.assert_allclose(compiled(function, POINTS), expected, 1e-11, 1e-13)


@pytest.mark.parametrize("name", f"{UNARY} {ON_THE_UNIT_INTERVAL} {BINARY}".split())
def test_ufuncs_keep_their_relative_accuracy(name, dtype):
    ufunc, points = getattr(np, name), POINTS[:, :2] * np.logspace(-9, 1, 40)[:, None]
    points = (np.abs(points) % 1 if name in ON_THE_UNIT_INTERVAL.split() else points).astype(dtype)
    expected = ufunc(*points.T[: ufunc.nin].astype(float))
    values = compiled(lambda x: ufunc(*x[: ufunc.nin]), points, dtype)
    np.testing.assert_allclose(values, expected.astype(float), 20 * np.finfo(dtype).eps)


def test_a_state_indexes_a_table_with_no_conversion():
    np.testing.assert_array_equal(compiled(lambda x: A[x[3]], POINTS), A[np.arange(40) % 3])


@pytest.mark.parametrize("index", [3.0, -4.0, 0.5, np.nan])
def test_a_bad_index_is_an_error(index):
    with pytest.raises(cpf.ModelError, match="table of 3"):
        compiled(lambda x: B[x[0]], [[0.0], [index]])


def test_the_users_arrays_are_never_changed():
    shared = np.eye(2)

    def writes_to_it(x):
        shared[0, 1] = x[0]
        return shared @ x

    np.testing.assert_array_equal(compiled(writes_to_it, [[2.0, 3.0]]), [[8.0, 3.0]])
    np.testing.assert_array_equal(shared, np.eye(2))


MATRIX, MASKED = np.eye(2).view(np.matrix), np.ma.masked_equal([1, 2], 2)
RNG = np.random.default_rng(0)
GENERATORS = {"jump": np.random.default_rng(1)}
OWN_COIN = stats.bernoulli(1e-9)
OWN_COIN.random_state = np.random.default_rng(2)


def reseeds(x):
    np.random.seed(3)
    return x + np.random.normal()


def rare_jump():
    return RNG.random() < 1e-9


def stores_in_integers(x):
    f = np.array([[1, 0], [0, 1]])
    f[0, 1] = x[0]
    return f @ x


def falls_back(x):
    try:
        return x * math.exp(x[0])
    except Exception:
        return x


def masks(x):
    x[x < 0] = 0
    return x


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (lambda x: x if x[0] > 0 else -x, "np.where"),
        (lambda x: x * (0 < x[0] < 1), "np.where"),
        (lambda x: x * (x[0] in (1, 2)), "np.where"),
        (lambda x: x * (x[0] in {1, 2}), "unhashable"),
        (lambda x: x * math.sin(x[0]), "np.sin for math.sin"),
        (lambda x: x * len(range(x[0])), "cpf.repeat"),
        (lambda x: x * "ab".count("a", x[0]), "Python integer"),
        (lambda x: np.random.binomial(10, special.expit(x)), r"draw\(cpf.Binomial"),
        (lambda x: stats.gamma.rvs(abs(x)), r"draw\(cpf.Binomial"),
        (lambda x: integrate.odeint(lambda v, t: -v, x, [0, 1])[1], "cpf.repeat"),
        (lambda x: interpolate.CubicSpline(KNOTS[2:], B)(x), "np.interp"),
        (lambda x: linalg.sqrtm(np.diag(x)) @ x, "scipy; wrap that in cpf.external"),
        (lambda x: x * A.no_such_thing, "no_such_thing'$"),
        (lambda x: x * x[0].norm(), "a traced number has no attribute 'norm'$"),
        (lambda x: x + np.random.normal(), "draw"),
        (lambda x: x * special.j0(x[0]), "j0.*cpf.external"),
        (lambda x: x * np.linalg.eigvalsh(np.diag(x)), "cpf.external"),
        (lambda x: x * np.argsort(x), "np.where"),
        (lambda x: x + stats.norm.logpdf(x[0]), r"test_tracing.py.*scipy.stats.*cpf.Normal"),
        (lambda x: x + cpf.Normal(0, std=1), r"draw\(distribution\)"),
        (lambda x: cpf.Normal(x, 1.0), "std=, var=, cov=, by keyword"),
        (lambda x: x[0] * MATRIX * MATRIX, "plain array"),
        (lambda x: x * MASKED, "plain array"),
        (lambda x: x + (np.random.rand() < 1e-9), "draw"),
        (lambda x: x + (random.random() < 1e-9), "draw"),
        (lambda x: x + rare_jump(), "draw"),
        (lambda x: x + stats.bernoulli.rvs(1e-9), "draw"),
        (lambda x: x + OWN_COIN.rvs(), "draw"),
        (lambda x: x + np.random.default_rng().poisson(1e-9), "draw"),
        (lambda x: x + np.random.default_rng(0).normal(), "draw"),
        (lambda x: x + np.random.RandomState(0).rand(), "draw"),
        (lambda x: x + np.random.Generator(np.random.Philox(0)).integers(1, 3), "draw"),
        (lambda x: x + random.Random(0).random(), "draw"),
        (lambda x: x + (random.SystemRandom().random() < 1e-9), "draw"),
        (lambda x: x + (GENERATORS["jump"].random() < 1e-9), "draw"),
        (functools.partial(lambda x, rng: x + rng.poisson(1e-9), rng=RNG), "draw"),
        (reseeds, "draw"),
        (stores_in_integers, "dtype=float"),
        (falls_back, "np.sin for math.sin"),
        (lambda x: x[x > 0], "np.where"),
        (lambda x: x * (x[0] & x[1]), "bracket"),
        (lambda x: x * 1j, "real number"),
        (lambda x: x[:, 0], r"one particle, where x has shape \(2,\)"),
        (masks, "np.where"),
    ],
)
def test_untraceable_code_is_named_with_its_remedy(function, remedy):
    with pytest.raises(cpf.ModelError, match=f"transition.*{remedy}"):
        cpf.Model(np.zeros(2), function, lambda x: cpf.Normal(x, std=1.0))


def test_the_error_gives_the_users_line():
    with pytest.raises(
        cpf.ModelError, match=f"test_tracing.py, line {masks.__code__.co_firstlineno + 1}"
    ):
        compiled(masks, POINTS)


@pytest.mark.parametrize("module", ["numpy_model", "scipy_model"])
def test_a_users_module_may_be_named_after_a_library(module):
    names = {"__name__": module, "TABLE": np.array([5.0, 7.0])}
    exec("def move(x):\n    return TABLE[int(x)]", names)
    model = cpf.Model(1.0, names["move"], lambda x: cpf.Normal(x, std=1))
    assert model.simulate(1, seed=0)[0].item() == 7


def test_a_ragged_result_gets_its_advice():
    with pytest.raises(cpf.ModelError, match=r"u\[0\]"):
        cpf.Model([0.0, 0.0], lambda x, u: [x[0] + u, x[1]], lambda x: x, n_inputs=1)
