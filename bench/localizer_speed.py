"""Times a whole update of the localizer, called from Python, beside its peers.

    python bench/localizer_speed.py [--peers NAME ...] [--json out.json]

Each peer lives in an environment of its own; PyPI's ``amcl`` is GPL.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from environments import python_for

from cpf.core._core import available_instruction_sets
from cpf.localization import BeamModel, Localizer, load_map

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.robots import recordings  # noqa: E402

PARTICLES, BEAMS, MANY_PARTICLES = 2000, 60, 100_000
STD = (0.25, 0.25, 0.15)
ALPHA = 0.01  # with nav2's 0.2 the peer loses the robot
AS_THE_PEER = {"laser_model_type": "beam", **{f"alpha{i}": ALPHA for i in range(1, 5)}}
# name: (script, environment, instruction set). Ours runs as the others do, to be timed alike.
PROCESSES = {
    "likelihood field (default)": ("cpf", None, ""),
    **{
        f"likelihood field, {path}": ("cpf", None, path)
        for path in available_instruction_sets()[-2::-1]
    },
    "Numba": ("numba", "numba", ""),
    "PyPI amcl": ("amcl", "amcl", ""),
}
PEERS = [name for name, (_, environment, _) in PROCESSES.items() if environment]


def timed_run(drive, localizer, clock=time.thread_time):
    localizer.reset()
    localizer.set_pose(drive.truth[0], std=STD)
    seconds, poses = [], []
    for odometry, ranges in zip(drive.odometry, drive.ranges, strict=True):
        start = clock()
        localizer.update(odometry, ranges, **drive.geometry, force=True)
        pose = localizer.pose
        seconds.append(clock() - start)
        poses.append(pose)
    return seconds, poses


def process_run(drive, script, environment, kernels):
    grid, geometry = drive.grid, drive.geometry
    rays = np.arange(drive.ranges.shape[1])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "drive.npz")
        np.savez(
            path,
            **{name: getattr(grid, name) for name in ("cells", "resolution", "origin")},
            **{"particles": PARTICLES, "beams": BEAMS, "alpha": ALPHA, "std": STD},
            start=drive.truth[0],
            odometry=drive.odometry,
            ranges=drive.ranges,
            angles=geometry["angle_min"] + geometry["angle_increment"] * rays,
            range_max=geometry["range_max"],
            geometry=json.dumps(geometry),
        )
        command = [python_for(environment), ROOT / f"bench/contenders/{script}_localizer.py", path]
        variables = os.environ | ({"CPF_KERNELS": kernels} if kernels else {})
        output = subprocess.check_output(command, text=True, env=variables)
    result = json.loads(output.splitlines()[-1])
    return result["seconds"], result["poses"]


def summary(drive, runs):
    """Each update counts with its quickest time over the rounds."""
    milliseconds = 1e3 * np.min([seconds for seconds, _ in runs], axis=0)
    errors = np.hypot(*(np.array(runs[0][1]) - drive.truth)[:, :2].T)
    return {
        "mean_ms": milliseconds.mean(),
        "p50_ms": np.median(milliseconds),
        "p99_ms": np.percentile(milliseconds, 99),
        "rmse_m": np.sqrt(np.mean(errors**2)),
    }


def compare(drive, peers, rounds):
    fixed = {"min_particles": PARTICLES, "max_particles": PARTICLES, "max_beams": BEAMS, "seed": 1}
    ours = {
        "likelihood field, float64": Localizer(drive.grid, **fixed, dtype="float64"),
        "beam model": Localizer(drive.grid, **fixed, sensor=BeamModel()),
        "beam model, set as the peer": Localizer.from_nav2(drive.grid, AS_THE_PEER, **fixed),
    }
    runs = {}
    for _ in range(rounds):
        for name, process in PROCESSES.items():
            if name in peers or name not in PEERS:
                runs.setdefault(name, []).append(process_run(drive, *process))
        for name, localizer in ours.items():
            runs.setdefault(name, []).append(timed_run(drive, localizer))
    return {name: summary(drive, results) for name, results in runs.items()}


def slowest(drive, rounds):
    """The slowest update through three kidnappings, over the median of the usual one."""
    quarter, stay = len(drive) // 4, min(len(drive) // 4, 40)
    kidnapped = recordings.kidnapping(drive, *(quarter * i + np.arange(stay) for i in (0, 2, 1, 3)))
    fixed = {"min_particles": PARTICLES, "max_particles": PARTICLES}
    trials = {"usual": (drive[:300], drive.localizer(1, **fixed))}
    trials["fixed"] = kidnapped, drive.localizer(1, **fixed)
    for most in PARTICLES, 10 * MANY_PARTICLES:
        trials[most] = kidnapped, drive.localizer(1, max_particles=most)
    runs = [[timed_run(*trial)[0] for trial in trials.values()] for _ in range(rounds)]
    usual, *others = (np.min(times, axis=0) for times in zip(*runs, strict=True))
    return max(times.max() for times in others) / np.median(usual)


def thread_gain(drive, rounds):
    sizes = {"min_particles": MANY_PARTICLES, "max_particles": MANY_PARTICLES}
    localizers = [Localizer(drive.grid, **sizes, seed=1, threads=count) for count in (1, 2)]
    runs = [[timed_run(drive, one, time.perf_counter) for one in localizers] for _ in range(rounds)]
    one, two = (summary(drive, results)["mean_ms"] for results in zip(*runs, strict=True))
    if not np.array_equal(runs[0][0][1], runs[0][1][1]):
        raise SystemExit("one thread and two gave different poses")
    return {"one_thread_ms": one, "two_threads_ms": two, "speedup": one / two}


def large_map(path):
    start = time.perf_counter()
    localizer = Localizer(load_map(path))
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "bytes_per_cell": localizer.nbytes / localizer.grid.cells.size}


def report(results):
    print(f"| intel, {PARTICLES} particles, {BEAMS} beams | mean ms | p50 | p99 | RMSE m |")
    print("|---|---|---|---|---|")
    for name, row in results["update"].items():
        figures = " | ".join(f"{row[key]:.3f}" for key in ("mean_ms", "p50_ms", "p99_ms", "rmse_m"))
        print(f"| {name} | {figures} |")
    print(f"\nThe slowest update, with kidnappings: {results['slowest']:.1f} times the median")
    line = "{one_thread_ms:.2f} ms on one thread, {two_threads_ms:.2f} on two: {speedup:.2f}x"
    print(f"\n{MANY_PARTICLES:,} particles:", line.format(**results["threads"]))
    line = "killian_map: ready in {seconds:.2f} s, {bytes_per_cell:.2f} bytes a cell"
    print(line.format(**results["large_map"]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--data", type=Path, default=os.environ.get("CPF_DATA"))
    parser.add_argument("--scans", type=int, help="use only the first so many scans")
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--json", type=Path, help="also write the figures here")
    arguments = parser.parse_args()
    data = arguments.data or ROOT.parent / "shared/data"
    if not (data / "intel").is_dir():
        parser.error("the recordings are absent; give their folder with --data or CPF_DATA")
    drive = recordings.load(data, "intel")[: arguments.scans]
    results = {
        "update": compare(drive, arguments.peers, arguments.rounds),
        "slowest": slowest(drive, 2 * arguments.rounds),
        "threads": thread_gain(drive[:50], 2 * arguments.rounds),
        "large_map": large_map(data / "killian_map/map.yaml"),
    }
    report(results)
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main()
