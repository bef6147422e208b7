import gzip
import math

import numpy as np
import pytest
from hypothesis import given

from cpf import FileFormatError
from cpf.io import read_log, read_tum
from support.saving import SAVED_AS, damaged, write


def flaser(stamp, beams=3, laser="1 2 0.5", odometry="1 2 0.5"):
    return f"FLASER {beams} {'1.5 ' * beams}{laser} {odometry} {stamp} host 0.1\n"


def robotlaser(stamp, remissions="0 ", turn_axis="0 "):
    head = "ROBOTLASER1 0 -1.0 2.0 1.0 30.0 0.01 0 3 1.5 2.5 3.5"
    return f"{head} {remissions}1 2.25 0 1 2 0 0 0 0 0 {turn_axis}{stamp} host 0.1\n"


LOG = "# Universität\nODOM 1 2 0.5 0 0 0 6 host 6\n" + flaser(7.5) + flaser(8.5)


@pytest.mark.parametrize("form", [*SAVED_AS, "decimal-commas"])
def test_however_it_was_saved(tmp_path, form):
    content = SAVED_AS.get(form, lambda text: text.replace(".", ","))(LOG)
    first, second = read_log(write(tmp_path / "entrée.log", content))
    assert (first.stamp, second.stamp, second.odometry) == (7.5, 8.5, (1, 2, 0.5))
    assert second.ranges.tolist() == [1.5] * 3


@pytest.mark.parametrize(("beams", "step"), [(180, 1), (181, 1), (360, 0.5), (361, 0.5), (7, 30)])
def test_beams_without_param_lines(tmp_path, beams, step):
    (scan,) = read_log(write(tmp_path / "a.log", flaser(1, beams)))
    assert math.degrees(scan.angle_min) == pytest.approx(-90)
    assert math.degrees(scan.angle_increment) == pytest.approx(step)
    assert 80 < scan.range_max < 81.83


def test_param_lines_describe_the_laser(tmp_path):
    params = {"robot_frontlaser_offset": 0.3, "laser_front_laser_resolution": 2}
    text = "".join(f"PARAM {k} {v} host 0\n" for k, v in params.items())
    (scan,) = read_log(write(tmp_path / "a", f"{text}PARAM robot_front_laser_max 50\n{flaser(1)}"))
    assert (scan.laser_pose, scan.range_max) == ((0.3, 0, 0), 50)
    assert (scan.angle_min, scan.angle_increment) == (math.radians(-2), math.radians(2))


@pytest.mark.parametrize(
    ("view", "beams", "first", "step"),
    [
        (270, 541, -135, 0.5),
        (270, 1080, -135, 0.25),
        (100, 101, -50, 1),
        (3.14159, 180, -90, 1),
        (240, 683, -120, 240 / 682),
    ],
)
def test_the_field_of_view_gives_the_angles(tmp_path, view, beams, first, step):
    text = f"PARAM laser_front_laser_fov {view} host 0\n{flaser(1, beams)}"
    (scan,) = read_log(write(tmp_path / "a", text))
    assert np.degrees([scan.angle_min, scan.angle_increment]) == pytest.approx([first, step])
    with pytest.raises(FileFormatError, match="do not span laser_front_laser_fov"):
        next(read_log(write(tmp_path / "a", f"PARAM laser_front_laser_resolution 0.1 h 0\n{text}")))


def test_a_steady_offset_is_a_mount_and_a_slam_correction_is_not(tmp_path):
    steady = flaser(1, 3, "0.2 0 0", "0 0 0") + flaser(2, 3, "1 0.2 1.5708", "1 0 1.5708")
    assert next(read_log(write(tmp_path / "a", steady))).laser_pose == (0.2, 0, 0)
    corrected = flaser(1, 3, "0.2 0 0", "0 0 0") + flaser(2, 3, "1.4 0 0", "1 0 0")
    assert next(read_log(write(tmp_path / "a", corrected))).laser_pose == (0, 0, 0)


@pytest.mark.parametrize(
    "form",
    [("0 ", "0 "), ("3 9 9 9 ", "0 "), ("0 ", ""), ("", "")],
    ids=lambda form: "|".join(form),
)
def test_robotlaser_is_preferred_where_scans_come_twice(tmp_path, form):
    (scan,) = read_log(write(tmp_path / "a.log", flaser(4) + robotlaser(4, *form)))
    assert (scan.stamp, scan.odometry, scan.laser_pose) == (4, (1, 2, 0), (0, 0.25, 0))
    assert (scan.angle_min, scan.angle_increment, scan.range_max) == (-1, 1, 30)
    assert scan.ranges.tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (flaser(9)[:20], "cut short"),
        ("FLAS", "cut short"),
        ("ODOM 1 2", "cut short"),
        (flaser(9).replace("1.5", "1.x"), "'1.x' is not a number"),
        (flaser(9, odometry="nan 0 0"), "not a finite number"),
        ("\0" * 512, "binary data"),
    ],
)
def test_damage_comes_after_the_scans_before_it(tmp_path, tail, cause):
    scans = read_log(write(tmp_path / "a.log", LOG + tail))
    assert [next(scans).place, next(scans).place] == ["line 3", "line 4"]
    with pytest.raises(FileFormatError, match=rf"a\.log, line 5: .*{cause}"):
        next(scans)


def test_a_cut_archive_gives_its_first_scans(tmp_path):
    archive = gzip.compress("".join(map(flaser, range(1000))).encode())
    stamps = []
    with pytest.raises(FileFormatError, match=r"line \d+: the compressed file is cut short"):
        for scan in read_log(write(tmp_path / "a.gz", archive[: len(archive) // 2])):
            stamps.append(scan.stamp)
    assert len(stamps) > 400
    assert stamps == list(range(len(stamps)))


def test_other_files_are_refused(tmp_path):
    with pytest.raises(FileFormatError, match="no FLASER"):
        next(read_log(write(tmp_path / "a", "")))
    with pytest.raises(ValueError, match="not a ROS bag"):
        read_log(tmp_path / "a", scan_topic="/scan")
    with pytest.raises(FileNotFoundError):
        read_log(tmp_path / "b")


@given(content=damaged((LOG + robotlaser(9)).encode()))
def test_any_damage_gives_scans_or_one_line(tmp_path_factory, content):
    path = write(tmp_path_factory.getbasetemp() / "damaged.log", content)
    try:
        assert all(np.isfinite([scan.stamp, *scan.odometry]).all() for scan in read_log(path))
    except FileFormatError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("log", "beams"), [("intel/raw.log", 180), ("csail/raw.log", 361), ("fr079/raw.log.gz", 360)]
)
def test_real_logs(data, log, beams):
    scans = list(read_log(data / log))
    stamps, _ = read_tum((data / log).with_name("reference.tum"))
    np.testing.assert_array_equal([scan.stamp for scan in scans], stamps)
    assert {len(scan.ranges) for scan in scans} == {beams}
    assert scans[0].progress < 0.1 < 0.99 < scans[-1].progress
