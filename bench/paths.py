"""Times every instruction set, interpreted and compiled, in turn with Numba; then the resamplers,
and the compiler.

python bench/paths.py [--json PATH]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from contenders.with_cpf import MODELS
from particle_filters import Worker, nanoseconds

from cpf.core._core import available_instruction_sets
from cpf.resampling import METHODS

COUNT, MANY, STEPS, ROUNDS = 10_000, 200_000, 100, 15
DTYPES = ("float64", "float32")
BUILD = """
import sys, time
from contenders.with_cpf import MODELS, cpf
cpf.BootstrapFilter(MODELS["volatility"], 10)
start = time.perf_counter()
cpf.BootstrapFilter(MODELS[sys.argv[1]], 10_000, compiled=True)
print(time.perf_counter() - start)
"""


def against_numba():
    workers = {"Numba": Worker("Numba")}
    for path in available_instruction_sets():
        for compiled in False, True:
            for dtype in DTYPES:
                name = f"{path} {'compiled' if compiled else 'interpreted'} {dtype}"
                workers[name] = Worker(f"cpf {dtype}", path=path, compiled=compiled)
    return {
        problem: nanoseconds(workers, problem, COUNT, model.simulate(STEPS, seed=0)[1], ROUNDS)
        for problem, model in MODELS.items()
    }


def resamplers():
    """A float32 growth step: on one core, and then for a large cloud with one thread and two."""
    ys = MODELS["growth"].simulate(STEPS, seed=0)[1]
    workers = {name: Worker("cpf float32", resampler=name) for name in METHODS}
    results = {
        name: {"ns": ns} for name, ns in nanoseconds(workers, "growth", COUNT, ys, ROUNDS).items()
    }
    for name, row in results.items():
        workers = {
            n: Worker("cpf float32", is_pinned=False, resampler=name, threads=n) for n in (1, 2)
        }
        times = nanoseconds(workers, "growth", MANY, ys[:10], ROUNDS)
        row["two threads"] = times[1] / times[2]
    return results


def build_seconds(problem):
    """In a new process: with an empty cache, and then with the one that it left."""

    def build(cache):
        environment = os.environ | {"CPF_CACHE_DIR": cache}
        command = [sys.executable, "-c", BUILD, problem]
        return float(subprocess.check_output(command, cwd=Path(__file__).parent, env=environment))

    rounds = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            rounds.append([build(cache), build(cache)])
    return np.median(rounds, axis=0).tolist()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", type=Path)
    path = parser.parse_args().json
    measured = {
        "nanoseconds": against_numba(),
        "resamplers": resamplers(),
        "builds": {problem: build_seconds(problem) for problem in MODELS},
    }
    print(json.dumps(measured, indent=1))
    if path:
        path.write_text(json.dumps(measured))
