"""One fixed-point filter gives the same bits in every form, for 1000 steps with gaps."""

import numpy as np
import pytest

import cpf
from cpf import reference
from support import firmware, fixed

pytestmark = [pytest.mark.targets, pytest.mark.parametrize("name", fixed.SHOWN)]


def long_run(name):
    model = fixed.MODELS[name]()
    series = fixed.data(model, 1000, 1)
    return cpf.fixed_point(cpf.ParticleFilter(model, 12, 1), word_length=16, **series), series


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
class TestTheSameBits:
    def test_in_the_twin(self, name):
        pf, series = long_run(name)
        twin = reference.FixedPointFilter(pf.model, pf.design, pf.seed)
        ours, theirs = pf.run(**series), twin.run(**series)
        np.testing.assert_array_equal(ours.mean, theirs.mean)
        np.testing.assert_array_equal(ours.cov, theirs.cov)
        fixed.assert_same_integers(pf, twin)

    def test_on_microcontrollers(self, name, tmp_path):
        pf, series = long_run(name)
        cpf.export_c(pf, tmp_path, "port", **series)
        for target in "cortex-m0", "rv32imac":
            done = firmware.run(tmp_path, firmware.MICROCONTROLLERS[target])
            assert "passed, 1000 steps" in done.stdout

    def test_in_verilog_with_stalls(self, name, tmp_path):
        pf, series = long_run(name)
        cpf.export_verilog(pf, tmp_path, "port", **series)
        assert "passed, 1000 steps" in firmware.simulate(tmp_path, "port").stdout
