"""Tries an installed cpf in an empty folder: the demo, a compiled filter, a fit and both exports.

It needs a C compiler. The Verilog is simulated too if Icarus Verilog is installed.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import cpf
from cpf.core.toolchain import find_compiler


def run(*command: object) -> str:
    print("$", *command, flush=True)
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def command(line: str) -> str:
    return run(shutil.which("cpf") or sys.exit("the command cpf is not on the PATH"), *line.split())


def try_the_demo() -> None:
    summary = json.loads(command("demo --json"))
    assert summary["status"] == "tracking" and summary["error"]["rmse_since_found_m"] < 0.05
    assert Path("demo.png").stat().st_size > 10_000


def try_a_compiled_filter() -> None:
    np.savetxt("growth.csv", cpf.catalog.growth().simulate(20, seed=1)[1])
    line = "filter growth growth.csv --seed 1"
    assert command(f"{line} --compiled") == command(line)
    assert os.listdir("cache")


def try_a_fit() -> None:
    model = cpf.catalog.local_level(level_var=1.0, observation_var=4.0)
    np.savetxt("levels.csv", model.simulate(500, seed=1)[1])
    free = "--free level_var=0,inf --free observation_var=0,inf"
    command(f"fit local_level levels.csv {free} --out fit.json")
    found = json.loads(Path("fit.json").read_text(encoding="utf-8"))
    for name, truth in ("level_var", 1.0), ("observation_var", 4.0):
        assert abs(found["params"][name] - truth) < 3 * found["std_errors"][name] < truth


def try_the_c_export() -> None:
    command("export growth c --particles 256 --dtype float32 --seed 1")
    run(*find_compiler(), "-O2", "c/growth.c", "c/selftest/main.c", "-lm", "-o", "selftest.exe")
    assert "passed" in run(Path("selftest.exe").resolve())


def try_the_verilog_export() -> None:
    command("export growth v --filter bootstrap --particles 32 --steps 10 --seed 1 --verilog")
    assert "module growth" in Path("v/growth.v").read_text(encoding="utf-8")
    if not shutil.which("iverilog"):
        print("The Verilog was written but not simulated: iverilog is not installed.")
        return
    os.chdir("v")
    run("iverilog", "-o", "growth.vvp", "growth.v", "growth_tb.v")
    assert "passed" in run("vvp", "growth.vvp")


if __name__ == "__main__":
    start = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["CPF_CACHE_DIR"] = os.path.abspath("cache")
        try:
            print(command("info"))
            try_the_demo()
            try_a_compiled_filter()
            try_a_fit()
            try_the_c_export()
            try_the_verilog_export()
        finally:
            os.chdir(start)  # Windows removes no folder that is in use
    print("All worked.")
