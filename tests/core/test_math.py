"""Our elementary functions against mpmath, in units in the last place."""

import mpmath
import numpy as np
import pytest

from cpf.core._core import evaluate_formula
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import apply, symbols

MOST_ULP = {"exp": 1.5, "log": 1.5, "sin": 2.5, "cos": 2.5, "atan2": 3.0}
MOST_ULP_AT_LARGE_ANGLES = 4.0
COUNT = 1500


def ours(op, dtype, *columns):
    formula = Formula([apply(op, *symbols("x", len(columns)))])
    return evaluate_formula(formula, len(columns[0]), {"x": np.transpose(columns)}, dtype=dtype)[
        :, 0
    ]


def worst_error(op, dtype, *columns):
    columns = [np.asarray(column, dtype) for column in columns]
    worst = 0.0
    with mpmath.workprec(120):
        for value, *args in zip(ours(op, dtype, *columns), *columns, strict=True):
            exact = getattr(mpmath, op)(*map(float, args))
            ulp = float(np.spacing(np.abs(np.asarray(float(exact), dtype))))
            worst = max(worst, float(abs(float(value) - exact) / ulp))
    return worst


def any_magnitude(rng, dtype):
    """Spread evenly over all exponents, subnormals included."""
    info = np.finfo(dtype)
    return 2 ** rng.uniform(info.minexp - info.nmant, info.maxexp - 0.01, COUNT)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_exp(dtype, rng):
    info = np.finfo(dtype)
    wide = rng.uniform(np.log(info.smallest_subnormal) - 1, np.log(info.max) - 1e-3, COUNT)
    assert worst_error("exp", dtype, [*wide, *rng.normal(size=COUNT)]) <= MOST_ULP["exp"]


def test_log(dtype, rng):
    near_one = 1 + rng.normal(size=COUNT) * 10 ** rng.uniform(-7, -1, COUNT)
    points = [*any_magnitude(rng, dtype), *near_one, *rng.uniform(0.5, 2, COUNT)]
    assert worst_error("log", dtype, points) <= MOST_ULP["log"]


@pytest.mark.parametrize("op", ["sin", "cos"])
def test_sine_and_cosine(op, dtype, rng):
    near_zeros = np.arange(1, 1300) * np.pi / 2
    points = [*rng.uniform(-7, 7, COUNT), *rng.uniform(-2000, 2000, COUNT), *near_zeros]
    assert worst_error(op, dtype, points) <= MOST_ULP[op]


@pytest.mark.parametrize("op", ["sin", "cos"])
def test_large_angles(op, dtype, rng):
    nearest_to_a_zero = 6381956970095103 * 2.0**797 if dtype == "float64" else 16367173 * 2.0**72
    points = [*any_magnitude(rng, dtype) * rng.choice([-1, 1], COUNT), nearest_to_a_zero]
    assert worst_error(op, dtype, points) <= MOST_ULP_AT_LARGE_ANGLES


def test_atan2(dtype, rng):
    y, x = (
        [*rng.normal(size=2 * COUNT), *any_magnitude(rng, dtype) * rng.choice([-1, 1], COUNT)]
        for _ in range(2)
    )
    assert worst_error("atan2", dtype, y, x) <= MOST_ULP["atan2"]


@pytest.mark.parametrize("op", ["exp", "log", "sin", "cos", "sqrt", "floor", "atan2", "min", "max"])
def test_special_values_are_those_of_numpy(op, dtype):
    info = np.finfo(dtype)
    sizes = [0, info.smallest_subnormal, info.tiny, 0.5, 1, 2.5, 1e4, info.max, np.inf, np.nan]
    values = np.array([*sizes, *np.negative(sizes)], dtype)
    binary = {"atan2": np.arctan2, "min": np.minimum, "max": np.maximum}
    columns = [grid.ravel() for grid in np.meshgrid(values, values)] if op in binary else [values]
    with np.errstate(all="ignore"):
        expected = (binary.get(op) or getattr(np, op))(*np.array(columns, float)).astype(dtype)
    np.testing.assert_allclose(ours(op, dtype, *columns), expected, rtol=4 * info.eps)


def test_wrapping_stays_in_range_and_keeps_the_direction(dtype, rng):
    angles = rng.uniform(-100, 100, COUNT).astype(dtype)
    wrapped = ours("wrap", dtype, angles).astype(float)
    assert (
        np.abs(np.exp(1j * wrapped) - np.exp(1j * angles.astype(float))).max()
        < 100 * np.finfo(dtype).eps
    )
    assert np.abs(ours("wrap", dtype, any_magnitude(rng, dtype) / 2)).max() <= np.asarray(
        np.pi, dtype
    )
