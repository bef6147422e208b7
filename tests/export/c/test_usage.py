"""The code that READMEs and the manual show is run, and gives what Python gives."""

import re
from pathlib import Path

import numpy as np
import pytest

import cpf
from cpf.export.c.syntax import braced, literal
from cpf.localization import Localizer
from support import firmware
from support.exports import rover
from support.robots import rooms

PRINT = r"""
    #include <stdio.h>
    #define PRINT(values) for (size_t i = 0; i < sizeof values / sizeof *values; i++) \
        printf("%a ", (double)values[i])
"""
# Enough of Arduino to run a sketch's first loop on the host.
ARDUINO = r"""
    #include <cstdio>
    static struct {
        void begin(long) {}
        void println(const char *text) { std::puts(text); }
        void print(char c) { std::putchar(c); }
        void print(double value, int) { std::printf("%a", value); }
    } Serial;
    static void delay(long) {}
    #include "examples/port/port.ino"
    int main() { setup(); loop(); }
"""


def drifting(transition, **options):
    sensor = lambda x: cpf.Normal(x, std=1)  # noqa: E731
    return cpf.Model(cpf.Normal(0.5, std=1), transition, sensor, **options)


# Each has a model, and what its caller must give beside y.
MODELS = {
    "plain": (cpf.catalog.growth, ()),
    "default dt": (cpf.catalog.constant_velocity, ()),
    "dt": (lambda: drifting(lambda x, dt: cpf.Normal(x + dt, var=dt)), ("dt",)),
    "u and dt": (
        lambda: drifting(lambda x, u, dt: cpf.Normal(x + u * dt, var=dt), n_inputs=1),
        ("u", "dt"),
    ),
    "sensors": (lambda: rover(cpf.Normal(0, std=0.1)), ("sensor", "u")),
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def numbers(done):
    return list(map(float.fromhex, done.stdout.split()))


def first_loop(folder):
    (folder / "sketch.cpp").write_text(ARDUINO)
    firmware.compile_in(folder, folder / "port.c", firmware.HOST)
    firmware.call("c++", "-Wall", "-Werror", "-I.", "sketch.cpp", "selftest/port.c.o", cwd=folder)
    return numbers(firmware.call(folder / "a.out"))


def check_the_self_tests(folder):
    """Runs the README's blocks other than the first."""
    (command,) = blocks(folder / "README.md", "sh")
    # Without its optimisation, which takes most of the time and is tested elsewhere.
    assert "passed" in firmware.call("sh", "-c", command.replace("-O2", ""), cwd=folder).stdout
    _, wrapper = blocks(folder / "README.md", "c")
    main = wrapper + "int main(void) { return 40 + port_selftest(); }"
    done = firmware.run(folder, main=main, check=False)
    assert (done.returncode, done.stdout) == (40, "")


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.linux
def test_a_filters_readme_and_sketch_step_as_python_does(tmp_path, kind):
    build, needs = MODELS[kind]
    pf = cpf.BootstrapFilter(build(), 20, 1, dtype="float32")
    cpf.export_c(pf, tmp_path, "port", n_steps=3)
    model, calls = pf.model, []
    snippet = blocks(tmp_path / "README.md", "c")[0]
    macros = re.findall(r"(PORT_SENSOR_\w+), (\d+)", snippet) or [(None, model.sensors[0].size)]
    for t in range(6):
        macro, size = macros[t % len(macros)]
        y, u, dt = np.full(int(size), t / 4), np.arange(model.n_inputs) + 0.5, 0.25 * (t + 1)
        python = {"sensor": model.sensors[t % len(macros)].name, "u": u, "dt": dt}
        pf.step(y, **{need: python[need] for need in needs})
        c = {
            "sensor": macro,
            "y": f"(float[]){braced(y, pf.dtype)}",
            "u": f"(float[]){braced(u, pf.dtype)}",
            "dt": literal(dt, pf.dtype),
        }
        arguments = [text for word, text in c.items() if word in (*needs, "y")]
        calls.append(f"status |= on_measurement({', '.join(arguments)}, mean);")
    main = f"""{snippet}{PRINT}
        int main(void) {{
            float mean[PORT_N_STATES];
            int status = start();
            {" ".join(calls)}
            PRINT(mean);
            return status;
        }}
    """
    assert numbers(firmware.run(tmp_path, main=main)) == list(pf.mean)

    pf.reset()
    python = {"sensor": model.sensors[0].name, "u": np.ones(model.n_inputs), "dt": 0.125}
    pf.step(np.ones(model.sensors[0].size), **{need: python[need] for need in needs})
    assert first_loop(tmp_path) == list(pf.mean)


@pytest.mark.linux
def test_a_filters_readme_runs_its_self_test(tmp_path):
    pf = cpf.KalmanFilter(cpf.catalog.constant_velocity())
    check_the_self_tests(cpf.export_c(pf, tmp_path, "port", n_steps=3))


@pytest.mark.linux
def test_a_localizers_readme_and_sketch_update_as_python_does(tmp_path):
    localizer = Localizer(rooms.building(), max_particles=100, seed=1)
    cpf.export_c(localizer, tmp_path, "port")
    main = blocks(tmp_path / "README.md", "c")[0] + PRINT
    main += """
        int main(void) {
            float pose[3] = {3, 3, 0}, ranges[3] = {1, 2, 1};
            port_scan scan = {ranges, 3, -1, 1, 0, 12};
            int status = start(pose);
            for (int t = 0; t < 3; t++)
                status |= on_scan((float[]){0.5f * (float)t, 0, 0}, &scan, pose);
            PRINT(pose);
            return status;
        }
    """
    scan = {"ranges": [1.0, 2.0, 1.0], "angle_min": -1, "angle_increment": 1, "range_max": 12}
    localizer.set_pose((3, 3, 0))
    for t in range(3):
        localizer.update((t / 2, 0, 0), **scan)
    assert numbers(firmware.run(tmp_path, main=main)) == list(np.float32(localizer.pose))
    check_the_self_tests(tmp_path)

    localizer = Localizer(rooms.building(), max_particles=100, seed=1)
    localizer.relocalize()
    localizer.update((0, 0, 0), **scan)
    assert first_loop(tmp_path) == list(np.float32(localizer.pose))


def test_the_manuals_first_snippet_steps_as_python_does(tmp_path, monkeypatch):
    page, names = Path(__file__).parents[3] / "docs" / "export.md", {}
    monkeypatch.chdir(tmp_path)
    exec(blocks(page, "python")[0], names)
    main = blocks(page, "c")[0] + PRINT
    main += """
        int main(void) {
            float mean[1];
            int status = start();
            for (int t = 0; t < 5; t++)
                status |= on_measurement((float[]){(float)t}, mean);
            PRINT(mean);
            return status;
        }
    """
    names["pf"].run(np.arange(5.0))
    assert numbers(firmware.run(tmp_path / "out", main=main)) == list(names["pf"].mean)
