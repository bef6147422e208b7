"""Every back end trusts an instruction's bounds, so they must hold for any input at all."""

import warnings
from collections import Counter

import numpy as np
import pytest

from cpf.fixed.circuits.evaluation import evaluate
from support import fixed

ROWS = 150


def hostile(random, low, high):
    """The ends, and numbers of every size."""
    sizes = 2 ** random.uniform(0, max(-low, high, 1).bit_length(), ROWS) - 1
    column = [min(max(int(each), low), high) for each in sizes * random.choice([-1, 1], ROWS)]
    return [int(random.choice([low, high])) if random.random() < 0.15 else x for x in column]


def assert_within_bounds(program, random):
    given = {
        each.detail: hostile(random, each.low, each.high)
        for each in program.instructions
        if each.op == "input"
    }
    if own := given.get(("log_weight", 0)):  # no particle outweighs the cloud
        for key in {("top", 0), ("level", 0)} & given.keys():
            given[key] = list(map(max, own, given[key]))
    columns = evaluate(program, ROWS, lambda *key: given[key], Counter())
    for each, column in zip(program.instructions, columns, strict=True):
        assert each.low <= min(column) and max(column) <= each.high, each
        if each.op in ("shl", "shr"):
            width = 32 if max(program.instructions[each.args[0]].bits, each.bits) <= 32 else 64
            assert min(columns[each.args[1]]) >= 0 and max(columns[each.args[1]]) < width, each
        if each.op == "lookup":
            assert min(columns[each.args[0]]) >= 0, each


@pytest.mark.parametrize("name", fixed.MODELS)
def test_no_input_takes_an_instruction_out_of_its_bounds(name):
    random = np.random.default_rng(list(name.encode()))
    for word_length in 16, int(random.integers(8, 33)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            design = fixed.converted(name, word_length=word_length).design
        estimates = design.weight, design.features, design.summary, design.products
        for program in *design.programs, *estimates:
            assert_within_bounds(program, random)


@pytest.mark.parametrize("name", fixed.SHOWN)
def test_sixteen_bits_need_only_32_bit_arithmetic_for_each_particle(name):
    design = fixed.converted(name).design
    for program in *design.programs, design.weight, design.features:
        assert max(each.bits for each in program.instructions if not each.is_scalar) <= 32
