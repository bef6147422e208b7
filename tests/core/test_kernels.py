import numpy as np
import pytest

import cpf
from cpf.cli.main import main
from cpf.core._core import available_instruction_sets
from support.tracing import compiled

needs_two_paths = pytest.mark.skipif(
    len(available_instruction_sets()) < 2, reason="this machine has one instruction set"
)


def on_each_path(monkeypatch, compute):
    results = set()
    for name in available_instruction_sets():
        monkeypatch.setenv("CPF_KERNELS", name)
        results.add(compute())
    return results


@needs_two_paths
def test_every_path_gives_the_same_bits_in_the_maths(monkeypatch, dtype):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(5000, 2)) * 10 ** rng.uniform(-3, 8, (5000, 1))

    def everything(x):
        unary = (np.sin, np.cos, np.tanh, np.floor, np.rint, cpf.wrap_angle)
        return [*(f(x[0]) for f in unary), np.exp(-abs(x[0])), np.log(abs(x[1])), np.arctan2(*x)]

    assert (
        len(on_each_path(monkeypatch, lambda: compiled(everything, points, dtype).tobytes())) == 1
    )


@needs_two_paths
@pytest.mark.parametrize("count", [1, 17, 256, 5003])
def test_every_path_gives_the_same_bits_in_a_filter(monkeypatch, dtype, count):
    model = cpf.Model(
        cpf.Normal(np.zeros(11), std=1.0),
        lambda x: cpf.Normal(np.roll(x, 1) * 0.9, std=0.4),
        lambda x: cpf.Normal(x[:2], std=0.3),
        angles=[1, 9],
    )
    ys = model.simulate(10, seed=0)[1]

    def run():
        result = cpf.BootstrapFilter(model, count, seed=1, dtype=dtype).run(ys)
        return result.mean.tobytes(), result.cov.tobytes(), result.log_likelihood

    assert len(on_each_path(monkeypatch, run)) == 1


@needs_two_paths
@pytest.mark.parametrize("resampler", ["systematic", "residual", "multinomial", "metropolis"])
@pytest.mark.parametrize("std", [1e-3, 0.05, 30.0])
def test_every_path_gathers_the_same_ancestors_near_or_far(monkeypatch, dtype, resampler, std):
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x: cpf.Normal(x, std=1.0),
        lambda x: cpf.Normal(x, std=std),
    )

    def run():
        pf = cpf.BootstrapFilter(model, 1003, seed=1, dtype=dtype, resampler=resampler)
        pf.run(np.zeros(4))
        return pf.particles.tobytes()

    assert len(on_each_path(monkeypatch, run)) == 1


@needs_two_paths
def test_every_path_resamples_blocks_of_the_largest_integer_weight(monkeypatch, dtype):
    """Just below a power of two, each weight is quantised to 2^23, and a block's total is 2^31."""
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0), lambda x: x, log_likelihood=lambda y, x: -1e-9 * (2 + np.tanh(x))
    )

    def run():
        pf = cpf.BootstrapFilter(model, 512, seed=1, dtype=dtype)
        before = pf.particles
        pf.run(np.zeros(2))
        np.testing.assert_array_equal(pf.particles, before)
        return pf.log_likelihood

    assert len(on_each_path(monkeypatch, run)) == 1


def test_info_shows_the_forced_path(monkeypatch, capsys):
    monkeypatch.setenv("CPF_KERNELS", "portable")
    assert main(["info"]) == 0
    assert "kernels    portable" in capsys.readouterr().out


def test_an_unknown_path_is_refused(monkeypatch):
    monkeypatch.setenv("CPF_KERNELS", "avx1024")
    with pytest.raises(ValueError, match=r"CPF_KERNELS.*portable"):
        cpf.resample([1.0])
