"""``compiled=True`` changes no bit of any filter, and what is stored moves both ways."""

import copy
import pickle

import numpy as np
import pytest

import cpf
from cpf.cli.main import main
from support.allocations import count_allocations
from support.every_filter import CASES, TOUR, bits, toured

GROWTH = cpf.catalog.growth()
YS = GROWTH.simulate(12, seed=0)[1]


@pytest.mark.parametrize("name", CASES)
def test_every_filter_keeps_its_bits_and_shares_its_checkpoints(name, tmp_path):
    plain, compiled = CASES[name].build(), CASES[name].build(compiled=True)
    assert (plain.compiled, compiled.compiled) == (False, True)
    assert toured(compiled, TOUR[:5]) == toured(plain, TOUR[:5])
    plain.save(tmp_path / "plain.npz")
    compiled.save(tmp_path / "compiled.npz")
    for pf, path in (plain, "compiled.npz"), (compiled, "plain.npz"):
        pf.reset()
        pf.load(tmp_path / path)
    twin = pickle.loads(pickle.dumps(compiled))
    assert twin.compiled
    assert toured(twin, TOUR[5:]) == toured(compiled, TOUR[5:]) == toured(plain, TOUR[5:])


def test_threads_gates_and_smoothers_keep_their_bits(dtype):
    def results(**options):
        pf = cpf.BootstrapFilter(GROWTH, 5003, 1, dtype=dtype, **options)
        paths = cpf.smoothing.backward_simulation(pf, YS, n_paths=5).paths
        ekf = cpf.ExtendedKalmanFilter(GROWTH, dtype=dtype, compiled=pf.compiled)
        smoothed, run = cpf.smoothing.rts(ekf, YS), pf.run(YS, gate=1.5)
        return [array.tobytes() for array in (paths, smoothed.mean, run.cov, run.y_cov)]

    assert results(compiled=True, threads=2) == results()


def test_a_failed_check_leaves_the_filter_as_it_was():
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x, u: cpf.Normal(x, var=u[0] - x * x),
        lambda x: cpf.Normal(x, std=1.0),
        n_inputs=1,
    )
    pf = cpf.BootstrapFilter(model, 500, 1, compiled=True)
    before = bits(pf)
    with pytest.raises(cpf.ModelError, match="var"):
        pf.step(0.0, u=1.0)
    assert bits(pf) == before


def test_a_pickle_runs_where_there_is_no_compiler(monkeypatch):
    pf = cpf.BootstrapFilter(GROWTH, 300, 1, compiled=True)
    result = pf.run(YS)
    pickles, expected = pickle.dumps((pf, result)), copy.copy(pf).run(YS)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(RuntimeWarning, match="not compiled.*no-such-compiler"):
        moved, _ = pickle.loads(pickles)
    assert not moved.compiled
    np.testing.assert_array_equal(moved.run(YS).mean, expected.mean)


def test_exports_are_the_same(tmp_path):
    for compiled in False, True:
        pf = cpf.BootstrapFilter(GROWTH, 64, 1, dtype="float32", compiled=compiled)
        cpf.export_c(pf, tmp_path / str(compiled), name="growth")
    assert len({path.read_text() for path in tmp_path.glob("*/growth.c")}) == 1


def test_the_option_is_a_flag():
    with pytest.raises(TypeError, match="compiled"):
        cpf.KalmanFilter(cpf.catalog.random_walk(), compiled="yes")


def test_the_command_has_it(monkeypatch, tmp_path, capsys):
    np.savetxt(tmp_path / "ys.csv", YS)
    command = ["filter", "growth", str(tmp_path / "ys.csv"), "--seed", "1"]
    outputs = [(main(command + flag), capsys.readouterr().out) for flag in ([], ["--compiled"])]
    assert outputs[0] == outputs[1]
    monkeypatch.setenv("CC", "no-such-compiler")
    assert main([*command, "--compiled"]) != outputs[0][0] == 0
    assert "needs a C compiler" in capsys.readouterr().err


def stepping():
    pf = cpf.BootstrapFilter(GROWTH, 1000, 1, compiled=True)
    yield "step", lambda: pf.step(1.0)


def test_a_step_allocates_nothing():
    assert count_allocations(stepping) == {"step": 0}
