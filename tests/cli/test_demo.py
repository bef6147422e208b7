import json
import sys

import numpy as np
import pytest
from PIL import Image

from cpf.cli.demo_world import build_floor, drive
from cpf.localization.grid import FREE
from support.commands import fails, succeeds


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_robot_is_found_and_drawn():
    summary = json.loads(succeeds("demo", "--json").out)
    assert summary["error"]["found_at_scan"] <= 25
    assert summary["error"]["rmse_since_found_m"] < 0.1
    with Image.open("demo.png") as picture:
        assert picture.width > 1000


def test_the_drive_is_possible_and_its_odometry_drifts():
    floor = build_floor()
    scans, poses = zip(*drive(floor, 0), strict=True)
    poses = np.array(poses)
    for column, row in (poses[:, :2] / floor.resolution).astype(int):
        assert (floor.cells[row - 3 : row + 4, column - 3 : column + 4] == FREE).all()
    assert abs(np.hypot(*scans[-1].odometry[:2]) - np.hypot(*(poses[-1] - poses[0])[:2])) > 1


def test_without_matplotlib_it_runs_and_says_what_the_picture_needs(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = succeeds("demo")
    assert "RMSE" in outcome.out
    assert "pip install matplotlib" in outcome.err
    assert not list(tmp_path.iterdir())


def test_files_are_not_written_over_others(tmp_path):
    (tmp_path / "map.yaml").write_text("mine")
    assert "not empty" in fails("demo", "--files", ".")
    assert (tmp_path / "map.yaml").read_text() == "mine"
