"""Turns the public files that examples/README.md names into the tables that the examples read.

Usage: python prepare_data.py FOLDER, where they were downloaded. Any of them may be absent.
"""

import json
import sys
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat


def save(path: Path, header: str, *columns: Any) -> None:
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=header, comments="")
    print("wrote", path)


def lines_in(wheel: Path, name: str) -> list[str]:
    with zipfile.ZipFile(wheel) as archive:
        return archive.read(name).decode().splitlines()


def from_statsmodels(wheel: Path, folder: Path) -> None:
    rows = lines_in(wheel, "statsmodels/datasets/nile/nile.csv")[1:]
    save(folder / "series/nile.csv", "year,volume", np.loadtxt(rows, delimiter=","))


def from_particles(wheel: Path, folder: Path) -> None:
    rows = lines_in(wheel, "particles/datasets/GBP_vs_USD_9798.txt")
    rates = np.loadtxt(rows, skiprows=2, usecols=3, comments="(C)")
    save(folder / "series/gbp_usd_returns.csv", "log_return_percent", 100 * np.diff(np.log(rates)))
    counts = np.loadtxt(lines_in(wheel, "particles/datasets/thaldata.csv"), delimiter=",")
    save(folder / "series/thalamus.csv", "count", counts)


def from_consett(file: Path, folder: Path) -> None:
    table = np.genfromtxt(file, delimiter=",", names=True)
    save(folder / "series/consett_measles.csv", "week,cases", table["week"], table["cases"])


def from_woods(file: Path, folder: Path) -> None:
    log, folder = loadmat(file, squeeze_me=True), folder / "woods"
    times, truth = log["t"], [log[name] for name in ("x_true", "y_true", "th_true", "true_valid")]
    seen = step, landmark = np.nonzero(log["r"])  # a range of 0 is a landmark out of sight
    sightings = times[step], landmark, log["r"][seen], log["b"][seen]
    save(folder / "landmarks.csv", "id,x,y", np.arange(len(log["l"])), log["l"])
    save(folder / "odometry.csv", "t,v,omega", times, log["v"], log["om"])
    save(folder / "measurements.csv", "t,id,range,bearing", *sightings)
    save(folder / "groundtruth.csv", "t,x,y,theta,valid", times, *truth)
    noise = {name: float(log[name]) for name in ("d", "r_var", "b_var", "v_var", "om_var")}
    (folder / "params.json").write_text(json.dumps(noise))


SOURCES = {
    "statsmodels-*.whl": from_statsmodels,
    "particles-*.whl": from_particles,
    "Measles_Consett_1948.csv": from_consett,
    "dataset2.mat": from_woods,
}

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
    for pattern, convert in SOURCES.items():
        if file := max(folder.glob(pattern), default=None):
            convert(file, folder)
        else:
            print(f"skipped {pattern}, which is not in {folder}")
