"""Fused C against the interpreter, which other tests hold to NumPy."""

import itertools
import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cpf
from cpf.core._core import available_instruction_sets, evaluate_formula
from cpf.model.compiler.fusion import fuse
from cpf.model.compiler.lowering import compile_formula
from cpf.model.compiler.program import Formula
from cpf.model.graph import loops
from cpf.model.graph.nodes import Table, apply, as_expr, symbols
from cpf.model.graph.operations import OPERATIONS, Trait, having
from cpf.model.traced_function import trace_statistic
from support.tracing import still_model

X, U = symbols("x", 3), symbols("u", 3)
EDGES = [
    -np.inf,
    -1e30,
    -2.5,
    -1,
    -1e-40,
    -0.0,
    0,
    5e-324,
    0.3,
    0.5,
    1,
    3,
    2**23 + 1,
    np.inf,
    np.nan,
]
POINTS = np.random.default_rng(0).uniform(-2, 2, (301, 3))
UNIFORMS = np.random.default_rng(1).random(9973)  # a traced function may not draw its own
COMPILERS = [os.environ.get("CC", "cc"), pytest.param("clang", marks=pytest.mark.targets)]


def assert_same_bits(outputs, points, dtype, u=(0.75, -1.25, 3.0)):
    plain, fused = (
        evaluate_formula(
            Formula(outputs), len(points), {"x": points}, {"u": u}, dtype, compiled=compiled
        )
        for compiled in (False, True)
    )
    assert_array_equal(fused, plain)
    assert_array_equal(*(np.signbit(values[plain == plain]) for values in (fused, plain)))
    return plain


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("path", available_instruction_sets())
def test_every_operation_keeps_its_bits_at_the_edges(monkeypatch, compiler, path, dtype):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("CPF_KERNELS", path)
    outputs = []
    for name in sorted(OPERATIONS.keys() - having(Trait.STRUCTURAL)):
        operation = OPERATIONS[name]
        table = Table([-1.5, 0.25, 2.0, 7.0]) if operation.has(Trait.TAKES_TABLE) else None
        for args in (X, U, [X[0], *U[1:]], [U[0], *X[1:]]) if operation.value else ():
            outputs.append(apply(name, *args[: operation.arity], value=table))
    # A rotation is what GCC 12 likes to fuse.
    outputs += [X[0] * X[2] - X[1] * U[0], X[1] * X[2] + X[0] * U[0]]
    assert_same_bits(outputs, np.vstack([list(itertools.product(EDGES, repeat=3)), POINTS]), dtype)


def twice(rows):
    return np.stack([2 * rows, -rows], 1)


RULES = [
    lambda a, b, c: a * b - c,
    lambda a, b, c: a / (1 + b * b) + 0.3 * c,
    lambda a, b, c: np.where(a < b, c, 0.5),
    lambda a, b, c: np.minimum(a, 2) - np.floor(b),
    lambda a, b, c: np.sqrt(abs(a)) - b,
    lambda a, b, c: np.sin(a) * b + np.cos(a),
    lambda a, b, c: np.arctan2(a, 1.5),
    lambda a, b, c: cpf.wrap_angle(3 * a),
    lambda a, b, c: cpf.external(twice, shape=(2,))(a)[1] + b,
]


def tangle(seed, values, length, depth=0):
    """Each step combines earlier values, so registers are reused within and across loops."""
    values, chance = list(values), iter(np.roll(UNIFORMS, seed * 997).tolist()).__next__

    def some(count):
        return [values[-1 - int(-5 * np.log(chance())) % len(values)] for _ in range(count)]

    def body(carried):
        return [carried[2], *tangle(len(values) + seed, [*values, *carried], 4, depth + 1)[-2:]]

    for _ in range(length):
        if depth < 2 and chance() < 0.1:
            count = np.floor(np.minimum(abs(some(1)[0]), 3)) if chance() < 0.5 else 3
            values.extend(cpf.repeat(count, body, np.array(some(3))))
        else:
            values.append(np.clip(RULES[int(chance() * len(RULES))](*some(3)), -9, 9))
    return values


@pytest.mark.parametrize("seed", range(8))
def test_loops_calls_and_long_runs_keep_their_bits(seed):
    def function(x, u):
        return tangle(seed, [*u, *x], 40)[3::4]

    outputs, _ = trace_statistic(function, still_model(3, n_inputs=3))
    assert assert_same_bits(outputs, POINTS, "float32").std(axis=0).max() > 0


def test_a_loop_of_no_rounds_keeps_what_came_before():
    count, start = apply("floor", U[0]), [X[0] * X[1], X[2] + 1]
    last = loops.iterate(count, lambda v: [v[1] * 0.5, v[0] + start[0]], start)
    values = assert_same_bits([*last, start[1] * 2], POINTS, "float64")
    assert_array_equal(values[:, 0], POINTS[:, 0] * POINTS[:, 1])


def test_an_unrolled_loop_is_printed_once_whatever_its_length_and_constants():
    def bodies(n_rounds, rate):
        x, y = X[:2]
        for _ in range(n_rounds):
            x, y = x + rate * (y - x * y), y - rate * x * x
        program = compile_formula(Formula([x, y]), {"x": 3}, combines=False)
        printed = fuse(program)
        assert {line.op for line in program.column_code} == {"fused"}
        return printed

    assert len(bodies(2000, 0.1)) < 15
    assert bodies(40, 0.1) == bodies(40, 0.3)


def test_a_check_stops_a_fused_program():
    checked = apply("require", X[0] * X[0], as_expr(X[1] * X[2] < 3), value="too large")
    with pytest.raises(cpf.ModelError, match="too large"):
        evaluate_formula(Formula([checked]), len(POINTS), {"x": POINTS}, compiled=True)
    assert_same_bits([checked], POINTS / 2, "float64")
