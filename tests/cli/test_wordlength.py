import numpy as np
import pytest

import cpf
from support import firmware
from support.commands import fails, succeeds

QUICK = "--particles", 100, "--trials", 10


def test_it_prints_a_table_and_draws_a_picture(tmp_path):
    picture = tmp_path / "sweep.svg"
    out = succeeds("wordlength", "growth", *QUICK, "--bits", 8, 16, "--plot", picture).out
    assert [line.split()[0] for line in out.splitlines()[1:5]] == ["bits", "float", "8", "16"]
    assert "8 bits are limited by transition." in out
    assert "word length, bits" in picture.read_text()


def test_it_takes_data_and_formats(tmp_path):
    data = tmp_path / "data.csv"
    np.savetxt(data, cpf.catalog.growth().simulate(30, 0)[1], header="y", comments="")
    out = succeeds("wordlength", "growth", *QUICK, "--data", data, "--value", "x=Q4.12").out
    assert "on the data" in out and "saturate x in 10 of the trials" in out


def test_the_exports_and_the_vectors_are_of_one_filter(tmp_path):
    flags = "growth", tmp_path, "--particles", 20, "--word-length", 14, "--steps", 9
    succeeds("export", *flags)
    succeeds("export", *flags, "--verilog")
    succeeds("vectors", *flags)
    assert "20 particles in 14 bits" in (tmp_path / "growth.v").read_text()
    (tmp_path / "trace.log").write_text(firmware.run(tmp_path, flags=["-DCPF_TRACE"]).stdout)
    assert "agrees bit for bit" in succeeds("compare", tmp_path, tmp_path / "trace.log").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--headroom", 4], "need --word-length"),
        (["--no-covariance"], "for --verilog"),
        (["--verilog", "--filter", "ekf"], "ExtendedKalmanFilter"),
        (["--verilog", "--value", "z=Q4.4"], "'z'"),
        (["--word-length", 99], "word_length"),
    ],
)
def test_bad_flags_get_one_line(tmp_path, flags, message):
    assert message in fails("export", "growth", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


def test_inputs_need_data_to_show_their_range(tmp_path):
    (tmp_path / "model.py").write_text("from support.fixed import robot")
    assert "give --data" in fails("wordlength", f"{tmp_path / 'model.py'}:robot")
