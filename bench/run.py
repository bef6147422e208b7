"""Runs the benchmarks of docs/performance.md in turn, and writes its tables and its plot.

The localizer is timed only where the recordings are, at CPF_DATA, and NEON is counted only with
QEMU and a cross-compiler. --report-only reuses the last run's figures.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import report

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "build" / "bench"
DATA = Path(os.environ.get("CPF_DATA", ROOT.parent / "shared" / "data"))


def run(name, *arguments):
    print(f"\n== {name}", flush=True)
    script = ROOT / "bench" / f"{name}.py"
    subprocess.run(
        [sys.executable, script, *arguments, "--json", RESULTS / f"{name}.json"], check=True
    )


def measure():
    RESULTS.mkdir(parents=True, exist_ok=True)
    for earlier in RESULTS.glob("*.json"):
        earlier.unlink()
    for name in ("particle_filters", "paths", "engine", "kalman", "rao_blackwell"):
        run(name)
    for name in ("counts", "learning"):
        run(name, "--cases", DATA / "series" / "consett_measles.csv")
    if shutil.which("qemu-aarch64") and shutil.which("aarch64-linux-gnu-gcc"):
        run("neon")
    if (DATA / "intel").is_dir():
        run("localizer_speed", "--data", DATA)
    else:
        print("\nThe localizer is left out: set CPF_DATA to the folder of the recordings.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--report-only", action="store_true")
    if not parser.parse_args().report_only:
        measure()
    results = {path.stem: json.loads(path.read_text()) for path in RESULTS.glob("*.json")}
    report.write(results, ROOT / "docs" / "performance.md")
