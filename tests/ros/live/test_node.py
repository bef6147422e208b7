import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray
from nav2_msgs.srv import SetInitialPose
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Empty

from cpf.localization import OccupancyGrid
from support.robots import halls
from support.robots.recordings import wrap
from support.robots.ros_driver import (
    NODE,
    link_message,
    map_message,
    nanoseconds,
    planar,
    pose_message,
    scan_message,
    time_of,
)

SERVICES = {"reinitialize_global_localization", "request_nomotion_update", "set_initial_pose"}


def error(pose, truth):
    return np.hypot(np.hypot(*(pose - truth)[:2]), wrap(pose[2] - truth[2]))


def follow(driver, lap, first, last, shift=(0, 0, 0)):
    """The error at the end of this stretch."""
    poses = [driver.locate(scan) for scan in lap[0][first:last]]
    return error(poses[-1], lap[1][last - 1] + shift)


def services(driver):
    names = driver.node.get_service_names_and_types_by_node("amcl", driver.node.get_namespace())
    return {name.rpartition("/")[2] for name, _ in names} & SERVICES


def test_topics_and_services_are_amcls(running, lap):
    driver = running()
    driver.listen_to_cloud()
    driver.listen(PoseArray, "particle_poses", qos_profile_sensor_data)
    inputs, outputs = (
        driver.node.get_subscriptions_info_by_topic,
        driver.node.get_publishers_info_by_topic,
    )
    for find, topic, reliability, durability in [
        (inputs, "scan", "BEST_EFFORT", "VOLATILE"),
        (inputs, "map", "RELIABLE", "TRANSIENT_LOCAL"),
        (inputs, "initialpose", "RELIABLE", "VOLATILE"),
        (inputs, "tf", "RELIABLE", "VOLATILE"),
        (inputs, "tf_static", "RELIABLE", "TRANSIENT_LOCAL"),
        (outputs, "tf", "RELIABLE", "VOLATILE"),
        (outputs, "amcl_pose", "RELIABLE", "TRANSIENT_LOCAL"),
        (outputs, "particle_cloud", "BEST_EFFORT", "VOLATILE"),
        (outputs, "bond", "RELIABLE", "VOLATILE"),
    ]:
        ends = find(f"{driver.node.get_namespace()}/{topic}")
        (qos,) = [end.qos_profile for end in ends if end.node_name == "amcl"]
        assert (qos.reliability.name, qos.durability.name) == (reliability, durability), topic
    assert services(driver) == SERVICES
    assert follow(driver, lap, 0, 20) < 0.03

    def update_on_the_spot():
        driver.call(Empty, "request_nomotion_update")
        driver.locate(lap[0][19])

    for topic in "amcl_pose", "particle_cloud", "particle_poses":
        driver.heard[topic].clear()
        driver.repeat(update_on_the_spot, lambda topic=topic: driver.heard[topic])
    last, cloud = driver.heard["amcl_pose"][-1], driver.heard["particle_cloud"][-1]
    assert last.header.frame_id == cloud.header.frame_id == "map"
    assert nanoseconds(last.header.stamp) in driver.corrections
    assert error(planar(last.pose.pose.position, last.pose.pose.orientation), lap[1][19]) < 0.03
    assert np.flatnonzero(last.pose.covariance).tolist() == [0, 1, 6, 7, 35]
    mean = sum(
        one.weight * planar(one.pose.position, one.pose.orientation) for one in cloud.particles
    )
    assert error(mean, lap[1][19]) < 0.15
    assert len(driver.heard["particle_poses"][-1].poses) >= 500

    request = SetInitialPose.Request(pose=pose_message((-1.0, 3.0, 0.5), (0, 0, 0)))  # off the map
    driver.call(SetInitialPose, "set_initial_pose", request)
    assert error(driver.locate(lap[0][19]), (-1, 3, 0.5)) < 0.1
    driver.call(Empty, "reinitialize_global_localization")
    assert follow(driver, lap, 19, 60) < 0.05


def test_down_and_up_again_while_the_robot_drives_on(running, lap):
    driver = running()
    assert follow(driver, lap, 0, 20) < 0.03
    assert not driver.change("configure")  # not open while active
    first_bond = driver.heard["bond"][-1].instance_id
    driver.bring_down()
    driver.wait(lambda: not driver.heard["bond"][-1].active and not services(driver))
    stamp = driver.send(lap[0][20])
    driver.time += 1
    driver.bring_up()
    assert driver.heard["bond"][-1].instance_id != first_bond
    assert follow(driver, lap, 30, 31) < 0.1
    assert stamp not in driver.corrections

    driver.bring_down()
    assert driver.set(always_reset_initial_pose=True) == []
    driver.bring_up()
    driver.repeat(lambda: driver.send(lap[0][30]), lambda: "no initial pose" in driver.log)
    driver.wait(lambda: driver.status == "lost")


def test_a_pose_that_comes_before_activation_and_the_map_is_kept(launch, lap):
    driver = launch()
    assert driver.change("configure")
    start = pose_message(lap[1][0])
    driver.repeat(lambda: driver.initial_pose.publish(start), lambda: "Starting at" in driver.log)
    assert driver.change("activate")
    driver.repeat(lambda: driver.send(lap[0][0]), lambda: "no map has come" in driver.log)
    assert not driver.corrections
    driver.build_robot(halls.plan())
    assert follow(driver, lap, 0, 10) < 0.03


def test_a_second_map_and_a_kidnapping(running, lap):
    driver, hall = running(), halls.plan()
    assert follow(driver, lap, 0, 20) < 0.03
    wider = np.pad(hall.cells, ((40, 0), (200, 0)), constant_values=-1)
    driver.map.publish(
        map_message(OccupancyGrid(wider, 0.05, np.subtract(hall.origin, (10, 2, 0))))
    )
    driver.wait_for_log("Using a map", 2)
    assert follow(driver, lap, 20, 21) < 0.03

    shift = (100, -50, 0)  # another floor, and at once a pose on it
    driver.map.publish(map_message(OccupancyGrid(hall.cells, 0.05, np.add(hall.origin, shift))))
    driver.wait_for_log("Using a map", 3)
    driver.set_initial_pose(lap[1][20] + shift, lap[0][20])
    assert follow(driver, lap, 20, 40, shift) < 0.03
    driver.wait(lambda: driver.status == "tracking")

    driver.heard["amcl_status"].clear()
    carried = [
        replace(far, odometry=near.odometry)
        for far, near in zip(lap[0][120:], lap[0][40:], strict=False)
    ]
    assert follow(driver, (carried, lap[1][120:]), 0, 50, shift) < 0.05
    assert {message.data for message in driver.heard["amcl_status"]} - {"tracking"}


def test_parameters_change_while_it_runs(running, lap):
    driver = running(**{"cpf.models": "amcl", "alpha1": -1, "max_particles": 900, "sigma_hit": 1})
    assert "Using AMCL's formulas" in driver.log
    assert "alpha1 cannot be -1" in driver.log
    driver.listen_to_cloud()
    assert driver.set(min_particles=1000) == ["min_particles 1000 exceeds max_particles 900"]
    assert "sigma_hit must be" in driver.set(sigma_hit=0.0)[0]
    assert "must be a number" in driver.set(max_beams="many")[0]
    assert "scan_topic cannot be 'map'" in driver.set(scan_topic="map")[0]
    assert driver.get("min_particles", "sigma_hit") == [500, 1]
    assert (
        driver.set(min_particles=700, max_particles=700, sigma_hit=0.1, transform_tolerance=0.5)
        == []
    )
    driver.tolerance = 5 * 10**8

    def update():
        driver.call(Empty, "request_nomotion_update")
        driver.locate(lap[0][0])

    clouds = driver.heard["particle_cloud"]
    driver.repeat(update, lambda: clouds and len(clouds[-1].particles) == 700)
    assert driver.set(cpf__models="cpf", scan_topic="front/scan") == []
    driver.scan = driver.node.create_publisher(driver.scan.msg_type, "front/scan", 5)
    driver.repeat(update, lambda: len(clouds[-1].particles) != 700)
    assert follow(driver, lap, 0, 20) < 0.03

    assert driver.set(tf_broadcast=False) == []
    driver.heard["amcl_pose"].clear()
    stamps = []
    driver.repeat(lambda: stamps.append(driver.send(lap[0][22])), lambda: driver.heard["amcl_pose"])
    assert driver.corrections.keys().isdisjoint(stamps)


def test_a_bad_file_fails_configure_and_can_be_mended(launch, lap):
    start = {"set_initial_pose": True, "initial_pose.x": 3, "initial_pose.y": 3.0}
    driver = launch(transform_tolerance="soon", **start)
    assert not driver.change("configure")
    assert "transform_tolerance must be a number" in driver.log
    assert driver.set(transform_tolerance=1) == []
    driver.build_robot(halls.plan())
    driver.bring_up()
    assert follow(driver, lap, 0, 20) < 0.03
    driver.bring_down()
    assert (
        error(np.array(driver.get(*(f"initial_pose.{k}" for k in ("x", "y", "yaw")))), lap[1][19])
        < 0.03
    )


def test_simulated_time_may_jump_back(running, lap):
    driver = running(use_sim_time=True)
    driver.listen_to_cloud()

    def tick():
        driver.clock.publish(Clock(clock=time_of(driver.time)))

    def cloud_time():
        tick()
        driver.call(Empty, "request_nomotion_update")
        driver.locate(lap[0][0])

    clouds = driver.heard["particle_cloud"]
    driver.repeat(cloud_time, lambda: clouds and 1000 <= clouds[-1].header.stamp.sec < 1100)
    assert follow(driver, lap, 0, 30) < 0.03
    tick()
    driver.spin(0.3)
    driver.time -= 2
    driver.repeat(tick, lambda: "Time went back" in driver.log)
    driver.corrections.clear()
    assert follow(driver, lap, 30, 31) < 0.03
    assert follow(driver, lap, 31, 50) < 0.03


def test_nothing_ends_it_and_the_heartbeat_goes_on(running, lap):
    driver, scan = running(), lap[0][0]
    for change, complaint in [
        ({"range_max": 0.0}, "no range lies"),
        ({"angle_increment": np.nan}, "not the angles of a scan"),
        ({"ranges": np.ones(100_001)}, "over the limit"),
    ]:
        driver.repeat(
            lambda c=change: driver.send(replace(scan, **c)), lambda c=complaint: c in driver.log
        )
    driver.repeat(lambda: driver.send(scan, "nowhere"), lambda: "does not connect" in driver.log)
    short, flat = map_message(halls.plan()), map_message(halls.plan())
    short.info.width, flat.info.resolution = 7, 0.0
    for message, complaint in (short, "but data for"), (flat, "its resolution is 0"):
        driver.map.publish(message)
        driver.wait_for_log(complaint)
    for frame, pose, complaint in [
        ("odom", (3, 3, 0), "must be in 'map'"),
        ("map", (1e7, 0, 0), "off the map"),
    ]:
        message = pose_message(pose)
        message.header.frame_id = frame
        driver.repeat(
            lambda m=message: driver.initial_pose.publish(m), lambda c=complaint: c in driver.log
        )
    driver.tf.publish(link_message(driver.time + 0.05, "odom", "base_footprint", (np.nan, 0, 0)))
    driver.tf.publish(link_message(2e9, "odom", "base_footprint", scan.odometry))
    assert follow(driver, lap, 0, 10) < 0.03

    driver.heard["bond"].clear()
    large = np.pad(halls.plan().cells, ((0, 3500), (0, 3500)), constant_values=-1)
    driver.map.publish(map_message(OccupancyGrid(large, 0.05, halls.plan().origin)))
    flood, n_polls = scan_message(5e8, scan), 0
    while driver.log.count("Using a map") < 2:
        for _ in range(200):
            driver.scan.publish(flood)
        assert driver.state() == "active"
        n_polls += 1
        assert n_polls < 10_000
    assert n_polls > 3  # so the node answered while the map was loading
    assert follow(driver, lap, 10, 20) < 0.03
    beats = [nanoseconds(beat.header.stamp) / 1e9 for beat in driver.heard["bond"]]
    assert np.diff(beats).max() < 2  # half of the manager's timeout
    assert driver.log.count("\n") < 40


def test_diagnostics_say_what_is_wrong(running, lap):
    driver = running()

    def latest():
        reports = driver.heard["/diagnostics"]
        return (reports[-1].status[0].level, reports[-1].status[0].message) if reports else None

    follow(driver, lap, 0, 20)
    driver.repeat(
        lambda: driver.send(lap[0][19]), lambda: latest() == (DiagnosticStatus.OK, "tracking")
    )
    driver.wait(lambda: latest() == (DiagnosticStatus.WARN, "uncertain: no scan has come"))
    assert driver.status == "uncertain"


def test_the_pose_survives_a_restart(running, launch, lap):
    name = f"saver{time.monotonic_ns()}"
    driver = launch(namespace=name, initialize_at_saved_pose=True)
    assert driver.change("configure")
    assert not driver.change("activate")
    assert f"{name}.amcl.pose" in driver.log
    driver.build_robot(halls.plan())
    start = pose_message(lap[1][0])
    driver.repeat(lambda: driver.initial_pose.publish(start), lambda: "Starting at" in driver.log)
    assert driver.change("activate")
    follow(driver, lap, 0, 30)
    assert driver.stop(signal.SIGTERM) == 0
    assert driver.spin(10, lambda: not driver.heard["bond"][-1].active)

    again = launch(namespace=name, initialize_at_saved_pose=True, autostart_node=True)
    again.build_robot(halls.plan())
    assert error(again.locate(replace(lap[0][29], odometry=(0, 0, 0))), lap[1][29]) < 0.1


def test_it_runs_without_nav2s_messages_and_says_so(running, lap):
    absent = "dict.fromkeys(['nav2_msgs', 'bond', 'diagnostic_msgs', 'rosbags', 'PIL'])"
    script = f"import runpy, sys; sys.modules.update({absent}); runpy.run_module('cpf.ros')"
    driver = running(command=[sys.executable, "-c", script], has_bond=False)
    assert follow(driver, lap, 0, 10) < 0.03
    assert services(driver) == SERVICES - {"set_initial_pose"}
    for loss in "bond_timeout: 0.0", "no particle_cloud", "no set_initial_pose", "no /diagnostics":
        assert loss in driver.log


def test_the_ament_package_installs_the_node(running, lap, tmp_path):
    package, build = Path(__file__).parents[3] / "ros" / "cpf_ros", tmp_path / "build"
    options = [f"-DCMAKE_PREFIX_PATH={sys.prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    subprocess.run(["cmake", "-S", package, "-B", build, "-G", "Ninja", *options], check=True)
    subprocess.run(["cmake", "--install", build, "--prefix", tmp_path], check=True)
    assert (tmp_path / "share/ament_index/resource_index/packages/cpf_ros").exists()
    assert (tmp_path / "share/cpf_ros/launch/localization_launch.py").exists()
    # With arguments as ros2 launch gives them.
    command = [tmp_path / "lib/cpf_ros/amcl", "--ros-args", "--log-level", "info"]
    assert follow(running("-r", "__node:=amcl", command=command), lap, 0, 10) < 0.03


@pytest.mark.parametrize("arguments", [["--params-file", "absent.yaml"], ["--nonsense"]])
def test_arguments_that_ros_refuses_give_a_message(arguments):
    done = subprocess.run(
        [*NODE, "--ros-args", *arguments], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1
    assert "cpf: error: ROS cannot start the node" in done.stderr
    assert arguments[-1] in done.stderr
