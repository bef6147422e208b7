"""Printed C against the interpreter, on expressions that mix every operation."""

import numpy as np
import pytest

import cpf
from cpf.core._core import available_instruction_sets
from cpf.export.c import syntax
from cpf.model.graph.nodes import topological
from support import firmware
from support.exports import every_draw

OPERATIONS = [
    *(np.add, np.subtract, np.multiply, np.divide) * 3,
    *(np.minimum, np.maximum, np.arctan2),
    *(lambda a, b: 1.0 * (a < b), lambda a, b: 1.0 * (a <= b), lambda a, b: 1.0 * (a == b)),
    *(lambda a, _, f=f: f(a) for f in (np.negative, abs, np.floor, np.sin, np.cos, cpf.wrap_angle)),
    lambda a, _: np.exp(a),
    lambda a, _: np.sqrt(abs(a)),
    lambda a, _: np.log(abs(a)),
    lambda a, b: np.where(a > 0, b, -a),
    lambda a, b: np.where(b, a, 2.0),
    lambda a, b: np.sin(1e5 * a) * b + np.cos(1e5 * a),
    lambda a, _: np.interp(np.where(a == a, a, 0), [-1, 0, 2], [3, -1, 0.1]),
    lambda a, _: cpf.lookup([-np.inf, 0.0, 0.7], 2.0 * (a > -1)),
    lambda a, b: np.floor(a) ** np.floor(b) + a % 0.1,
    lambda a, b: cpf.repeat(3, lambda v: (v[1], np.sin(v[0]) * b + np.cos(v[0])), (a, 1.0))[0],
    lambda a, b: cpf.repeat(1 + (a > 0), lambda v, i: cpf.repeat(i, lambda w: w / b, v) + 1, b),
]


def tangled_model(size):
    def transition(x, k, draw):
        random = np.random.default_rng(3)
        leaves = [*x[:4], k / 7, draw(cpf.Poisson(3.0)), draw(cpf.Normal(0.0, std=1.0))]

        def grow(depth):
            if depth == 0:
                return leaves[random.integers(len(leaves))]
            operation = OPERATIONS[random.integers(len(OPERATIONS))]
            other = random.normal() if random.random() < 0.2 else grow(random.integers(depth))
            leaves.append(operation(grow(depth - 1), other))
            return leaves[-1]

        values = [grow(3) for _ in range(size - 4)]
        return [*np.roll(x[:4], 1), *(np.where(abs(v) < 1e6, v, 0) for v in values)]

    return cpf.Model(
        cpf.Normal(np.zeros(size), std=1.0), transition, lambda x: cpf.Normal(x[0], std=30.0)
    )


@pytest.mark.filterwarnings("ignore:transition makes a seeded generator")
def test_every_operation_is_printed_with_its_meaning(tmp_path, dtype):
    pf = cpf.ParticleFilter(tangled_model(70), 33, 1, dtype=dtype)
    used = {node.op for node in topological(pf._formulas["transition"][0].outputs)}
    wanted = "add sub mul div min max atan2 lt le eq neg abs floor sin cos wrap exp sqrt log select"
    assert used >= {*wanted.split(), "lookup", "search", "poisson", "loop", "exact_power", "amend"}
    assert "passed" in firmware.run(cpf.export_c(pf, tmp_path, n_steps=5)).stdout


def test_draws_of_every_size_are_the_librarys_on_each_instruction_set(tmp_path, dtype, monkeypatch):
    clouds = set()
    for path in available_instruction_sets():
        monkeypatch.setenv("CPF_KERNELS", path)
        pf = cpf.ParticleFilter(every_draw(), 1500, 1, dtype=dtype)
        pf.run([1.0, 2.0])
        clouds.add(pf.particles.tobytes() + pf.weights.tobytes())
    assert len(clouds) == 1
    assert "passed" in firmware.run(cpf.export_c(pf, tmp_path, n_steps=5)).stdout


@pytest.mark.parametrize(
    ("value", "dtype", "text"),
    [
        (0.1, "f4", "0.1f"),
        (-0.0, "f8", "-0.0"),
        (2, "f8", "2.0"),
        (1e-45, "f4", "1.0e-45f"),
        (1e-60, "f4", "0.0f"),
        (-1e60, "f4", "-INFINITY"),
        (np.nan, "f8", "(double)NAN"),
        (2**32 - 1, "u4", "4294967295u"),
    ],
)
def test_literals(value, dtype, text):
    assert syntax.literal(value, dtype) == text


def test_strings_escape_what_c_would_misread():
    assert syntax.string('é"??/\n') == r'"\303\251\042\077\077/\012"'
