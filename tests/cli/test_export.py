"""cpf export, cpf vectors and cpf compare, as a porter chains them."""

import numpy as np
import pytest

from support import firmware
from support.commands import cpf_command, fails, succeeds

FLAGS = ("--filter", "bootstrap", "--particles", 32, "--dtype", "float32", "--steps", 6)


def test_the_same_flags_give_a_self_test_and_vectors_of_the_same_run(tmp_path):
    library, vectors, log = tmp_path / "c", tmp_path / "vectors", tmp_path / "uart.log"
    assert "growth.h" in succeeds("export", "growth", library, *FLAGS).out
    assert "ancestors" in succeeds("vectors", "growth", vectors, *FLAGS).out
    log.write_text(firmware.run(library, flags=["-DCPF_TRACE"]).stdout)
    assert "agrees bit for bit in 7 steps" in succeeds("compare", vectors, log).out

    source = library / "growth.c"
    source.write_text(source.read_text().replace("3.1622777f", "3.162278f"))
    log.write_text(firmware.run(library, flags=["-DCPF_TRACE"], check=False).stdout)
    outcome = cpf_command("compare", vectors, log)
    assert outcome.status == 1
    assert outcome.out.startswith("first difference at step 1, stage particles, particle ")
    assert "within the tolerance" in succeeds("compare", vectors, log, "--atol", 0.01).out


def test_the_undo_copy_and_the_carry_are_options(tmp_path):
    flags = ("--filter", "ekf", "--option", "compensated=True", "--no-undo", "--steps", 3)
    succeeds("export", "range-bearing", tmp_path, *flags)
    source = (tmp_path / "range_bearing.c").read_text()
    assert ("CPF_UNDO 0" in source, "CPF_COMPENSATED 1" in source) == (True, True)
    assert "uninitialised" in (tmp_path / "README.md").read_text()


def test_inputs_come_from_a_table(tmp_path):
    (tmp_path / "track.csv").write_text("time,x,y\n0,1,2\n0.5,,3\n2,4,5\n")
    flags = ("--filter", "kalman", "--data", tmp_path / "track.csv", "--time", "time")
    succeeds("vectors", "constant-velocity", tmp_path / "v", *flags)
    with np.load(tmp_path / "v" / "vectors.npz") as arrays:
        np.testing.assert_array_equal(arrays["y"][1:], [[1, 2], [np.nan, 3], [4, 5]])
        assert arrays["dt"][1:].tolist() == [1, 0.5, 1.5]
    succeeds("export", "constant-velocity", tmp_path / "c", *flags)
    assert "constant_velocity: passed, 3 steps" in firmware.run(tmp_path / "c").stdout


def test_the_table_takes_the_format_flags_of_cpf_filter(tmp_path):
    (tmp_path / "track.csv").write_text("0|1,5|2\n500|2,5|3\n2000|4,5|5\n")
    flags = ("--filter", "kalman", "--data", tmp_path / "track.csv", "--time", 1, "--no-header")
    written = ("--time-unit", "ms", "--delimiter", "|", "--decimal", ",")
    succeeds("vectors", "constant-velocity", tmp_path / "v", *flags, *written)
    with np.load(tmp_path / "v" / "vectors.npz") as arrays:
        assert arrays["y"][1:].tolist() == [[1.5, 2], [2.5, 3], [4.5, 5]]
        assert arrays["dt"][2:].tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        (("--name", "my-filter"), "C identifier"),
        (("--filter", "resample-move"), "cannot export"),
        (("--steps", 0), "--steps"),
        (("--columns", "y"), "columns of --data"),
    ],
)
def test_refusals_write_nothing(tmp_path, flags, error):
    assert error in fails("export", "growth", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


def test_compare_names_a_missing_file(tmp_path):
    assert "vectors.npz: No such file" in fails("compare", tmp_path, tmp_path / "log")


def test_a_table_of_detections_is_replayed(tmp_path):
    (tmp_path / "radar.py").write_text(
        "import cpf\n"
        "clutter = cpf.Uniform([-9, -9], 9)\n"
        "radar = lambda x: cpf.Detections(cpf.Normal(x, std=1), 0.9, 1, clutter, most=2)\n"
        "model = cpf.Model(cpf.Normal([0, 0], std=1), lambda x: x, radar)\n"
    )
    (tmp_path / "scans.csv").write_text("a,b,c,d\n1,2,3,4\n1,1,,\n")
    data = "--data", tmp_path / "scans.csv", "--columns", *"abcd"
    succeeds("export", tmp_path / "radar.py", tmp_path / "c", "--particles", 32, *data)
    assert "passed, 2 steps" in firmware.run(tmp_path / "c").stdout
