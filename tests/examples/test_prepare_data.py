"""The public files are stood in for by small ones of the same layout."""

import json
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.io import savemat

EXAMPLES = Path(__file__).parents[2] / "examples"


def prepare(folder):
    return subprocess.check_output(
        [sys.executable, EXAMPLES / "prepare_data.py", folder], text=True
    )


def test_rates_become_returns_and_absent_files_are_named(tmp_path):
    rates = "A title\nA header\n1 1997/01/02 Thu 0.5\n2 1997/01/03 Fri 1.0\n(C) a credit\n"
    with zipfile.ZipFile(tmp_path / "particles-0.4-py3-none-any.whl", "w") as wheel:
        wheel.writestr("particles/datasets/GBP_vs_USD_9798.txt", rates)
        wheel.writestr("particles/datasets/thaldata.csv", "1,3,0\n")
    assert "skipped dataset2.mat" in prepare(tmp_path)
    assert_allclose(np.loadtxt(tmp_path / "series/gbp_usd_returns.csv", skiprows=1), 69.314718)
    assert (tmp_path / "series/thalamus.csv").read_text().split() == ["count", "1", "3", "0"]


def test_the_woods_log_becomes_what_its_example_reads(tmp_path):
    noise = {"d": 0.2, "r_var": 1.0, "b_var": 2.0, "v_var": 3.0, "om_var": 4.0}
    steps = "t", "v", "om", "x_true", "y_true", "th_true", "true_valid"
    log = {name: [[place], [place + 0.1]] for place, name in enumerate(steps)}
    sightings = {"r": [[0, 5], [6, 7]], "b": [[0, -1], [0, 1]], "l": [[1, 2], [3, 4]]}
    savemat(tmp_path / "dataset2.mat", log | sightings | noise)
    prepare(tmp_path)
    read = runpy.run_path(str(EXAMPLES / "woods.py"))["read"]
    landmarks, odometry, seen, truth = read(tmp_path / "woods")
    assert landmarks.tolist() == [[0, 1, 2], [1, 3, 4]]
    assert seen.tolist() == [[0, 1, 5, -1], [0.1, 0, 6, 0], [0.1, 1, 7, 1]]
    assert (odometry[0].tolist(), truth[0].tolist()) == ([0, 1, 2], [0, 3, 4, 5, 6])
    assert json.loads((tmp_path / "woods/params.json").read_text()) == noise
