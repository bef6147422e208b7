"""Composed functions, against NumPy and SciPy."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, linalg, ndimage, special

import cpf
from cpf.core._core import evaluate_formula
from cpf.model.compiler.program import Formula
from cpf.model.graph.derivatives import jacobian
from cpf.model.graph.nodes import symbols
from cpf.model.traced_function import trace_statistic
from support.tracing import compiled, still_model

RNG = np.random.default_rng(0)
TERRAIN = RNG.normal(size=(60, 45))
EAST, NORTH = np.linspace(-3, 3, 60), np.sort(np.r_[-3, RNG.uniform(-3, 3, 43), 3])
PLACES = RNG.uniform(-5, 65, (200, 2))


def test_whole_powers_are_exact(dtype):
    pairs = [(b, n) for b in (2, -2, 0.5, 3, -7, 10, 1.5, 0.75, 0, 1) for n in range(-120, 121)]
    exact = {
        (b, n): Fraction(b) ** n
        for b, n in pairs
        if (n >= 0 or abs(b) in (0.5, 1, 2)) and (abs(b) in (0, 0.5, 1, 2) or abs(n) < 20)
    }
    exact = {pair: x for pair, x in exact.items() if float(np.array(float(x), dtype)) == x}
    assert len(exact) > 1000
    powers = compiled(lambda x: x[0] ** x[1], np.array(list(exact)), dtype)
    assert_array_equal(powers, np.array(list(exact.values()), dtype))
    n = np.arange(-100.0, 101)[:, None]
    assert_array_equal(
        compiled(lambda x: [2.0 ** x[0], np.exp2(x[0])], n, dtype), 2.0 ** np.c_[n, n]
    )


def test_logarithms_and_roots_of_whole_powers_are_whole(dtype):
    n = np.arange(-300, 301) if dtype == "float64" else np.arange(-22, 23)
    assert_array_equal(compiled(np.log10, [[float(f"1e{i}")] for i in n], dtype)[:, 0], n)
    assert_array_equal(compiled(np.log2, 2.0 ** n[:, None], dtype)[:, 0], n)
    assert_array_equal(compiled(np.cbrt, n[:, None] ** 3, dtype)[:, 0], n)
    assert_array_equal(
        compiled(lambda x: np.floor(np.log10(x)), [[999], [99999]], dtype), [[2], [4]]
    )


@pytest.mark.parametrize("divisor", [0.1, -0.1, 0.3, 1e-3, 2 * np.pi, 3, 0.25])
def test_floor_division_agrees_with_numpy_at_multiples(divisor, dtype):
    b = np.dtype(dtype).type(divisor)
    a = np.r_[np.arange(-300, 300, dtype=dtype) * b, np.round(np.arange(-300, 300) * divisor, 3)]
    a = a.astype(dtype)
    for function in (lambda x: divmod(x[0], x[1])), (lambda x: divmod(x[0], float(b))):
        quotients, rests = compiled(function, np.c_[a, a * 0 + b], dtype).T
        assert_array_equal(quotients, a // b)
        assert_allclose(rests, a % b, atol=400 * abs(b) * np.finfo(dtype).eps)


WIDE = np.r_[-np.logspace(-9, 1.4, 60), 0, np.logspace(-9, 1.4, 60)]


@pytest.mark.parametrize(
    ("function", "points"),
    [
        *((f, np.r_[WIDE, -np.inf, np.inf]) for f in (special.erf, special.erfc, special.ndtr)),
        (special.log_ndtr, np.r_[WIDE, -1e4, -1e12, -np.inf, np.inf]),
        (special.log_expit, np.r_[WIDE, -1e4]),
        (special.ndtri, np.r_[0, 1e-30, 1e-4, 0.1, 0.3, 0.8, 0.999, 1]),
        (special.gammaln, np.r_[-1e4, -7, -1, 0, -20.3, -1.5, -1e-4, 0.1, 5, 1e6]),
        (special.betaln, [[a, b] for a in (1e-6, 0.4, 3, 9.5, 1e7) for b in (0, 0.01, 7, 150)]),
    ],
)
def test_special_functions(function, points, dtype):
    points = np.array(points, dtype).reshape(len(points), -1)
    values = compiled(lambda x: function(*x), points, dtype)
    tolerance = 2e-5 if dtype == "float32" else 1e-9 if function.nin == 2 else 1e-12
    tolerance = max(tolerance, 1e-9 * (function is special.ndtri))
    assert_allclose(
        values,
        function(*points.T.astype(float)),
        tolerance,
        tolerance if function.nin == 2 else 1e-37,
    )


def slopes(function, points):
    outputs, _ = trace_statistic(function, still_model(points.shape[1]))
    (row,) = jacobian(outputs, symbols("x", points.shape[1]))
    return evaluate_formula(Formula(row), len(points), {"x": points})


@pytest.mark.parametrize(
    "function",
    [
        lambda x: special.erf(x[0] - 1) + special.ndtr(x[1] - 2) + special.log_ndtr(1 - x[0]),
        lambda x: (
            x[1] ** x[0] + np.log10(10 * x[0]) + np.log2(x[1]) + np.cbrt(x[0]) + np.exp2(x[1])
        ),
        lambda x: special.betaln(x[0], x[1]) + special.gammaln(-x[0] / 3),
        lambda x: linalg.expm(np.array([[0, x[0]], [-x[1], -0.3]]))[0, 1],
        lambda x: cpf.bilinear(TERRAIN, 3.3 * x[0], 7.1 * x[1]),
        lambda x: cpf.repeat(
            4, lambda v: cpf.repeat(3, lambda w: np.sin(w * x[1] / 4) + v, v), x[0]
        ),
    ],
)
def test_slopes_also_where_a_value_is_exact(function):
    points = np.array([[1.0, 2.0], [0.4, 1.3], [2.0, 4.0]])
    rises = [[function(x + step) - function(x - step) for step in 1e-6 * np.eye(2)] for x in points]
    assert_allclose(slopes(function, points), np.array(rises) / 2e-6, 1e-6, 1e-8)


@pytest.mark.parametrize("scale", [0, 1e-8, 0.3, 4, 200])
def test_the_matrix_exponential(scale, dtype):
    points = scale * RNG.normal(size=(8, 9)) / 3
    matrices = points.reshape(-1, 3, 3)
    matrices -= matrices.transpose(0, 2, 1) * (scale > 10) + 0.01 * scale * np.eye(3)
    expected = np.array([mpmath.expm(mpmath.matrix(m)).tolist() for m in matrices], float)
    size, tolerance = np.abs(expected).max(axis=(1, 2), keepdims=True), np.finfo(dtype).eps
    for expm in cpf.expm, linalg.expm:
        values = compiled(lambda x, expm=expm: expm(x.reshape(3, 3)), points, dtype)
        assert_allclose(values / size, expected / size, 0, tolerance * (30 + 60 * scale))


def test_a_kalman_filter_discretises_a_continuous_model():
    drift, dts = np.array([[0, 1], [-1, -0.2]]), [0.1, 7.0, 0.0, 1.3]
    outside = cpf.external(lambda dt: linalg.expm(drift * dt[:, None, None]), shape=(2, 2))
    for flow in lambda dt: linalg.expm(drift * dt), outside:
        model = cpf.Model(
            cpf.Normal([1, 0], std=1),
            lambda x, dt, flow=flow: flow(dt) @ x,
            lambda x: cpf.Normal(x[0], std=1),
        )
        for kind in cpf.KalmanFilter, cpf.UnscentedKalmanFilter:
            ahead, whole = kind(model).forecast(4, dt=dts), linalg.expm(drift * sum(dts))
            assert_allclose(ahead.mean[-1], whole[:, 0], 1e-11)
            assert_allclose(ahead.cov[-1], whole @ whole.T, 1e-10)


UNEVEN = interpolate.RegularGridInterpolator((EAST, NORTH), TERRAIN, "linear", False, -7.0)
NEAREST = interpolate.RegularGridInterpolator((EAST[::-1], NORTH), TERRAIN, "nearest", False, 0.0)
STRICT = interpolate.RegularGridInterpolator((EAST, NORTH), np.dstack([TERRAIN, -TERRAIN]))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: cpf.bilinear(TERRAIN, x[0], x[1]),
        lambda x: cpf.bilinear(np.dstack([TERRAIN, 2 * TERRAIN]), x[0] + np.arange(3), x[1]),
        lambda x: cpf.bilinear(TERRAIN[:1], *x) + cpf.bilinear([[x[0], 1], [2, 3]], 0.3, x[1] / 50),
        lambda x: ndimage.map_coordinates(TERRAIN, [[x[0]], [x[1]]], order=1, cval=9),
        lambda x: ndimage.map_coordinates(TERRAIN, x[:, None], order=0, mode="nearest"),
        lambda x: UNEVEN(x / 9 - 3),
        lambda x: UNEVEN((x[0] / 9 - 3, NORTH[:2])) + NEAREST([x / 9 - 3, x / 20]),
        lambda x: STRICT(np.sin(x)),
        lambda x: special.softmax(x / 20) * special.logsumexp(x, b=[0.3, 0.7]),
        lambda x: (2 * TERRAIN)[int(x[0]) % 60, int(x[1]) % 45] + TERRAIN[3][int(x[1]) % 45],
        lambda x: np.take(TERRAIN, int(x[0] * 9)) + TERRAIN.mean() + TERRAIN[0, :2] @ x,
    ],
)
def test_look_ups_in_maps(function):
    assert_allclose(compiled(function, PLACES), [function(x) for x in PLACES], 1e-11, 1e-12)


def test_bilinear_on_numbers_is_scipys():
    expected = ndimage.map_coordinates(TERRAIN, PLACES.T, order=1, mode="nearest")
    assert_allclose(cpf.bilinear(TERRAIN, *PLACES.T), expected, atol=1e-14)
    with pytest.raises(cpf.ModelError, match="outside a RegularGridInterpolator"):
        compiled(lambda x: STRICT(x), [[0, 3.1]])


def test_a_large_array_can_still_be_filled_in():
    def fill(x):
        TERRAIN[2, 3] = x[0]
        own = np.zeros((40, 40))
        own[1, 1] = x[1]
        return TERRAIN[2].sum() + own.sum()

    before = TERRAIN.copy()
    assert_allclose(compiled(fill, PLACES), before[2].sum() - before[2, 3] + PLACES.sum(axis=1))
    assert_array_equal(TERRAIN, before)


def test_a_tables_entries_are_no_operations():
    times, curves = np.linspace(0, 50, 300_000), RNG.normal(size=(3, 300_000))

    def month(x):
        return sum(np.interp(x[0] + j / 7, times, curve) for j in range(4) for curve in curves)

    assert_allclose(compiled(month, PLACES), [month(x) for x in PLACES], 1e-9, 1e-9)
