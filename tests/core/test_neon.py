"""The NEON kernels under emulation, inside exports, whose self-tests have this machine's bits.

`make test-platforms` runs the whole library on them, which takes minutes.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import cpf
from support import firmware
from support.robots import rooms
from support.robots.exported_localizer import as_scans

pytestmark = pytest.mark.targets

ROOT = Path(__file__).parents[2]
INCLUDES = [f"-I{folder}" for folder in (ROOT / "csrc").iterdir()]
NEON = ["-DCPF_PATH=neon", "-DCPF_NEON", "-ffp-contract=off", "-fno-tree-slp-vectorize"]
KERNELS = """
#include "cpf_simd.h"
#include "cpf_threads.h"
#define cpf_team_run(team, task, context, count, chunk) task(context, 0, 0, count)
#include "cpf_comb.h"
#include "cpf_fast_normals.h"
#include "cpf_fast_weights.h"
"""
HOT = "finish_normals exp_column log_column atan2_column trigonometry run_columns weigh_block"


def self_test(folder, kernels):
    source, arm = folder / "on_neon.c", firmware.TARGETS["aarch64"]
    exported = (folder / "exported.c").read_text()
    after_settings = exported.index('#include "cpf_', exported.index('"cpf_strict.h"') + 1)
    source.write_text(
        f'#include "cpf_hints.h"\n{exported[:after_settings]}{kernels}{exported[after_settings:]}'
    )
    program, main = folder / "program", folder / "selftest" / "main.c"
    firmware.call(
        *arm.compiler,
        *NEON,
        *INCLUDES,
        f"-I{folder}",
        source,
        main,
        *arm.linking,
        "-lm",
        "-o",
        program,
    )
    assert (
        "tbl"
        in firmware.call(arm.tool("objdump"), "-d", "--disassemble=cpf_fill_slots", program).stdout
    )
    return firmware.call(*arm.runner, program).stdout


def test_a_filter_has_the_same_bits(tmp_path, dtype):
    pf = cpf.BootstrapFilter(cpf.catalog.growth(), 1003, 1, dtype=dtype)
    assert "passed" in self_test(cpf.export_c(pf, tmp_path, "exported"), KERNELS)


def test_the_localizer_has_the_same_bits(tmp_path):
    drive = rooms.drive(20, (3.3, -7.1, 0.6), (0.2, -0.1, 0.5, True))
    localizer = drive.localizer(1, max_particles=700, max_beams=23)
    folder = cpf.export_c(localizer, tmp_path, "exported", scans=as_scans(drive))
    assert "passed" in self_test(folder, KERNELS + '#include "cpf_fast_field.h"\n')


def test_the_interpreters_loops_vectorise(tmp_path):
    flags = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-DCPF_WIDTH=32", "-S"]
    source, listing = ROOT / "csrc/host/engine_kernels.c", tmp_path / "kernels.s"
    lists = subprocess.check_output([sys.executable, ROOT / "tools" / "print_operations.py"])
    (tmp_path / "cpf_operation_lists.h").write_bytes(lists)
    firmware.call(
        "aarch64-linux-gnu-gcc", *flags, *NEON, *INCLUDES, f"-I{tmp_path}", source, "-o", listing
    )
    functions = dict(re.findall(r"^cpf_(\w+):\n(.*?)\.size", listing.read_text(), re.S | re.M))
    for name in HOT.split():
        in_vectors, alone = (
            len(re.findall(rf"\tf(mul|add)\t{kind}", functions[name])) for kind in ("v", "[sd]")
        )
        assert in_vectors > alone, name
