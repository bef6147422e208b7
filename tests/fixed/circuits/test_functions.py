import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from cpf.fixed import Format
from cpf.fixed.circuits import functions
from cpf.fixed.circuits.evaluation import outputs
from cpf.fixed.circuits.numbers import Number
from cpf.fixed.circuits.wires import Circuit

LENGTHS = 8, 12, 16, 24, 32


def computed(build, bits, *columns):
    """The reals that `build` gives for integers of that many bits, and its saturations."""
    circuit, counts = Circuit(), Counter()
    wires = [circuit.input("x", i, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for i in range(2)]
    wire, fraction_bits = build(*wires[: len(columns)])
    lists = [column.tolist() for column in columns]
    (found,) = outputs(circuit.finish([wire]), len(lists[0]), lambda _, i: lists[i], counts)
    assert wire.low <= min(found) and max(found) <= wire.high
    return np.ldexp(np.array(found, float), -fraction_bits), counts.total()


def of_every_size(bits, seed=0):
    random = np.random.default_rng(seed)
    sizes = 2 ** random.uniform(0, bits - 1, 2000)
    return np.r_[1, 2 ** (bits - 1) - 1, sizes.astype(np.int64)]


def target(wire, size, bits):
    return functions.Target(Format.holding(size, bits), "result", wire.circuit.wire(1))


@pytest.mark.parametrize("bits", LENGTHS)
def test_roots_logarithms_and_exponentials_are_good_to_a_few_steps(bits):
    steps = of_every_size(bits)
    for name, integers, size, most in [
        ("sqrt", steps, 2.9, 2.5),
        ("log", steps, 3.9, 1.5),
        ("exp", np.r_[steps, -steps] // 4, 7.4, 4),
    ]:
        found, saturations = computed(
            lambda a, name=name, size=size: getattr(functions, name)(
                Number(a, bits - 4), target(a, size, bits), bits
            ),
            bits,
            integers,
        )
        errors = found - getattr(np, name)(integers / 2 ** (bits - 4))
        assert abs(errors).max() < most * Format.holding(size, bits).step, name
        assert saturations == 0


@pytest.mark.parametrize("bits", LENGTHS)
def test_a_quotient_is_good_to_a_few_steps_or_counted(bits):
    a, b = of_every_size(bits), of_every_size(bits, 1)
    a[::2], b[::3], b[5] = -a[::2], -b[::3], 0
    found, saturations = computed(
        lambda a, b: functions.divide(Number(a, 0), Number(b, 0), target(a, 3, bits), bits),
        bits,
        a,
        b,
    )
    exact, step = a / np.where(b, b, 1e-9), Format.holding(3, bits).step
    assert abs(found - exact.clip(-4, 4))[b != 0].max() < 5 * step
    assert (abs(exact) > 4 + 5 * step).sum() <= saturations <= (abs(exact) > 4 - 5 * step).sum() + 1


@pytest.mark.parametrize("bits", LENGTHS)
def test_waves_and_directions_are_good_to_a_few_steps(bits):
    y, x = np.r_[0, 0, of_every_size(bits)], np.r_[1, -1, of_every_size(bits, 1)]
    y[::2], x[::3] = -y[::2], -x[::3]
    for wave, exact in (functions.sin, np.sin), (functions.cos, np.cos):
        found, _ = computed(lambda a, wave=wave: wave(Number(a, bits), bits), bits, y)
        assert abs(found - exact(y / 2**bits * math.tau)).max() < 3.5 * 2.0 ** (2 - bits)
    turns, _ = computed(lambda y, x: functions.atan2(y, x, bits), bits, y, x)
    assert abs((turns - np.arctan2(y, x) / math.tau + 0.5) % 1 - 0.5).max() < 2 * 2.0**-bits


def test_normals_invert_the_distribution_far_into_its_tails():
    n = 2**functions.NORMAL_CHANCE_BITS
    chances = np.geomspace(n * 4e-5, n - 1, 3000).astype(np.int64)
    sizes, _ = computed(lambda word: functions.normal(word, 16), 32, chances)
    assert abs(sizes - stats.norm.isf(chances / n / 2)).max() < 0.014
    mirrored, _ = computed(lambda word: functions.normal(word, 16), 32, chances - 2**31)
    np.testing.assert_array_equal(mirrored, -sizes)


def test_normals_have_the_variance_and_kurtosis_of_true_ones():
    chances = np.arange(2**9, 2**functions.NORMAL_CHANCE_BITS, 2**10)
    sizes, _ = computed(lambda word: functions.normal(word, 16), 32, chances)
    assert np.mean(sizes**2) == pytest.approx(1, abs=5e-4)
    assert np.mean(sizes**4) == pytest.approx(3, abs=4e-3)
