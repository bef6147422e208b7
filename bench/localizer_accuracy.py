"""The localizer's accuracy on the public recordings, with its default settings.

python bench/localizer_accuracy.py [--seeds 5] [--json out.json]
"""

import argparse
import json
import os
import sys
from pathlib import Path

import numpy as np

from cpf.localization import global_particle_count

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.robots import drives, recordings  # noqa: E402

SPARSE = ("intel", "csail")


def tracking(errors):
    """Of the worst seed."""
    return {
        "RMSE, m": f"{np.sqrt(np.mean(np.square(errors), axis=1)).max():.3f}",
        "Largest error, m": f"{np.max(errors):.2f}",
        "Within 0.5 m": f"{np.mean(np.less_equal(errors, recordings.FOUND), axis=1).min():.1%}",
    }


def finding(recording, seeds, particles):
    row = {}
    for name, trial in ("Lost", recordings.global_errors), ("Kidnapped", recordings.kidnap_errors):
        errors = np.vstack([trial(recording, seed, max_particles=particles) for seed in seeds])
        is_off = errors > recordings.FOUND
        row[f"{name}: found"] = f"{np.sum(~is_off[:, -1])} of {len(errors)}"
        row[f"{name}: scans off"] = f"{np.median(is_off.sum(axis=1)):g}"
    return row


def simulated(grid, seeds):
    """Each seed has its own drive."""
    routes = {seed: drives.drive(grid, seed) for seed in seeds}
    row = {"Rays that return": f"{np.isfinite([r.ranges for r in routes.values()]).mean():.0%}"}
    row |= tracking([route.track(seed) for seed, route in routes.items()])
    for label in ("bad odometry", "eight people"):
        harden = recordings.HARDSHIPS[label]
        errors = [harden(route, seed).track(seed) for seed, route in routes.items()]
        row[f"With {label}"] = tracking(errors)["Within 0.5 m"]
    return row


def measure(data, seeds):
    loaded = {name: recordings.load(data, name) for name in recordings.FILES}
    return {
        "Recording": {
            name: tracking([recording.track(seed) for seed in seeds])
            for name, recording in loaded.items()
        },
        "Made harder": {
            f"{name}, {label}": tracking([harden(loaded[name], s).track(s) for s in seeds])
            for label, harden in recordings.HARDSHIPS.items()
            for name in SPARSE
        },
        "Map": {name: simulated(drives.load_building(data, name), seeds) for name in drives.MAPS},
        "Buffer": {
            f"{name}, {particles:,}": finding(loaded[name], seeds, particles)
            for name in SPARSE
            for particles in (global_particle_count(loaded[name].grid), 2000)
        },
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("CPF_DATA"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--json", type=Path, help="also write the figures here")
    arguments = parser.parse_args()
    data = arguments.data or ROOT.parent / "shared/data"
    if not (data / "intel").is_dir():
        parser.error("the recordings are absent; give their folder with --data or CPF_DATA")
    tables = measure(data, range(arguments.seeds))
    for title, rows in tables.items():
        headings = [title, *next(iter(rows.values()))]
        print("\n|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
        for name, row in rows.items():
            print("|", " | ".join([name, *row.values()]), "|")
    if arguments.json:
        arguments.json.write_text(json.dumps(tables, indent=2) + "\n")


if __name__ == "__main__":
    main()
