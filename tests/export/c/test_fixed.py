import re

import numpy as np
import pytest

import cpf
from cpf.export import compare, record_vectors
from support import firmware, fixed

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")

CHECKED = "-fsanitize=undefined", "-fno-sanitize-recover=all"
CASES = [
    ("rover", 33, 16, {"resample_every": 2}),
    ("rover", 9, 32, {}),
    ("radar", 20, 12, {}),
    ("seasons", 1, 8, {}),
    ("thin_gamma_noise", 20, 21, {"ess_threshold": 1}),
    ("range_bearing", 20, 20, {"proposal": "ekf"}),
]


def exported(folder, name, *shape, undo=True, **options):
    pf = fixed.converted(name, *shape, **options)
    return cpf.export_c(pf, folder, "port", undo=undo, **fixed.wild_data(pf.model, 40))


@pytest.mark.parametrize(("name", "n_particles", "word_length", "options"), CASES)
@pytest.mark.linux
def test_it_has_pythons_bits_and_no_undefined_behaviour(
    tmp_path, name, n_particles, word_length, options
):
    exported(tmp_path, name, n_particles, word_length, **options)
    assert "passed, 40 steps" in firmware.run(tmp_path, flags=CHECKED).stdout


@pytest.mark.parametrize(("undo", "n_steps"), [(True, 40), (False, 37)])
def test_steps_fail_as_they_do_in_python(tmp_path, undo, n_steps):
    exported(tmp_path, "boxed", 200, undo=undo)
    passed = int(re.search(r"passed, (\d+) steps", firmware.run(tmp_path).stdout)[1])
    assert passed == n_steps


def test_bad_calls_are_refused_and_saturation_is_named(tmp_path):
    exported(tmp_path, "rover")
    ram = re.search(r"([\d,]+) bytes", (tmp_path / "README.md").read_text())[1].replace(",", "")
    main = """
        #include <assert.h>
        #include <string.h>
        #include "port.h"
        static port_filter f, before;
        int main(void) {
            int32_t y[] = {0, 0}, u[] = {0, 0}, lacking[] = {0, PORT_MISSING};
            int64_t cov[PORT_N_PRODUCTS];
            assert(sizeof f == RAM);
            assert(port_step(&f, y, u, PORT_NO_DT) == PORT_NOT_INITIALISED);
            port_cov(&f, cov);
            assert(port_init(&f, 1) == PORT_OK && port_step(&f, y, u, PORT_NO_DT) == PORT_OK);
            memcpy(&before, &f, sizeof f);
            assert(port_step(&f, y, NULL, PORT_NO_DT) == PORT_LACKS_INPUT);
            assert(port_predict(&f, lacking, PORT_NO_DT) == PORT_LACKS_INPUT);
            assert(port_predict(&f, u, -1) == PORT_BAD_ARGUMENT);
            assert(port_update_with(&f, PORT_N_SENSORS, y, u, 1) == PORT_BAD_ARGUMENT);
            assert(port_update(&f, NULL) == PORT_OK);
            assert(!memcmp(&before, &f, sizeof f) && !port_saturated(&f));
            y[1] = INT32_MAX;
            assert(port_update(&f, y) == PORT_OK && !strcmp(port_saturated(&f), "GPS fix.y[1]"));
            return 0;
        }
    """
    assert firmware.run(tmp_path, main=main.replace("RAM", ram)).returncode == 0


def test_awkward_names_in_a_model_compile(tmp_path):
    def transition(x):
        weight = np.sin(x[0]) * x[1]
        memcpy = np.sin(x[1]) * weight
        sine_table = memcpy * weight
        return cpf.Normal([sine_table * x[0], memcpy], std=1.0)

    sensors = {"a*/b\\": lambda x: cpf.Normal(x[0], std=1), "a b": lambda x: cpf.Normal(x, std=1)}
    model = cpf.Model(np.ones(2), transition, sensors=sensors, names=["int", "é??/"])
    pf = cpf.fixed_point(cpf.ParticleFilter(model, 9, 1), **fixed.data(model, 20))
    assert "passed" in firmware.run(cpf.export_c(pf, tmp_path, "state")).stdout


def test_a_fault_fails_the_self_test_and_its_trace_locates_it(tmp_path):
    pf = fixed.converted("robot", 20, 32)
    series = fixed.data(pf.model, 12, 1)
    vectors, log = record_vectors(pf, **series), tmp_path / "trace.log"
    cpf.export_c(pf, tmp_path, "port", **series)
    log.write_text(firmware.run(tmp_path, flags=["-DCPF_TRACE"]).stdout)
    agreed = compare(vectors, log)
    assert (agreed.difference, len(agreed.steps), len(agreed.stages)) == (None, 13, 7)

    kernel = tmp_path / "cpf_integer_cloud.h"
    kernel.write_text(kernel.read_text().replace("{(uint32_t)word,", "{~(uint32_t)word,"))
    done = firmware.run(tmp_path, flags=["-DCPF_TRACE"], check=False)
    log.write_text(done.stdout)
    found = compare(vectors, log).difference
    assert done.returncode and (found.step, found.stage) == (2, "particles")


@pytest.mark.targets
@pytest.mark.parametrize("target", ["avr", "clang-O3"])
def test_other_compilers_give_the_same_bits(tmp_path, target):
    exported(tmp_path, "rover", 9, 20)
    done = firmware.run(tmp_path, (firmware.MICROCONTROLLERS | firmware.TARGETS)[target])
    assert "passed, 40 steps" in done.stdout + done.stderr


@pytest.mark.targets
@pytest.mark.parametrize(("target", "most"), [("cortex-m0", 325), ("rv32imac", 195)])
def test_growth_takes_few_instructions_and_neither_floats_nor_divides(tmp_path, target, most):
    target = firmware.MICROCONTROLLERS[target]
    cpf.export_c(fixed.converted("growth", 256, ess_threshold=1), tmp_path, "port")
    assert firmware.filter_costs(tmp_path, "port", target)[0].instructions < most * 256
    needed = {name for name, kind in firmware.symbols(tmp_path, target).items() if kind == "U"}
    assert needed <= {"memcpy", "memset", "__aeabi_lmul"}
    code = firmware.call(target.tool("objdump"), "-d", tmp_path / "selftest" / "library.o").stdout
    assert re.search(r"\tmuls?\t", code) and not re.search(r"\t[su]?(div|rem)u?\t", code)
