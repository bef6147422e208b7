import math

import numpy as np
import pytest

from cpf import FileFormatError
from cpf.io import read_log
from support.robots.bags import Recording

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.arange(11) / 10


def last_of(bag, tmp_path, **options):
    path = tmp_path / "run"
    *_, scan = read_log(path if path.exists() else bag.save(tmp_path), **options)
    return scan.odometry_source, round(scan.odometry[0], 9), round(scan.laser_pose[0], 9)


def test_tf_comes_before_odometry_topics(tmp_path):
    bag = Recording().roll(TIMES, "/tf")
    for time in TIMES:
        bag.odometry(time, 0, 0, 0, topic="/wheels")
        bag.odometry(time, 5 * time, 0, 0, topic="/camera/odom", child="camera")
        bag.link(time, "odom", "base_link", 9 * time, 0, 0, topic="/tf_old")
    assert last_of(bag, tmp_path) == ("/tf (odom to base_link)", 1, 0.25)
    assert last_of(bag, tmp_path, odom_topic="wheels") == ("/wheels (odom to base_link)", 0, 0.25)
    assert last_of(bag, tmp_path, odom_topic="tf_old")[1] == 9
    with pytest.raises(
        FileFormatError, match="/camera/odom describes the frame 'camera', which is"
    ):
        last_of(bag, tmp_path, odom_topic="/camera/odom")


def test_tf_gives_the_odometry_even_if_it_lacks_the_laser(tmp_path):
    bag = Recording().roll(TIMES, "/tf")
    bag.odometry(0, 0, 0, 0)
    del bag.messages[0]
    assert last_of(bag, tmp_path, laser_pose=(2, 0, 0)) == ("/tf (odom to base_link)", 1, 2)


@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_a_fixed_link_from_odom_is_no_odometry(tmp_path, topic):
    bag = Recording()
    for time in TIMES:
        bag.link(time, "odom", "base_link", 0, 0, 0, topic=topic)
    assert last_of(bag.roll(TIMES), tmp_path) == ("/odom (odom to base_link)", 1, 0.25)


def test_odometry_of_speeds_alone_is_refused(tmp_path):
    bag = Recording().roll(TIMES, speed=0)
    for _, topic, message in bag.messages:
        if topic == "/odom":
            message.twist.twist.linear.x = 1.0
    with pytest.raises(FileFormatError, match="/odom gives speeds, but its pose never changes"):
        last_of(bag, tmp_path)


@pytest.mark.parametrize("source", ["/odom", "/tf"])
@pytest.mark.parametrize("first", ["/r1", ""])
def test_each_namespace_has_its_own_tf(tmp_path, source, first):
    bag = Recording().roll(TIMES, "/tf", first, speed=7).roll(TIMES, source, "/r2")
    bag.link(0.5, "base_link", "laser", -1, 0, 0, topic=f"{first}/tf_static")
    expected = f"/r2{source} (odom to base_link)", 1, 0.25
    assert last_of(bag, tmp_path, scan_topic="/r2/scan") == expected
    assert last_of(bag, tmp_path, parameters={"__ns": "/r2"}) == expected
    assert last_of(bag, tmp_path, scan_topic=f"{first}/scan")[1:] == (7, -1)  # the later mount
    with pytest.raises(FileFormatError, match="each have their own tf"):
        last_of(bag, tmp_path, scan_topic=[f"{first}/scan", "/r2/scan"])


def test_a_drivers_own_tf_topic_serves_if_nothing_else_does(tmp_path):
    bag = Recording().roll(TIMES, "/tf")
    bag.messages = [(at, "/base/tf" if name == "/tf" else name, m) for at, name, m in bag.messages]
    assert last_of(bag, tmp_path) == ("/base/tf (odom to base_link)", 1, 0.25)


def test_another_robots_tf_is_not_borrowed(tmp_path):
    bag = Recording().roll(TIMES, "/tf", "/r1", speed=7).roll(TIMES, "/odom", "/r2")
    bag.messages = [entry for entry in bag.messages if entry[1] != "/r2/tf_static"]
    with pytest.warns(UserWarning, match="does not say where the laser"):
        assert last_of(bag, tmp_path, scan_topic="/r2/scan")[1:] == (1, 0)


def test_frames_come_from_the_arguments_or_amcls_parameters(tmp_path):
    bag = Recording().roll(TIMES, "/tf")
    bag.scan(0, topic="/scan_raw")
    bag.link(0, "base_link", "base_footprint", -0.5, 0, 0, topic="/tf_static")
    for header in bag.headers("/tf"):
        header.frame_id = "world"
    with pytest.raises(FileFormatError, match=r"laser < base_link < world.*--odom-frame"):
        last_of(bag, tmp_path, scan_topic="scan")
    with pytest.raises(FileFormatError, match="no odometry in the frame 'earth'"):
        last_of(bag, tmp_path, scan_topic="scan", odom_frame="earth")
    assert last_of(bag, tmp_path, scan_topic="scan", odom_frame="/world")[1:] == (1, 0.25)
    file = {"scan_topic": "scan", "odom_frame_id": "world", "base_frame_id": "base_footprint"}
    assert last_of(bag, tmp_path, parameters=file) == ("/tf (world to base_footprint)", 0.5, 0.75)
    assert last_of(bag, tmp_path, parameters=file, base_frame="laser")[1:] == (1.25, 0)


def test_parameters_that_the_bag_cannot_follow_are_named(tmp_path):
    file = {"scan_topic": "lidar", "odom_frame_id": "world", "base_frame_id": "base_footprint"}
    with pytest.warns(UserWarning, match="does not have the parameters'") as caught:
        assert last_of(Recording().roll(TIMES), tmp_path, parameters=file)[1:] == (1, 0.25)
    assert all(key in str(warning.message) for key, warning in zip(file, caught, strict=True))


def test_every_moving_link_is_followed(tmp_path):
    bag = Recording()
    for time in 0, 1, 2:
        bag.link(time, "odom", "base_link", 3 * time, 0, 0)
        bag.link(time + 0.01, "base_link", "laser", 0, 0, time + 0.01)  # a turning mast
        bag.link(time, "odom", "base_footprint", 3 * time - 1, 0, 0)  # a sibling, as on a Create 3
    bag.scan(1.5)
    (scan,) = read_log(bag.save(tmp_path), base_frame="base_footprint")
    assert (*scan.odometry, *scan.laser_pose) == pytest.approx((3.5, 0, 0, 1, 0, 1.5))


def test_odometry_that_is_published_from_the_base_down(tmp_path):
    bag = Recording()
    bag.link(0, "base_link", "laser", 0.25, 0, 0, topic="/tf_static")
    bag.link(0, "base_link", "odom", 0, 2, -math.pi / 2)
    bag.scan(0)
    (scan,) = read_log(bag.save(tmp_path), odom_frame="odom")
    assert (*scan.odometry, scan.laser_pose[0]) == pytest.approx((2, 0, math.pi / 2, 0.25))
