"""The node's behaviour with no ROS, on a clock that the tests set."""

import threading
import time
from dataclasses import replace
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cpf.io.geometry import compose, planar_pose, spatial_pose
from cpf.io.ros.lasers import LaserScan
from cpf.io.ros.tf import Link
from cpf.ros import maps
from cpf.ros.configuration import Configuration
from cpf.ros.log import Log
from cpf.ros.starts import Start
from cpf.ros.tracker import Tracker
from support.robots import halls
from support.robots.recordings import wrap

SECOND = 10**9
HALL = halls.plan()
RUN, TRUTH = halls.drive(halls.route([(3, 3), (9, 3)], 1), HALL, halls.HALL + halls.BOXES)
SCANS = RUN.scans


def header(frame="map", stamp=0):
    return Fields(frame_id=frame, stamp=Fields(sec=stamp // SECOND, nanosec=stamp % SECOND))


def placed(pose):
    x, y, z, *turn = spatial_pose(pose)
    return Fields(
        position=Fields(x=x, y=y, z=z), orientation=Fields(**dict(zip("xyzw", turn, strict=True)))
    )


def map_message(cells=HALL.cells, origin=HALL.origin, frame="map", **changes):
    info = {"height": len(cells), "width": cells.shape[1], "resolution": float(np.float32(0.05))}
    return Fields(
        header=header(frame),
        info=Fields(**info | changes, origin=placed(origin)),
        data=cells.ravel(),
    )


def pose_message(pose, stamp=0, variances=(0.01, 0.01, 0.01)):
    covariance = np.zeros(36)
    covariance[[0, 7, 35]] = variances
    return Fields(header=header(stamp=stamp), pose=Fields(pose=placed(pose), covariance=covariance))


class Robot:
    """Feeds a tracker, and keeps what it gives."""

    def __init__(self, start=None, **parameters):
        self.time, self.links, self.poses, self.n_clouds, self.lines = 100 * SECOND, [], [], 0, []
        log = Log(self.lines.append, self.lines.append)
        configuration = Configuration({"random_seed": 1, **parameters})
        self.tracker = Tracker(configuration, self, log, lambda: self.time, start)
        self.mount("laser", (0, 0, 0))
        self.tracker.activate()

    def transform(self, link):
        self.links.append(link)

    def pose(self, stamp, frame, pose, cov):
        self.poses.append((stamp, planar_pose(pose), cov))

    def cloud(self, stamp, frame, localizer):
        self.n_clouds += 1

    def said(self, text):
        return any(text in line for line in self.lines)

    def mount(self, frame, pose):
        self.tracker.on_links(
            [Link(0, "base_footprint", frame, spatial_pose(pose))], is_static=True
        )

    def settle(self):
        while self.tracker._loader.latest:
            time.sleep(0.002)
            self.tracker.poll()

    def load(self, message=None):
        self.tracker.on_map(message or map_message())
        self.settle()
        return self

    def begin(self):
        self.load().tracker.on_initial_pose(pose_message(TRUTH[0]))
        return self

    def move(self, odometry, stamp=None):
        transform = odometry if len(odometry) == 7 else spatial_pose(odometry)
        self.tracker.on_links(
            [Link(stamp or self.time, "odom", "base_footprint", transform)], is_static=False
        )

    def see(self, scan, frame="laser", stamp=None):
        geometry = scan.angle_min, scan.angle_increment, scan.time_increment, 0, 0, scan.range_max
        self.tracker.on_scan(LaserScan(stamp or self.time, frame, *geometry, scan.ranges))

    def drive(self, scans, period=SECOND // 10):
        """Returns the pose by the last transform."""
        for scan in scans:
            self.time += period
            self.move(scan.odometry)
            self.see(scan)
        return self.where(scans[-1].odometry) if self.links else None

    def where(self, odometry):
        return np.array(planar_pose(compose(self.links[-1].transform, spatial_pose(odometry))))


def near(pose, tolerance=0.03):
    return pytest.approx(np.array(pose), abs=tolerance)


@pytest.fixture
def slow_maps(monkeypatch):
    """Maps load only once this is set."""
    go, build = threading.Event(), maps.build_localizer
    monkeypatch.setattr(maps, "build_localizer", lambda *job: go.wait(60) and build(*job))
    return go


def test_every_scan_gets_a_transform_but_only_updates_get_a_pose():
    robot = Robot(
        transform_tolerance=0.25, **{"cpf.models": "amcl", "resample_interval": 2}
    ).begin()
    robot.drive(SCANS[:31])
    assert [link.stamp for link in robot.links] == [100_350_000_000 + i * 10**8 for i in range(31)]
    assert {link[1:3] for link in robot.links} == {("map", "odom")}
    assert (robot.n_clouds, len(robot.poses)) == (11, 6)  # each 0.3 m; the first, and each second
    robot.tracker.force_update()
    robot.drive(SCANS[30:31] * 3)
    localizer = robot.tracker.localizer
    assert len(robot.poses) == 7
    whole = np.cov(localizer.particles.T, aweights=localizer.weights, ddof=0)
    np.testing.assert_allclose(
        robot.poses[-1][2].diagonal(), whole.diagonal(), rtol=0.03
    )  # yaw's is circular


def test_nothing_goes_out_before_a_pose_or_while_inactive():
    robot = Robot().load()
    robot.drive(SCANS[:3])
    assert robot.tracker.health() == ("lost", "there is no initial pose")
    robot.tracker.deactivate()
    robot.tracker.on_initial_pose(pose_message(TRUTH[3]))
    robot.drive(SCANS[3:4])
    assert (robot.links, robot.poses, robot.n_clouds) == ([], [], 0)
    robot.tracker.activate()
    assert robot.drive(SCANS[3:9]) == near(TRUTH[8])


def test_the_transform_undoes_all_of_a_tilted_odometry():
    robot = Robot().begin()
    odometry = (5, -2, 0.7, *Rotation.from_euler("ZYX", [1, 0.1, -0.05]).as_quat())
    robot.move(odometry)
    robot.see(SCANS[0])
    assert compose(robot.links[0].transform, odometry) == near(spatial_pose(TRUTH[0]), 0.02)


def test_scans_wait_for_their_transform_but_not_long_or_many():
    robot = Robot().begin()
    robot.move((0, 0, 0))
    for tick in range(1, 16):
        robot.see(SCANS[0], stamp=robot.time + tick)
    robot.see(SCANS[0], stamp=robot.time + 9 * SECOND)
    assert not robot.links
    robot.move((0, 0, 0), robot.time + 100)
    assert [link.stamp - robot.time - SECOND for link in robot.links] == list(range(7, 16))
    robot.drive(SCANS[:1])  # the odd one holds up no other
    assert len(robot.links) == 10
    robot.drive(SCANS[:1], period=10 * SECOND)
    assert (len(robot.links), robot.tracker.n_dropped) == (11, 7)
    assert robot.said("A scan is dropped: tf has 'odom' to 'base_footprint' from")
    assert not robot.said("dropped: no scan has come")


@pytest.mark.parametrize(("stamp", "expected"), [(100_100_000_000, 20), (0, 0), (5 * SECOND, 0)])
def test_an_old_initial_pose_is_moved_on_if_tf_can_say(stamp, expected):
    robot = Robot().load()
    robot.drive(SCANS[:20])
    robot.tracker.on_initial_pose(pose_message(TRUTH[0], stamp, (0, 0, 0)))
    blind = replace(SCANS[20], ranges=np.full(360, np.inf))
    assert robot.drive([blind]) == near(TRUTH[expected], 0.1)
    assert len(robot.poses) == 1


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: setattr(m.header, "frame_id", ""), "must be in 'map'"),
        (lambda m: setattr(m.pose.pose.position, "z", np.nan), "not finite"),
        (lambda m: m.pose.covariance.put(20, np.inf), "not finite"),
        (lambda m: m.pose.covariance.put(35, -1), "cannot be the covariance"),
        (lambda m: setattr(m.pose.pose.orientation, "w", 0), "not of unit length"),
        (lambda m: setattr(m.pose.pose.position, "y", -400), "off the map"),
    ],
)
def test_a_bad_initial_pose_leaves_the_good_one(spoil, cause):
    robot, message = Robot().begin(), pose_message((12, 12, 0))
    spoil(message)
    robot.tracker.on_initial_pose(message)
    assert robot.said(cause)
    assert robot.drive(SCANS[:5]) == near(TRUTH[4])


def test_a_map_far_from_zero_takes_poses_on_it():
    shift = (500_000, 4_000_000, 0)
    robot = Robot().load(map_message(origin=np.add(HALL.origin, shift)))
    robot.tracker.on_initial_pose(pose_message(TRUTH[0] + shift))
    assert robot.drive(SCANS[:5]) == near(TRUTH[4] + shift)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (map_message(frame=""), "frame_id is empty"),
        (map_message(width=0), "must have from 1"),
        (map_message(height=3), "but data for"),
        (map_message(resolution=np.nan), "resolution is nan"),
        (map_message(resolution=1e-9), "cannot be used: the map's resolution"),
        (map_message(origin=(np.inf, 0, 0)), "not finite"),
    ],
)
def test_a_bad_map_leaves_the_good_one(message, cause):
    robot = Robot().begin()
    robot.drive(SCANS[:5])
    assert robot.load(message).said(cause)
    assert robot.drive(SCANS[5:10]) == near(TRUTH[9])


def test_a_new_map_keeps_the_particles_unless_only_the_first_counts():
    wider = map_message(np.pad(HALL.cells, 20), np.subtract(HALL.origin, (1, 1, 0)), frame="/world")
    for first_map_only in False, True:
        robot = Robot(first_map_only=first_map_only).begin()
        robot.drive(SCANS[:5])
        before = robot.tracker.localizer.particles
        after = robot.load(wider).tracker.localizer
        assert after.particles == near(before, 1e-5)
        assert (after.grid.cells.shape == HALL.cells.shape) == first_map_only
        assert robot.said("in the frame 'world'") != first_map_only


@pytest.mark.parametrize(
    ("parameters", "cells", "yaw"),
    [
        ({}, [0, 20, 70, 100, -1, -1, -1], 0),
        ({"cpf.models": "amcl", "cpf.use_map_yaw": True}, [0, -1, -1, 100, -1, -1, -1], 0.5),
    ],
)
def test_how_a_map_is_read(parameters, cells, yaw):
    message = map_message(np.int8([[0, 20, 70, 100, 101, -1, -128]]), (1, 2, 0.5))
    robot = Robot(**parameters).load(message)
    grid = robot.tracker.localizer.grid
    assert (grid.cells[0].tolist(), grid.resolution, grid.origin) == (cells, 0.05, (1, 2, yaw))
    assert robot.said("cpf.use_map_yaw") == (yaw == 0)


def test_a_setting_reaches_the_good_map_if_the_one_that_was_loading_fails(slow_maps):
    slow_maps.set()
    robot = Robot().load(map_message(origin=(1, 2, 0.5)))
    slow_maps.clear()
    robot.tracker.on_map(map_message(resolution=1e-9))
    robot.tracker.reconfigure(Configuration({"cpf.use_map_yaw": True}))
    slow_maps.set()
    robot.settle()
    assert robot.tracker.localizer.grid.origin[2] == pytest.approx(0.5)


def test_the_old_map_serves_while_the_next_loads_and_a_pose_waits_for_that(slow_maps):
    slow_maps.set()
    robot, shift = Robot().begin(), (2000, 0, 0)
    robot.drive(SCANS[:5])
    slow_maps.clear()
    for x in range(1990, 2001):
        robot.tracker.on_map(map_message(origin=np.add(HALL.origin, (x, 0, 0))))
    robot.tracker.on_initial_pose(pose_message(TRUTH[4] + shift, robot.time))
    assert robot.drive(SCANS[5:15]) == near(TRUTH[14])
    slow_maps.set()
    robot.settle()
    assert robot.drive(SCANS[15:16]) == near(TRUTH[15] + shift)
    assert sum("Using a map" in line for line in robot.lines) == 3  # those between are passed over


def test_scans_wait_for_the_first_map(slow_maps):
    robot = Robot(Start(tuple(TRUTH[0])))
    robot.tracker.on_map(map_message())
    robot.drive(SCANS[:5])
    assert robot.tracker.health() == ("lost", "the map is loading")
    slow_maps.set()
    robot.settle()
    assert len(robot.links) == 5


@pytest.mark.parametrize(
    "changes", [{"cpf.max_beams": 30}, {"cpf.max_particles": 600}, {"cpf.models": "amcl"}]
)
def test_new_settings_keep_the_pose(changes):
    robot = Robot().begin()
    robot.drive(SCANS[:5])
    new = Configuration(changes)
    robot.tracker.reconfigure(new)
    robot.settle()
    assert robot.drive(SCANS[10:11], period=SECOND) == near(TRUTH[10], 0.1)
    assert robot.tracker.localizer.options["max_particles"] == new.options["max_particles"]
    assert robot.tracker.localizer.options["max_beams"] == new.options["max_beams"]


@pytest.mark.parametrize(("odometry", "expected"), [(SCANS[20].odometry, 20), ((-80, 0, 0), 9)])
def test_a_second_tracker_carries_on_unless_the_odometry_was_reset(odometry, expected):
    first = Robot().begin()
    first.drive(SCANS[:10])
    second = Robot(first.tracker.resumption()).load()
    second.time = first.time + SECOND
    assert second.drive([replace(SCANS[expected], odometry=odometry)]) == near(TRUTH[expected])


def test_each_laser_has_its_mount_and_its_turn():
    robot, mounts = Robot().begin(), {"front": (0.3, 0, 0), "rear": (-0.3, 0.1, np.pi)}
    for frame, mount in mounts.items():
        robot.mount(frame, mount)
    for scan, pose in zip(SCANS[:21:2], TRUTH[::2], strict=False):
        robot.time += SECOND // 5
        robot.move(scan.odometry)
        for frame, mount in mounts.items():
            robot.see(halls.half_scan(scan, pose, mount), frame)
    assert len(robot.poses) == 22
    assert robot.where(SCANS[20].odometry) == near(TRUTH[20])


def test_swept_scans_are_corrected():
    run, truth = halls.drive(
        halls.route([(3, 3), (12, 3)], 2), HALL, halls.HALL + halls.BOXES, hz=5, is_swept=True
    )
    pose = Robot().begin().drive(run.scans, period=SECOND // 5)
    assert np.hypot(*(pose - truth[-1])[:2]) < 0.02
    assert abs(wrap(pose[2] - truth[-1, 2])) < 0.01


def test_time_that_goes_back_clears_tf_and_keeps_the_pose():
    robot = Robot().begin()
    robot.drive(SCANS[:30])
    robot.time -= 2 * SECOND
    robot.see(SCANS[30])  # the old odometry of this stamp is 2 m behind
    assert len(robot.links) == 30
    robot.move(SCANS[30].odometry)
    assert robot.where(SCANS[30].odometry) == near(TRUTH[30])


def test_a_flood_of_frames_does_not_shut_out_the_odometry():
    robot = Robot().begin()
    for number in range(25_000):
        robot.tracker.on_links(
            [Link(1, "map", f"tag{number}", spatial_pose((0, 0, 0)))], is_static=False
        )
    assert robot.drive(SCANS[:5]) == near(TRUTH[4])


def test_the_status_does_not_outlive_the_scans():
    robot = Robot().begin()
    robot.drive(SCANS[:10])
    assert robot.tracker.health() == ("tracking", "")
    robot.drive([replace(SCANS[10], range_max=0)] * 40)
    assert robot.tracker.health() == ("uncertain", "no range lies from range_min 0 to range_max 0")
