import re
from pathlib import Path

import numpy as np
import pytest

import cpf
from support import firmware
from support.exports import FILTERS, measurements, rover


@pytest.fixture
def pf():
    return cpf.BootstrapFilter(cpf.catalog.growth(), 20, 1, dtype="float32")


@pytest.mark.parametrize("kind", ["generic", "auxiliary", "kalman"])
def test_the_self_test_passes_and_the_readme_has_the_size(tmp_path, kind):
    pf = FILTERS[kind]("float32")
    cpf.export_c(pf, tmp_path, "port", **measurements(pf.model, 30))
    ram = re.search(r"([\d,]+) bytes of RAM", (tmp_path / "README.md").read_text())[1]
    main = f'#include "main.c"\n_Static_assert(sizeof filter == {ram.replace(",", "")}, "size");'
    assert "passed, 30 steps" in firmware.run(tmp_path, main=main).stdout


def test_the_self_test_fails_if_a_constant_is_off_by_one_bit(tmp_path, pf):
    cpf.export_c(pf, tmp_path, "growth")
    source = tmp_path / "growth.c"
    source.write_text(source.read_text().replace("25.0f", "25.000002f"))
    done = firmware.run(tmp_path, check=False)
    assert (done.returncode, "FAILED at step 1" in done.stdout) == (1, True)
    quiet = firmware.run(tmp_path, flags=["-DCPF_SELFTEST_QUIET"], check=False)
    assert (quiet.returncode, quiet.stdout) == (1, "")


@pytest.mark.linux
def test_two_exports_of_different_widths_link_into_one_cpp_program(tmp_path, pf):
    other = cpf.ParticleFilter(rover(), 30, 2)
    cpf.export_c(pf, tmp_path, "growth")
    cpf.export_c(other, tmp_path, "rover")
    (tmp_path / "main.cpp").write_text("""
        #include <cstdio>
        #include "growth.h"
        #include "rover.h"
        static growth_filter a;
        static rover_filter b;
        int main() {
            growth_real y = 2, mean;
            rover_real heading = 3, u[ROVER_N_INPUTS] = {1, 0}, pose[ROVER_N_STATES];
            if (growth_init(&a, 1) || growth_step(&a, &y, NULL, 0) || rover_init(&b, 2) ||
                rover_step_with(&b, ROVER_SENSOR_COMPASS, &heading, u, ROVER_NO_DT))
                return 1;
            growth_mean(&a, &mean);
            rover_mean(&b, pose);
            std::printf("%a %a", static_cast<double>(mean), pose[2]);
        }
    """)
    firmware.call("cc", "-c", "growth.c", "rover.c", cwd=tmp_path)
    firmware.call("c++", *firmware.STRICT, "main.cpp", "growth.o", "rover.o", cwd=tmp_path)
    pf.step(2.0)
    other.step(3.0, [1, 0], sensor="compass")
    printed = firmware.call(tmp_path / "a.out").stdout.split()
    assert list(map(float.fromhex, printed)) == [pf.mean[0], other.mean[2]]


def test_only_prefixed_functions_are_visible_and_no_allocator_is_called(tmp_path, pf):
    symbols = firmware.symbols(cpf.export_c(pf, tmp_path, "growth"))
    visible = {name: letter for name, letter in symbols.items() if letter.isupper()}
    foreign = {name for name in visible if not name.startswith("growth_")}
    assert foreign <= {"sqrtf", "memcpy", "memmove", "memset", "_GLOBAL_OFFSET_TABLE_"}
    assert set(visible.values()) <= {"T", "U"}


def test_kernels_are_the_shipped_files(tmp_path, pf):
    cpf.export_c(pf, tmp_path)
    shipped = {path.name: path.read_bytes() for path in Path(cpf.get_include()).rglob("*.h")}
    copies = {path.name: path.read_bytes() for path in tmp_path.glob("cpf_*.h")}
    assert {"cpf_random.h", "cpf_math.h", "cpf_resample.h"} <= copies.keys()
    assert copies.items() <= shipped.items()


@pytest.mark.parametrize(
    ("kind", "absent"),
    [
        ("kalman", "counts gamma random weights resample unscented sweeps soft_double cloud"),
        ("bootstrap", "counts gamma operations resamplers auxiliary gaussian soft_double"),
    ],
)
def test_kernels_that_are_not_used_are_left_out(tmp_path, kind, absent):
    cpf.export_c(FILTERS[kind]("float32"), tmp_path, n_steps=1)
    assert [word for word in absent.split() if (tmp_path / f"cpf_{word}.h").exists()] == []


def test_an_export_depends_on_the_filter_but_not_on_its_state(tmp_path, pf):
    cpf.export_c(pf, tmp_path / "before")
    pf.run(np.arange(5.0))
    particles = pf.particles
    cpf.export_c(pf, tmp_path / "after")
    assert (pf.n_steps, pf.particles.tobytes()) == (5, particles.tobytes())
    for path in (tmp_path / "before").rglob("*.*"):
        twin = tmp_path / "after" / path.relative_to(tmp_path / "before")
        assert twin.read_bytes() == path.read_bytes()


@pytest.mark.parametrize("mine", ["README.md", "growth.c", "selftest/main.c"])
def test_a_file_of_the_users_own_is_never_replaced(tmp_path, pf, mine):
    (tmp_path / "selftest").mkdir()
    (tmp_path / mine).write_text("precious")
    with pytest.raises(FileExistsError, match="was not written by cpf"):
        cpf.export_c(pf, tmp_path, "growth")
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["precious"]


@pytest.mark.parametrize(
    "name",
    ["", "2fast", "my-filter", "a b", "../up", "é", "a\n", "int", "_x", "cpf", "CPF_a", "math"],
)
def test_the_name_must_suit_c(tmp_path, pf, name):
    with pytest.raises(ValueError, match="name"):
        cpf.export_c(pf, tmp_path / "out", name)
    assert not (tmp_path / "out").exists()


def test_awkward_names_of_sensors_and_parameters_give_valid_c(tmp_path):
    sensors = dict.fromkeys(["a*/b", "A b", "", "日本"], lambda x, p: cpf.Normal(x, std=p.q + p.Q))
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0), lambda x: x, sensors=sensors, params={"q": 1.0, "Q": 2.0}
    )
    firmware.run(cpf.export_c(cpf.ParticleFilter(model, 1, 1), tmp_path, "steps", n_steps=8))


def test_what_has_no_c_is_refused_with_the_reason(tmp_path):
    model = cpf.catalog.growth()
    with pytest.raises(TypeError, match=r"cannot export a GaussianParticleFilter.*BootstrapFilter"):
        cpf.export_c(cpf.GaussianParticleFilter(model, 5), tmp_path)
    with pytest.raises(TypeError, match="cannot export a Model"):
        cpf.export_c(model, tmp_path)
    with pytest.raises(TypeError, match="reference filter"):
        cpf.export_c(cpf.reference.BootstrapFilter(model, 5, 1), tmp_path)
    halve = cpf.external(lambda x: x / 2)
    calling = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x: cpf.Normal(halve(x), std=1.0),
        lambda x: cpf.Normal(x, std=1.0),
    )
    with pytest.raises(cpf.ModelError, match="external function"):
        cpf.export_c(cpf.BootstrapFilter(calling, 5), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("recording", "error"),
    [
        ({"ys": []}, "length of ys"),
        ({"ys": np.zeros((3, 2))}, "ys must have shape"),
        ({"ys": [1.0], "n_steps": 1}, "not both"),
        ({"n_steps": 10**9}, "n_steps"),
        ({"sensor": "radar"}, "sensor must be one of"),
        ({"steps": 5}, "not steps"),
    ],
)
def test_bad_recordings_are_refused(tmp_path, pf, recording, error):
    with pytest.raises((ValueError, TypeError), match=error):
        cpf.export_c(pf, tmp_path, **recording)


def test_no_header_that_ships_has_code_for_an_instruction_set():
    headers = list(Path(cpf.get_include()).rglob("*.h"))
    assert len(headers) > 25
    for header in headers:
        assert not re.search(r"AVX|immintrin|_mm\d*_|__m\d+|neon", header.read_text()), header.name


def test_a_states_name_is_a_macro_and_never_code(tmp_path):
    names = ["east", "East", '*/ #error "', "\u03b8", "int"]
    model = cpf.Model(np.zeros(5), *[lambda x: cpf.Normal(x, std=1)] * 2, names=names)
    cpf.export_c(cpf.KalmanFilter(model), tmp_path, "port", n_steps=2)
    words = ["EAST", "EAST_1", "ERROR", "3", "INT"]
    checks = [f'_Static_assert(PORT_STATE_{word} == {i}, "");' for i, word in enumerate(words)]
    assert "passed" in firmware.run(tmp_path, main="\n".join(['#include "main.c"', *checks])).stdout
