"""A real recording through real topics, against the same recording read from its file."""

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock

from cpf.io import read_log, read_tum
from cpf.localization import Localizer
from support.robots.recordings import load_public_map
from support.robots.rooms import transformed
from support.robots.ros_driver import map_message, nanoseconds, planar, pose_message, time_of

PARAMETERS = """
/**/amcl:
  ros__parameters:
    use_sim_time: true
    alpha1: 0.2
    base_frame_id: "base_link"
    global_frame_id: "map"
    laser_model_type: "likelihood_field"
    max_particles: 2000
    odom_frame_id: "odom"
    random_seed: 1
    robot_model_type: "nav2_amcl::DifferentialMotionModel"
    scan_topic: scan
    transform_tolerance: 2
"""


def replay(driver, bag):
    """As `ros2 bag play --clock`, but as fast as the node answers. Returns stamps and odometry."""
    publishers = {"/scan": driver.scan, "/tf": driver.tf, "/tf_static": driver.tf_static}
    stamps, odometry, waiting = [], {}, []
    with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        connections = [one for one in reader.connections if one.topic in publishers]
        for connection, recorded, data in reader.messages(connections):
            driver.clock.publish(Clock(clock=time_of(recorded / 1e9)))
            publishers[connection.topic].publish(bytes(data))
            message = reader.deserialize(data, connection.msgtype)
            if connection.topic == "/scan":
                stamps.append(nanoseconds(message.header.stamp))
                waiting.append(stamps[-1])
                driver.spin(0.01)  # scans are best effort, and only five are kept
            for link in message.transforms if connection.topic == "/tf" else ():
                if link.child_frame_id == "base_link":
                    pose = planar(link.transform.translation, link.transform.rotation)
                    odometry[nanoseconds(link.header.stamp)] = pose
            if waiting and waiting[-1] <= max(odometry, default=0):
                driver.wait(lambda: waiting[-1] in driver.corrections)
                waiting.clear()
    return np.array(stamps), odometry


def rmse(poses, truth):
    return np.sqrt(np.mean(np.sum((np.array(poses) - truth)[:, :2] ** 2, axis=1)))


def test_the_published_transform_is_as_accurate_as_the_offline_run(launch, data, tmp_path):
    folder = data / "turtlebot4"
    bag, grid = (
        folder / "macfirst_floor_take_2",
        load_public_map(folder / "mac_1st_floor_9_23.yaml"),
    )
    truth = read_tum(folder / "reference.tum")[1]
    (tmp_path / "nav2.yaml").write_text(PARAMETERS)
    driver = launch("--params-file", tmp_path / "nav2.yaml")
    driver.tolerance = 2 * 10**9
    driver.map.publish(map_message(grid))
    driver.bring_up()
    start = pose_message(truth[0], (0.25**2, 0.25**2, 0.15**2))
    driver.repeat(lambda: driver.initial_pose.publish(start), lambda: "Starting at" in driver.log)
    driver.wait_for_log("Using a map")
    driver.wait(
        lambda: driver.scan.get_subscription_count() and driver.tf.get_subscription_count() > 1
    )
    stamps, odometry = replay(driver, bag)

    answered = np.array([stamp in driver.corrections for stamp in stamps])
    assert answered.sum() >= len(truth) - 3  # a gap in tf overflows the queue of ten
    times, poses = np.array(list(odometry)), np.array(list(odometry.values()))
    poses[:, 2] = np.unwrap(poses[:, 2])
    moved = np.column_stack([np.interp(stamps - times[0], times - times[0], c) for c in poses.T])
    live = [
        transformed(driver.corrections[stamp], pose)
        for stamp, pose in zip(stamps[answered], moved[answered], strict=True)
    ]

    localizer, offline = Localizer(grid, seed=1), []
    localizer.set_pose(truth[0])
    for scan in read_log(bag):
        localizer.update_scan(scan)
        offline.append(localizer.pose)
    assert rmse(live, np.array(offline)[answered]) < 0.005
    assert rmse(live, truth[answered]) < min(1.1 * rmse(offline, truth), 0.03)
    assert driver.status == "tracking"
    assert "Using cpf's own models" in driver.log
    unused = "alpha1, laser_model_type, max_particles, robot_model_type."
    assert f"not used with cpf.models: cpf: {unused}" in driver.log
