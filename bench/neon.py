"""Counts the instructions of the NEON and portable paths on an emulated 64-bit Arm.

python bench/neon.py [--json PATH]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from contenders.with_cpf import MODELS

import cpf
from cpf.localization import Localizer

ROOT = Path(__file__).resolve().parents[1]
COUNT, STEPS, LIDAR_COUNT, SCANS = 4096, 40, 2000, 20


def filter_steps(problem, **options):
    ys = MODELS[problem].simulate(1 + STEPS, seed=0)[1]
    pf = cpf.BootstrapFilter(MODELS[problem], COUNT, 1, **options)
    pf.run(ys[:1])
    return lambda: pf.run(ys[1:]), COUNT * STEPS


def lidar_updates(dtype):
    sys.path.insert(0, str(ROOT / "tests"))
    from support.robots import rooms

    drive, sizes = (
        rooms.drive()[: 5 + SCANS],
        {"min_particles": LIDAR_COUNT, "max_particles": LIDAR_COUNT},
    )
    localizer = Localizer(drive.grid, **sizes, seed=1, dtype=dtype, update_min_distance=0)
    localizer.set_pose(drive.truth[0])
    drive[:5].poses(localizer)
    return lambda: drive[5:].poses(localizer), LIDAR_COUNT * (len(drive) - 5)


WORK = {
    **{name: lambda dtype, name=name: filter_steps(name, dtype=dtype) for name in MODELS},
    "lorenz, compiled": lambda dtype: filter_steps("lorenz", dtype=dtype, compiled=True),
    "localizer": lidar_updates,
}


def count(log):
    """In the emulator, which adds a line to `log` at each getppid."""
    results = {name: {} for name in WORK}
    for name, prepare in WORK.items():
        for path in "portable", "neon":
            os.environ["CPF_KERNELS"] = path
            for dtype in "float64", "float32":
                work, particles = prepare(dtype)
                os.getppid()
                work()
                os.getppid()
                results[name].setdefault(path, []).append(
                    int(log.read_text().split()[-1]) / particles
                )
    return results


def measure():
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"COUNT_INSTRUCTIONS": f"{folder}/counts"}
        return subprocess.check_output([ROOT / "tools/aarch64/python", __file__], env=environment)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", type=Path)
    target = parser.parse_args().json
    if log := os.environ.get("COUNT_INSTRUCTIONS"):
        print(json.dumps(count(Path(log))))
    else:
        measured = measure()
        for name, paths in json.loads(measured).items():
            print(f"{name:18}", *(f"{path} {a:.1f} / {b:.1f}" for path, (a, b) in paths.items()))
        if target:
            target.write_bytes(measured)
