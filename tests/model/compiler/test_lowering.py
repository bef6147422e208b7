"""Random expressions, through fusion and register allocation, against NumPy and differences."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cpf
from cpf.core._core import evaluate_formula
from cpf.model import formulas
from cpf.model.compiler import lowering as compiler
from cpf.model.compiler.program import Formula
from cpf.model.graph.derivatives import degree, jacobian
from cpf.model.graph.nodes import as_expr, symbol, symbols

EXACT = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - b,
    lambda a, b, c: a * b,
    lambda a, b, c: -a,
    lambda a, b, c: a + b * c,
    lambda a, b, c: a - b * c + 2 * a - c * 0.25,
    lambda a, b, c: c - ((a - b) * 1.5) ** 2,
    lambda a, b, c: c - ((a + 0.5) * b) ** 2,
    lambda a, b, c: a / (1 + b * b),
    lambda a, b, c: np.sqrt(1 + a * a),
]
KINKED = [
    lambda a, b, c: np.where(a < b, c, a),
    lambda a, b, c: np.minimum(a, b) + np.maximum(b, c),
    lambda a, b, c: np.floor(a) + abs(b),
]
SMOOTH = [
    lambda a, b, c: np.sin(a) * np.cos(a) + np.cos(b),
    lambda a, b, c: np.exp(np.sin(a)),
    lambda a, b, c: np.log(2 + a * a),
    lambda a, b, c: np.arctan2(a, 1 + b * b),
    lambda a, b, c: np.tanh(a),
]
POINTS, INPUTS = np.random.default_rng(0).uniform(-1.5, 1.5, (300, 3)), [0.75, -1.25]


def recipes(rules, most_steps):
    """Each step combines three earlier values, so terms are shared and registers reused."""
    earlier = st.integers(0, 11)
    return st.lists(
        st.tuples(st.sampled_from(rules), earlier, earlier, earlier),
        min_size=1,
        max_size=most_steps,
    )


def follow(recipe, x, u):
    values = [0.0, 1.0, -0.5, *u, *x]
    for rule, *places in recipe:
        values.append(rule(*(values[-1 - place % len(values)] for place in places)))
    return values[-4:]


def by_numpy(recipe, points, dtype="float64"):
    with np.errstate(all="ignore"):
        values = follow(recipe, points.T.astype(dtype), np.array(INPUTS, dtype))
    return np.stack(np.broadcast_arrays(*values, points[:, 0])[:-1], axis=1)


def traced(recipe):
    return list(map(as_expr, follow(recipe, symbols("x", 3), symbols("u", 2))))


def by_kernels(outputs):
    return evaluate_formula(Formula(outputs), len(POINTS), {"x": POINTS}, {"u": INPUTS})


@settings(max_examples=200)
@given(recipes(EXACT + KINKED, 25))
def test_combined_instructions_change_no_bit(recipe):
    expected = by_numpy(recipe, POINTS)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(by_kernels(traced(recipe))[finite], expected[finite])


@settings(max_examples=60)
@given(recipes(EXACT + SMOOTH, 5))
def test_values_match_numpy_and_derivatives_match_differences(recipe):
    outputs = traced(recipe)
    np.testing.assert_allclose(by_kernels(outputs), by_numpy(recipe, POINTS), 1e-7, 1e-9)
    slopes = by_kernels([slope for row in jacobian(outputs, symbols("x", 3)) for slope in row])
    for j, nudge in enumerate(1e-6 * np.eye(3)):
        differences = (by_numpy(recipe, POINTS + nudge) - by_numpy(recipe, POINTS - nudge)) / 2e-6
        errors = np.abs(slopes[:, j::3] - differences) / (1 + np.abs(differences))
        assert np.quantile(errors, 0.9) < 1e-5


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, dt: np.sin(dt), 0),
        (lambda x, dt: x * np.sin(dt) / 3 - 1, 1),
        (lambda x, dt: np.where(dt > 1, x, -x), 1),
        (lambda x, dt: x * x, 2),
        (lambda x, dt: dt / x, 2),
        (lambda x, dt: x + np.floor(x), 2),
        (lambda x, dt: np.where(x > 0, 1.0, 2.0), 2),
    ],
)
def test_linear_structure_is_recognised(function, expected):
    assert degree([function(symbol("x"), symbol("dt"))], [symbol("x")]) == expected


def test_terms_equal_for_all_particles_run_once_a_step():
    program = compiler.compile_formula(formulas.transition_formula(cpf.catalog.growth()), {"x": 1})
    assert "cos" in [instruction.op for instruction in program.scalar_code]
    assert "cos" not in [instruction.op for instruction in program.column_code]


def test_a_long_chain_needs_few_registers_and_no_recursion():
    x = symbol("x")
    for _ in range(3000):
        x = np.sin(x) + 0.1
    assert compiler.compile_formula(Formula([x]), {"x": 1}).n_registers <= 5


def test_the_program_size_is_limited(monkeypatch):
    monkeypatch.setattr(compiler, "MAX_INSTRUCTIONS", 3)
    with pytest.raises(cpf.ModelError, match="instructions; the limit is 3"):
        cpf.BootstrapFilter(cpf.catalog.growth(), 10)
