"""The exported localizer: Python's bits on every target, within a microcontroller's memory."""

import re

import numpy as np
import pytest
from PIL import Image

import cpf
from cpf.cli.main import main
from cpf.localization import AmclField, BeamModel, DifferentialDrive, Localizer, RandomInjection
from support import firmware
from support.robots import halls, recordings, rooms
from support.robots.exported_localizer import as_scans, measure_on_cortex_m

VARIANTS = {
    "field": {},
    "beam": {"sensor": BeamModel(), "max_beams": 9, "motion": DifferentialDrive()},
    "amcl": {
        "sensor": AmclField(skip_distance=0.3),
        "recovery": RandomInjection(),
        "resample_interval": 2,
    },
}
RUNTIME = r"mem(cpy|move|set)|__aeabi_(u?ldivmod|mem\w+)"


def export(folder, scans, dtype="float32", **options):
    """A drive that ends with a kidnapping, on a turned map, with a blind scan."""
    drive = rooms.drive(scans + 30, (3.3, -7.1, 0.6), (0.2, -0.1, 0.5, True))
    drive = rooms.kidnapped(drive, scans - 10, scans + 15, 10)
    drive.ranges[4], drive.ranges[:, ::9] = np.nan, np.inf
    options = {"min_particles": 40, "max_particles": 300, "max_beams": 22, **options}
    localizer = drive.localizer(1, dtype=dtype, **options)
    localizer.set_pose(drive.truth[0])
    return cpf.export_c(localizer, folder, "robot", scans=as_scans(drive))


@pytest.fixture(scope="module")
def long_drive(tmp_path_factory):
    return export(tmp_path_factory.mktemp("robot"), 1000)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_host_gives_the_same_bits(tmp_path, variant, dtype):
    folder = export(tmp_path, 30, dtype, **VARIANTS[variant])
    assert "passed, 30 steps" in firmware.run(folder).stdout


@pytest.mark.targets
def test_swept_scans_give_the_same_bits_with_every_optimisation(tmp_path):
    """In float64, GCC 12 would fuse the products of a rotation here."""
    run, _ = halls.fast_lap()
    localizer = Localizer(run.grid, max_particles=200, dtype="float64", seed=1)
    localizer.set_pose(run.start)
    cpf.export_c(localizer, tmp_path, "robot", scans=run.scans[:60])
    assert "passed, 60 steps" in firmware.run(tmp_path, firmware.TARGETS["gcc-O3"]).stdout


def test_with_no_scans_or_pose_the_self_test_simulates_a_global_start(tmp_path):
    cpf.export_c(Localizer(rooms.building(), max_particles=100), tmp_path, "robot")
    assert "passed, 24 steps" in firmware.run(tmp_path).stdout


def test_the_self_test_notices_one_wrong_bit(tmp_path):
    kernel = export(tmp_path, 12) / "cpf_lidar_update.h"
    line = "    state->is_fresh = 0;\n"
    fault = "cpf_real *fit = &lidar->belief->fit;\n"
    fault += "*fit = cpf_from_bits(cpf_to_bits(*fit) ^ (state->streams > 4));\n"
    kernel.write_text(kernel.read_text().replace(line, line + fault))
    done = firmware.run(tmp_path, check=False)
    assert (done.returncode, "FAILED at step" in done.stdout) == (1, True)


def test_the_interface_refuses_bad_calls_and_gives_hypotheses(tmp_path):
    localizer = Localizer(rooms.building(), max_particles=200, seed=4)
    cpf.export_c(localizer, tmp_path, "robot")
    program = r"""
        #include <math.h>
        #include <stdio.h>
        #include <string.h>
        #include "robot.h"
        #define CHECK(condition) if (!(condition)) return printf("line %d", __LINE__)
        static robot_filter f, before;
        int main(void) {
            float pose[3] = {3, 3, 0}, far[3] = {30, 3, 0}, bad[3] = {0, NAN, 0};
            float ranges[2] = {1, 2}, points[6] = {2, 1, NAN, 0, -1, 1.5f};
            robot_scan scan = {ranges, 2, 0, 1, 0, 9}, no_reach = {ranges, 2, 0, 1, 0, 0};
            robot_hypothesis found[3];
            CHECK(robot_relocalize(&f) == ROBOT_NOT_INITIALISED);
            CHECK(robot_init(&f, 4) == ROBOT_OK);
            CHECK(robot_update(&f, pose, &scan, 0) == ROBOT_NO_POSE);
            CHECK(robot_hypotheses(&f, found, 3) == 0 && robot_status(&f) == ROBOT_LOST);
            CHECK(robot_relocalize(&f) == ROBOT_OK);
            memcpy(&before, &f, sizeof f);
            CHECK(robot_set_pose(&f, far, NULL) == ROBOT_OFF_THE_MAP);
            CHECK(robot_set_pose(&f, pose, bad) == ROBOT_BAD_ARGUMENT);
            CHECK(robot_set_mount(&f, bad, 0) == ROBOT_BAD_ARGUMENT);
            CHECK(robot_update(&f, bad, &scan, 0) == ROBOT_BAD_ARGUMENT);
            CHECK(robot_update(&f, pose, &no_reach, 0) == ROBOT_BAD_ARGUMENT);
            CHECK(robot_update_swept(&f, pose, &scan, 0.1f, 5, 0) == ROBOT_BAD_ARGUMENT);
            CHECK(robot_update_points(&f, pose, NULL, 3, 0) == ROBOT_BAD_ARGUMENT);
            CHECK(memcmp(&before, &f, sizeof f) == 0);
            CHECK(robot_update(&f, pose, &scan, 0) == ROBOT_OK && robot_scan_was_used(&f));
            pose[0] += 0.03125f;
            CHECK(robot_update(&f, pose, &scan, 0) == ROBOT_OK && !robot_scan_was_used(&f));
            CHECK(robot_update_points(&f, pose, points, 3, 0) == ROBOT_OK);
            CHECK(robot_scan_was_used(&f) && robot_status(&f) != ROBOT_TRACKING);
            CHECK(robot_hypotheses(&f, found, 3) == 3);
            for (int i = 0; i < 3; i++)
                printf("%.9g %.9g ", (double)found[i].mass, (double)found[i].pose[1]);
            return 0;
        }
    """
    printed = np.array(firmware.run(tmp_path, main=program).stdout.split(), np.float32)
    localizer.relocalize()
    localizer.update((3, 3, 0), [1.0, 2.0], angle_min=0, angle_increment=1, range_max=9)
    localizer.update((3.03125, 3, 0), [1.0, 2.0], angle_min=0, angle_increment=1, range_max=9)
    localizer.update_points((3.03125, 3, 0), [(2, 1), (np.nan, 0), (-1, 1.5)])
    expected = [(mass, pose[1]) for mass, pose, _ in localizer.hypotheses[:3]]
    assert np.array_equal(printed, np.float32(expected).ravel())


def test_what_cannot_be_exported_is_refused(tmp_path):
    with pytest.raises(ValueError, match="origin near zero"):
        cpf.export_c(Localizer(rooms.building((5e5, 4e6, 0))), tmp_path)
    for recording, message in ({"ys": [1]}, "takes scans"), ({"scans": [1]}, "cpf.io.Scan"):
        with pytest.raises(TypeError, match=message):
            cpf.export_c(Localizer(rooms.building()), tmp_path, **recording)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.targets
@pytest.mark.parametrize("target", firmware.TARGETS)
def test_1000_updates_give_the_same_bits(long_drive, target):
    assert "passed, 1000 steps" in firmware.run(long_drive, firmware.TARGETS[target]).stdout


@pytest.mark.targets
@pytest.mark.parametrize("variant", ["beam", "amcl"])
def test_the_other_models_give_the_same_bits_on_the_cortex_m(tmp_path, variant):
    firmware.run(export(tmp_path, 30, **VARIANTS[variant]), firmware.CORTEX_M4F)


@pytest.mark.targets
@pytest.mark.parametrize("variant", VARIANTS)
def test_sanitizers_find_nothing(tmp_path, variant):
    flags = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    firmware.run(export(tmp_path, 30, **VARIANTS[variant]), firmware.TARGETS["gcc-O0"], flags=flags)


@pytest.mark.targets
def test_it_needs_no_heap_stdio_libm_doubles_or_globals(long_drive):
    symbols = firmware.symbols(long_drive, firmware.CORTEX_M4F)
    needed = [name for name, letter in symbols.items() if letter == "U"]
    assert [name for name in needed if not re.fullmatch(RUNTIME, name)] == []
    assert [name for name, letter in symbols.items() if letter in "bBdDC"] == []


@pytest.mark.targets
def test_the_header_works_from_cpp(long_drive):
    firmware.call("g++", "-fsyntax-only", *firmware.STRICT, "-x", "c++", long_drive / "robot.h")


@pytest.mark.targets
def test_500_particles_track_intel_within_48_kb_on_the_cortex_m(data, tmp_path):
    figures = measure_on_cortex_m(recordings.load(data, "intel")[:250], tmp_path)
    assert f"{figures['struct']:,} bytes" in (tmp_path / "README.md").read_text()
    assert figures["struct"] + figures["stack"] <= 48_000
    assert figures["rmse"] <= 0.037


def test_the_command_exports_a_map(tmp_path, capsys):
    Image.fromarray(np.pad(np.full((30, 40), 254, np.uint8), 1)).save(tmp_path / "room.pgm")
    keys = (
        "resolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    )
    (tmp_path / "room.yaml").write_text(f"image: room.pgm\n{keys}\n")
    lines = [f"FLASER 3 1 1.5 2 {t / 4} 0 0 {t / 4} 0 0 {t} robot {t}\n" for t in range(9)]
    (tmp_path / "drive.log").write_text("".join(lines))
    command = ["export", str(tmp_path / "room.yaml"), str(tmp_path / "out")]
    replay = ["--data", str(tmp_path / "drive.log"), "--steps", "7"]
    flags = ["--particles", "90", "--option", "max_beams=2", *replay]
    assert not main([*command, *flags])
    assert "LOCALIZER_MAX_PARTICLES 90" in (tmp_path / "out/localizer.h").read_text()
    log = firmware.run(tmp_path / "out", flags=["-DCPF_TRACE"]).stdout
    assert "passed, 7 steps" in log
    (tmp_path / "trace.log").write_text(log)
    assert not main(["vectors", command[1], str(tmp_path / "vectors"), *flags])
    assert not main(["compare", str(tmp_path / "vectors"), str(tmp_path / "trace.log")])
    assert main([*command, "--filter", "ekf"])
    assert "--filter does not apply" in capsys.readouterr().err
