"""The rest of a robot, as the node sees it: nav2's manager and commander, drivers and a map server.

It uses rclpy's own message classes, and so checks the node's serialization too.
"""

import array
import math
import signal
import socket
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
import rclpy
from bond.msg import Status
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from lifecycle_msgs.srv import ChangeState, GetState
from nav2_msgs.msg import ParticleCloud
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from support.robots.rooms import transformed

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TRANSITIONS = {"configure": 1, "cleanup": 2, "activate": 3, "deactivate": 4}
NODE = [sys.executable, "-m", "cpf", "ros"]
PATIENCE = 30  # seconds; only a failure waits this long


def start_ros():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise RuntimeError("DDS would reach the network; start this through tools/ros/python")
    rclpy.init()


def time_of(seconds):
    sec, nanosec = divmod(round(seconds * 1e6) * 1000, 10**9)
    return Time(sec=sec, nanosec=nanosec)


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


def planar(position, rotation):
    return np.array([position.x, position.y, 2 * math.atan2(rotation.z, rotation.w)])


def _place(position, rotation, pose):
    position.x, position.y = float(pose[0]), float(pose[1])
    rotation.z, rotation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)


def link_message(seconds, parent, child, pose):
    link = TransformStamped(child_frame_id=child)
    link.header.stamp, link.header.frame_id = time_of(seconds), parent
    _place(link.transform.translation, link.transform.rotation, pose)
    return TFMessage(transforms=[link])


def scan_message(seconds, scan, frame="laser"):
    names = "angle_min", "angle_increment", "range_min", "range_max", "time_increment"
    message = LaserScan(**{name: float(getattr(scan, name)) for name in names})
    message.header.stamp, message.header.frame_id = time_of(seconds), frame
    message.ranges = array.array("f", scan.ranges.astype("f4").tobytes())
    return message


def map_message(grid):
    message = OccupancyGrid(data=array.array("b", grid.cells.tobytes()))
    message.header.frame_id, message.info.resolution = "map", grid.resolution
    message.info.height, message.info.width = grid.cells.shape
    _place(message.info.origin.position, message.info.origin.orientation, grid.origin)
    return message


def pose_message(pose, variances=(0.25, 0.25, 0.0685)):
    """As RViz sends it."""
    message = PoseWithCovarianceStamped()
    message.header.frame_id = "map"
    _place(message.pose.pose.position, message.pose.pose.orientation, pose)
    message.pose.covariance[[0, 7, 35]] = variances
    return message


class Driver:
    """Starts the node in another process and a namespace, as nav2's launch files do."""

    def __init__(self, folder, namespace, *arguments, command=NODE, **parameters):
        self.node = rclpy.create_node("driver", namespace=namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.heard, self.corrections, self.time = defaultdict(list), {}, 1000.0
        self.tolerance = 10**9
        self._clients = {}
        publisher = self.node.create_publisher
        self.tf = publisher(TFMessage, "tf", 100)
        self.tf_static = publisher(
            TFMessage, "tf_static", QoSProfile(depth=10, durability=LATCHED.durability)
        )
        self.scan = publisher(LaserScan, "scan", qos_profile_sensor_data)
        self.map = publisher(OccupancyGrid, "map", LATCHED)
        self.initial_pose = publisher(PoseWithCovarianceStamped, "initialpose", 10)
        self.clock = publisher(Clock, "/clock", 10)
        self.node.create_subscription(TFMessage, "tf", self._on_tf, 100)
        self.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self.listen(String, "amcl_status", QoSProfile(depth=100, durability=LATCHED.durability))
        self.listen(Status, "bond", 100)
        self.listen(DiagnosticArray, "/diagnostics", 10)

        self._log = folder / f"{namespace}.log"
        remaps = "-r", f"__ns:=/{namespace}", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"
        settings = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
        with open(self._log, "w") as log:
            self.process = subprocess.Popen(
                [*command, "--ros-args", *remaps, *arguments, *settings], stdout=log, stderr=log
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def status(self):
        return self.heard["amcl_status"][-1].data if self.heard["amcl_status"] else None

    def listen(self, kind, topic, qos, **options):
        self.node.create_subscription(
            kind, topic, lambda m: self.heard[topic].append(m), qos, **options
        )

    def listen_to_cloud(self, **options):
        self.listen(ParticleCloud, "particle_cloud", qos_profile_sensor_data, **options)

    def _on_tf(self, message):
        for link in message.transforms:
            if (link.header.frame_id, link.child_frame_id) == ("map", "odom"):
                pose = planar(link.transform.translation, link.transform.rotation)
                self.corrections[nanoseconds(link.header.stamp) - self.tolerance] = pose

    def spin(self, seconds, until=lambda: False):
        deadline = time.monotonic() + seconds
        while not until() and (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=min(left, 0.02))
        return until()

    def wait(self, until):
        self.spin(PATIENCE, lambda: until() or self.process.poll() is not None)
        assert until(), self.log

    def repeat(self, action, until):
        """For what is lost unless the node is already listening."""
        for _ in range(10 * PATIENCE):
            action()
            if self.spin(0.1, until):
                return
        raise AssertionError(self.log)

    def wait_for_log(self, text, times=1):
        self.wait(lambda: self.log.count(text) >= times)

    def call(self, kind, name, request=None):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        self.wait(self._clients[name].service_is_ready)
        answer = self._clients[name].call_async(request or kind.Request())
        self.wait(answer.done)
        return answer.result()

    def stop(self, number=signal.SIGINT):
        """Returns the node's exit status."""
        self.process.send_signal(number)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def close(self):
        self.stop()
        self._executor.shutdown()
        self.node.destroy_node()

    # The lifecycle manager

    def state(self):
        return self.call(GetState, "amcl/get_state").current_state.label

    def change(self, transition):
        request = ChangeState.Request()
        request.transition.id = TRANSITIONS[transition]
        return self.call(ChangeState, "amcl/change_state", request).success

    def bring_up(self, has_bond=True):
        for transition, state in ("configure", "inactive"), ("activate", "active"):
            self.heard["bond"].clear()
            assert self.change(transition), self.log
            assert self.state() == state
        if has_bond:
            self.wait(lambda: any(beat.id == "amcl" and beat.active for beat in self.heard["bond"]))

    def bring_down(self):
        for transition, state in ("deactivate", "inactive"), ("cleanup", "unconfigured"):
            assert self.change(transition), self.log
            assert self.state() == state

    def set(self, **values):
        """The reasons of those that are refused. A double underscore stands for a dot."""
        named = [Parameter(name.replace("__", "."), value=value) for name, value in values.items()]
        request = SetParameters.Request(parameters=[one.to_parameter_msg() for one in named])
        results = self.call(SetParameters, "amcl/set_parameters", request).results
        return [result.reason for result in results if not result.successful]

    def get(self, *names):
        answer = self.call(GetParameters, "amcl/get_parameters", GetParameters.Request(names=names))
        return [parameter_value_to_python(value) for value in answer.values]

    # The robot

    def build_robot(self, grid):
        self.tf_static.publish(link_message(0, "base_footprint", "laser", (0, 0, 0)))
        self.map.publish(map_message(grid))

    def send(self, scan, frame="laser"):
        """A scan and its odometry, a tenth of a second after the last. Returns its stamp."""
        self.time = round(self.time + 0.1, 6)
        self.tf.publish(link_message(self.time, "odom", "base_footprint", scan.odometry))
        self.scan.publish(scan_message(self.time, scan, frame))
        return nanoseconds(time_of(self.time))

    def locate(self, scan):
        """Send the scan until a transform answers it, and give the robot's pose by that."""
        stamps = []
        self.repeat(
            lambda: stamps.append(self.send(scan, "laser")),
            lambda: not self.corrections.keys().isdisjoint(stamps),
        )
        answered = next(stamp for stamp in stamps if stamp in self.corrections)
        return np.array(transformed(self.corrections[answered], scan.odometry))

    def set_initial_pose(self, pose, scan):
        """As the simple commander: repeat it until amcl_pose answers, while the robot stands."""
        self.heard["amcl_pose"].clear()

        def ask():
            self.initial_pose.publish(pose_message(pose))
            self.send(scan)

        self.repeat(ask, lambda: self.heard["amcl_pose"])
