import pytest

import cpf
from cpf.export import compare, record_vectors
from cpf.resampling import METHODS, Evolutive, Metropolis
from support import firmware

NEED_DOUBLES = {"multinomial_ordered": "'multinomial'", "metropolis": r"Metropolis\(steps="}
CASES = [
    *((name, "float64" if name in NEED_DOUBLES else "float32") for name in METHODS),
    (Metropolis(steps=3), "float32"),
    (Evolutive(0.002), "float64"),
]


@pytest.mark.parametrize(("resampler", "dtype"), CASES, ids=str)
def test_each_resampler_chooses_the_same_ancestors(tmp_path, resampler, dtype):
    model = cpf.catalog.growth()
    pf = cpf.BootstrapFilter(model, 270, 1, resampler=resampler, dtype=dtype)
    ys = model.simulate(20, 3)[1]
    ys[10] = 90  # nearly all the weight falls on one particle
    cpf.export_c(pf, tmp_path, ys=ys)
    (tmp_path / "log").write_text(firmware.run(tmp_path, flags=["-DCPF_TRACE"]).stdout)
    result = compare(record_vectors(pf, ys), tmp_path / "log")
    assert result.difference is None
    assert "ancestors" in result.stages


@pytest.mark.parametrize("resampler", NEED_DOUBLES)
def test_float32_refuses_what_needs_doubles(tmp_path, resampler):
    pf = cpf.BootstrapFilter(cpf.catalog.growth(), 10, resampler=resampler, dtype="float32")
    with pytest.raises(ValueError, match=f"double arithmetic.*{NEED_DOUBLES[resampler]}"):
        cpf.export_c(pf, tmp_path / "out")
    assert not (tmp_path / "out").exists()
