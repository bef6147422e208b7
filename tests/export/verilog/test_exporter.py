import re

import numpy as np
import pytest

import cpf
from cpf import catalog
from cpf.export.verilog.core import Core
from support import firmware, fixed

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")


def exported(folder, name, *shape, covariance=True, **options):
    pf = fixed.converted(name, *shape, **options)
    series = fixed.wild_data(pf.model, 25)
    return cpf.export_verilog(pf, folder, "port", covariance=covariance, **series)


@pytest.mark.targets
@pytest.mark.parametrize(
    ("name", "n_particles", "word_length", "options"),
    [
        ("growth", 1, 8, {}),
        ("growth", 256, 16, {"ess_threshold": 1}),
        ("growth", 2, 32, {"resample_every": 3}),
        ("boxed", 64, 16, {"resample_every": 2}),
        ("rover", 33, 16, {}),
        ("rover", 8, 27, {"covariance": False}),
        ("radar", 7, 12, {}),
        ("compass", 7, 16, {"ess_threshold": 0}),
        ("gridded", 7, 16, {}),
        ("seasons", 7, 16, {}),
        ("thin_gamma_noise", 7, 16, {}),
        ("mixed_linear", 7, 20, {"proposal": "ekf"}),
    ],
)
def test_it_has_pythons_bits(tmp_path, name, n_particles, word_length, options):
    exported(tmp_path, name, n_particles, word_length, **options)
    assert "passed, 25 steps" in firmware.simulate(tmp_path, "port").stdout


@pytest.mark.targets
@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("place <= next_word_0", "place <= ~next_word_0", "the cloud differs"),
        ("half = total >> 1", "half = 0", "out_mean differs"),
        ("state == GIVE ? out_ready", "state == GIVE ? 1", "withdrawn"),
        ("if (in_valid && in_ready) begin", "if (state <= PLAN) begin", "differs"),
        ("else if (restores)", "else if (0)", "the cloud differs"),
        ("saturated | saturating", "saturating", "out_saturated differs"),
        ("{timer, current, steps,", "if (state === 4'bx) {timer, current, steps,", "FAILED"),
    ],
)
def test_the_testbench_finds_a_fault(tmp_path, right, wrong, complaint):
    source = exported(tmp_path, "boxed" if "restores" in right else "growth", 64) / "port.v"
    assert right in source.read_text()
    source.write_text(source.read_text().replace(right, wrong))
    done = firmware.simulate(tmp_path, "port", check=False)
    assert done.returncode and complaint in done.stdout


@pytest.mark.parametrize(
    ("name", "most"), [("growth", 125), ("range_bearing", 140), ("robot", 160)]
)
def test_a_step_takes_three_clocks_a_particle_and_a_few_more(name, most):
    assert Core(fixed.converted(name, 1024), "port", True).clocks <= 3 * 1024 + most


def test_it_instantiates_only_its_own_modules(tmp_path):
    text = (exported(tmp_path, "robot") / "port.v").read_text()
    used = set(re.findall(r"^    (\w+) (?:#\(.*\) )?\w+ \(", text, re.MULTILINE))
    assert used == set(re.findall(r"^module (port_\w+)", text, re.MULTILINE))


def test_what_cannot_be_written_is_refused_and_nothing_is_lost(tmp_path):
    with pytest.raises(TypeError, match=r"call cpf\.fixed_point"):
        cpf.export_verilog(cpf.ParticleFilter(catalog.growth(), 9), tmp_path)
    with pytest.raises(ValueError, match="keyword of Verilog"):
        cpf.export_verilog(fixed.converted("growth"), tmp_path, "wire")
    with pytest.raises(cpf.ModelError, match="at step 1: the model uses u"):
        cpf.export_verilog(fixed.converted("robot"), tmp_path, ys=np.ones((2, 6)))
    (tmp_path / "port_tb.v").write_text("mine")
    with pytest.raises(FileExistsError):
        exported(tmp_path, "growth")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
