"""The localizer's accuracy on the public recordings, with its default settings.

python bench/localizer_accuracy.py [--seeds 5] [--part own|mismatched] [--json out.json]
"""

import argparse
import json
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cpf.localization import Localizer, global_particle_count

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.robots import drives, halls, mismatched, recordings  # noqa: E402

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


def keeping(run, seeds, errors=None):
    """Of the worst seed. `errors` gives a trace's, where there is a truth."""
    traces = run.tracks(seeds)
    wrong = max(mismatched.share_confidently_wrong(run, seed, starts=8) for seed in seeds)
    rmse = errors and max(np.sqrt(np.mean(errors(traced) ** 2)) for traced in traces)
    return {
        "RMSE, m": f"{rmse:.3f}" if rmse else "",
        "Largest jump, m": f"{max(map(run.largest_jump, traces)):.2f}",
        "Seeds differ, m": f"{mismatched.disagreement(traces):.2f}",
        "Tracking": f"{min(traced.share('tracking') for traced in traces):.0%}",
        "Lost": f"{max(traced.share('lost') for traced in traces):.1%}",
        "Tracking when wrong": f"{wrong:.1%}",
    }


def parked(run, seeds):
    localizer, traces = Localizer(run.grid, max_particles=global_particle_count(run.grid)), []
    localizer.relocalize()
    for seed in seeds:
        localizer.reset(seed)
        traces.append(mismatched.trace(localizer, run.scans))
    return {
        "From the rough place given, m": f"{max(t.distances(run.start)[-1] for t in traces):.2f}",
        "Scans used": str(max(traced.used.sum() for traced in traces)),
        "Last status": ", ".join(sorted({traced.statuses[-1] for traced in traces})),
    }


def swept(run, truth, seeds):
    traces = run.tracks(seeds)
    inside = min(np.mean(t.normalised_errors(truth) < mismatched.INSIDE) for t in traces)
    return {
        "RMSE, m": f"{max(traced.rmse(truth) for traced in traces):.3f}",
        "Inside the 95% ellipsoid": f"{inside:.0%}",
    }


def on_mismatched_maps(data, seeds):
    kept, runs = {}, {name: mismatched.load(data, name) for name in mismatched.FILES}
    for name in mismatched.DRIVES:
        errors = partial(mismatched.jarvis_errors, data, runs[name], align=name.endswith("high"))
        kept[name] = keeping(runs[name], seeds, errors if name.startswith("jarvis") else None)
    cabinets, truth = halls.past_cabinets(8)
    kept["cabinets"] = keeping(cabinets, seeds, lambda traced: traced.distances(truth))
    lap, truth = halls.fast_lap()
    untimed = replace(lap, scans=[replace(scan, time_increment=0) for scan in lap.scans])
    return {
        "Run": kept,
        "Parked": {name: parked(runs[name], seeds) for name in runs if name not in kept},
        "Swept": {"with times": swept(lap, truth, seeds), "without": swept(untimed, truth, seeds)},
    }


def on_their_own_maps(data, seeds):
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


PARTS = {"own": on_their_own_maps, "mismatched": on_mismatched_maps}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("CPF_DATA"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--part", choices=PARTS, help="by default, both")
    parser.add_argument("--json", type=Path, help="also write the figures here")
    arguments = parser.parse_args()
    data = arguments.data or ROOT.parent / "shared/data"
    if not (data / "intel").is_dir():
        parser.error("the recordings are absent; give their folder with --data or CPF_DATA")
    tables = {}
    for part in [arguments.part] if arguments.part else PARTS:
        tables |= PARTS[part](data, range(arguments.seeds))
    for title, rows in tables.items():
        headings = [title, *next(iter(rows.values()))]
        print("\n|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
        for name, row in rows.items():
            print("|", " | ".join([name, *row.values()]), "|")
    if arguments.json:
        arguments.json.write_text(json.dumps(tables, indent=2) + "\n")


if __name__ == "__main__":
    main()
