import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from cpf import FileFormatError
from cpf.io import read_log, read_tum
from support.robots.bags import EPOCH, FORMS, Recording, storage_file
from support.saving import damaged, write

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_recorded_scans(tmp_path, form):
    folder = tmp_path / "répertoire #1 100%"
    folder.mkdir()
    path = Recording(form).drive(20, [1, np.nan, np.inf]).save(tmp_path)
    path = path.rename(folder / path.name)
    before = sorted(folder.rglob("*"))
    for name in {path, storage_file(path)}:
        scans = list(read_log(name))
        assert [scan.stamp - EPOCH for scan in scans] == [i + 0.25 for i in range(20)]
        assert [scan.odometry for scan in scans] == [(i + 0.25, 0, 0) for i in range(20)]
        last = scans[-1]
        np.testing.assert_array_equal(last.ranges, [1, np.nan, np.inf])
        assert (last.angle_min, last.angle_increment) == (-1, 0.5)
        assert (last.range_min, last.range_max) == (0.25, 8)
        assert (last.laser_pose, last.upside_down, last.progress) == ((0.25, 0, 0), False, 1)
    assert sorted(folder.rglob("*")) == before


def test_several_lasers_come_in_turn_with_their_own_mounts(tmp_path):
    bag = Recording().drive(3)
    bag.link(0, "base_link", "rear", -0.5, 0, 0, topic="/tf_static")
    for second in range(3):
        bag.scan(second + 0.5, topic="/rear", frame="rear")
        bag.scan(second + 0.75, topic="/other", frame="rear")
    path = bag.save(tmp_path)
    scans = list(read_log(path, scan_topic=["rear", "/scan", "/rear"]))
    assert [scan.odometry[0] for scan in scans] == [0.25, 0.5, 1.25, 1.5, 2.25, 2.5]
    assert [scan.laser_pose[0] for scan in scans] == [0.25, -0.5] * 3
    assert scans[-1].progress == 1
    with pytest.raises(ValueError, match="one laser pose cannot serve"):
        read_log(path, scan_topic=["/rear", "/scan"], laser_pose=(0, 0, 0))


@pytest.mark.parametrize(("wrong", "period"), [(0.25, 0.125), (np.nan, 0.125), (1000, 0)])
def test_a_time_increment_that_cannot_be_right_is_dropped(tmp_path, wrong, period):
    bag = Recording().drive(3)
    scans = [message for _, topic, message in bag.messages if topic == "/scan"]
    for message, increment in zip(scans, (0.03125, wrong, wrong), strict=True):
        message.time_increment, message.scan_time = increment, period
    with pytest.warns(UserWarning, match="taken as instant") as caught:
        assert [scan.time_increment for scan in read_log(bag.save(tmp_path))] == [0.03125, 0, 0]
    assert len(caught) == 1


def test_heading_is_interpolated_the_short_way_and_held_at_the_ends(tmp_path):
    bag = Recording()
    bag.odometry(1, 0, 0, math.radians(170))
    bag.odometry(2, 4, 8, math.radians(-170), delay=5)  # it arrives long after the scans
    for time in (0.5, 1.75, 2.5):
        bag.scan(time, frame="base_link")
    poses = [scan.odometry for scan in read_log(bag.save(tmp_path))]
    expected = [(0, 0, 170), (3, 6, -175), (4, 8, -170)]
    np.testing.assert_allclose(poses, np.multiply(expected, [1, 1, math.pi / 180]))


def test_mount_is_composed_through_tf_and_may_be_upside_down(tmp_path):
    bag = Recording()
    bag.link(0, "base_link", "mast", 1, 0, math.pi / 2, topic="/tf_static")
    bag.link(9, "mast", "/laser", 2, 0, 0.25, flipped=True)  # published after the scan
    bag.odometry(1, 5, 0, 0)
    bag.scan(1)
    path = bag.save(tmp_path)
    (scan,) = read_log(path)
    assert scan.laser_pose == pytest.approx((1, 2, math.pi / 2 + 0.25))
    assert scan.upside_down
    (scan,) = read_log(path, base_frame="mast")
    assert scan.laser_pose == pytest.approx((2, 0, 0.25))
    assert scan.odometry == pytest.approx((6, 0, math.pi / 2))
    (scan,) = read_log(path, laser_pose=(0.5, 0, 0))
    assert (scan.laser_pose, scan.upside_down) == ((0.5, 0, 0), False)


def test_odometry_from_tf_ignores_another_localizers_answer(tmp_path):
    bag = Recording("bag")
    bag.link(0, "base_link", "laser", 0, 0, 0)
    for second in (0, 1):
        bag.link(second, "map", "odom", 100 * second, 7, 1)
        bag.link(second, "odom", "base_link", 2 * second, 0, 0)
    bag.scan(0.5)
    assert [scan.odometry for scan in read_log(bag.save(tmp_path))] == [(1, 0, 0)]


def test_ambiguous_topics_are_listed_and_can_be_chosen(tmp_path):
    bag = Recording().drive(2)
    bag.scan(1, [7], topic="/rear")
    bag.odometry(1, 9, 9, 0, topic="/ekf")
    path = bag.save(tmp_path)
    with pytest.raises(FileFormatError, match=r"/rear \(1 .*/scan \(2 .*--scan-topic"):
        next(read_log(path))
    with pytest.raises(FileFormatError, match=r"/ekf .*/odom .*--odom-topic"):
        next(read_log(path, scan_topic="rear"))
    with pytest.raises(FileFormatError, match=r"/front is not one of .*/rear"):
        next(read_log(path, scan_topic="/front"))
    (scan,) = read_log(path, scan_topic="rear", odom_topic="/ekf")
    assert (scan.ranges.tolist(), scan.odometry) == ([7], (9, 9, 0))


def test_what_is_absent_is_named(tmp_path):
    bag = Recording("bag")
    bag.scan(0)
    with pytest.raises(FileFormatError, match=r"no odometry topic; its topics are: /scan"):
        next(read_log(bag.save(tmp_path)))
    bag = Recording("db3")
    bag.scan(10)
    bag.odometry(0, 0, 0, 0)
    with pytest.warns(UserWarning) as caught:
        next(read_log(bag.save(tmp_path)))
    assert "--laser-pose" in str(caught[0].message)
    assert "10.0 s from the nearest odometry" in str(caught[1].message)


@pytest.mark.parametrize("form", ["bag", "bag-bz2", "bag-lz4", "db3", "db3-file", "mcap"])
def test_scans_before_a_cut_are_given(tmp_path, form):
    ranges = np.random.default_rng(0).random((100, 2000))
    bag = Recording(form).drive(100)
    for index, message in enumerate(m for _, topic, m in bag.messages if topic == "/scan"):
        message.ranges = ranges[index].astype("f4")
    file = storage_file(bag.save(tmp_path))
    write(file, file.read_bytes()[: file.stat().st_size * 3 // 4])
    scans = []
    with pytest.raises(FileFormatError, match=r"run.*, (byte|message) .*cut short"):
        for scan in read_log(file):
            scans.append(scan)
    assert 40 < len(scans) < 80
    np.testing.assert_allclose([scan.ranges for scan in scans], ranges[: len(scans)], atol=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_any_damage_gives_scans_or_one_line(tmp_path, form):
    file = storage_file(Recording(form).drive(4).save(tmp_path))

    @settings(max_examples=40)
    @given(st.data())
    def check(data):
        write(file, data.draw(damaged(content, resize=False)))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                assert all(np.isfinite(scan.odometry).all() for scan in read_log(file))
        except FileFormatError as error:
            assert str(file) in str(error)
            assert "\n" not in str(error)

    content = file.read_bytes()
    check()


def test_each_channel_has_its_own_encoding(tmp_path):
    file = storage_file(Recording("mcap").drive(3).save(tmp_path))
    write(file, file.read_bytes().replace(b"\4\0\0\0ros2", b"\4\0\0\0ros1", 1))  # the profile
    assert len(list(read_log(file))) == 3
    write(file, file.read_bytes().replace(b"/scan\3\0\0\0cdr", b"/scan\3\0\0\0bin"))
    with pytest.raises(FileFormatError, match="/scan is encoded as 'bin'"):
        next(read_log(file))


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize(
    "fault",
    [
        {"range_max": 0.0},
        {"range_max": np.nan},
        {"range_min": 9.0},
        {"angle_increment": 0.0},
        {"angle_min": -135.0},
        {"ranges": np.empty(0, "f4"), "angle_increment": np.inf, "time_increment": np.inf},
    ],
)
def test_a_malformed_scan_costs_only_itself(tmp_path, fault, place):
    bag = Recording().drive(5)
    vars([message for _, topic, message in bag.messages if topic == "/scan"][place]).update(fault)
    with pytest.warns(UserWarning, match=f"scan {place + 1}: .*the scan is skipped") as caught:
        scans = list(read_log(bag.save(tmp_path)))
    assert [scan.odometry[0] for scan in scans] == [i + 0.25 for i in range(5) if i != place]
    assert len(caught) == 1


def test_many_malformed_scans_are_counted_and_all_are_an_error(tmp_path):
    bag = Recording().drive(9)
    scans = [message for _, topic, message in bag.messages if topic == "/scan"]
    for scan in scans[1:]:
        scan.range_max = 0.0
    with pytest.warns(UserWarning) as caught:
        assert len(list(read_log(bag.save(tmp_path)))) == 1
    assert len(caught) == 4
    assert "8 of 9 scans were skipped" in str(caught[-1].message)
    scans[0].range_max = 0.0
    with pytest.raises(FileFormatError, match=r"scan 1: .*range_max 0; no scan of the log can"):
        next(read_log(bag.save(tmp_path / "other")))


def test_both_forms_of_a_real_run_are_equal(data):
    old, new = (list(read_log(data / "pioneer" / name)) for name in ("trace0.bag", "trace0"))
    stamps, _ = read_tum(data / "pioneer/reference.tum")
    np.testing.assert_allclose([scan.stamp for scan in old], stamps, rtol=0, atol=1e-6)
    for a, b in zip(old, new, strict=True):
        assert (a.stamp, a.odometry, a.laser_pose) == (b.stamp, b.odometry, (0.135, 0, 0))
        assert a.ranges.tobytes() == b.ranges.tobytes()


def test_a_real_laser_is_found_turned(data):
    scan = next(read_log(data / "turtlebot4/macfirst_floor_take_2"))
    assert scan.laser_pose[2] == pytest.approx(math.pi / 2)
