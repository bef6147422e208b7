"""Small bags, written by the rosbags package in each of its containers."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

FORMS = ["bag", "bag-bz2", "bag-lz4", "db3", "db3-file", "db3-message", "mcap", "mcap-storage"]
EPOCH = 1_700_000_000
_STORES = {True: get_typestore(Stores.ROS1_NOETIC), False: get_typestore(Stores.ROS2_HUMBLE)}
_STORES[True].register(
    get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
)


class Recording:
    """Collects messages; times are in seconds from EPOCH."""

    def __init__(self, form="db3"):
        self.container, _, self.compression = form.partition("-")
        self.ros1 = self.container == "bag"
        self.store, self.messages = _STORES[self.ros1], []

    def _make(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def _header(self, time, frame):
        stamp = self._make("builtin_interfaces/Time", *divmod(_nanoseconds(time), 10**9))
        return self._make("std_msgs/Header", *[0] * self.ros1, stamp, frame)

    def _rotation(self, yaw, flipped=False):
        cos, sin = math.cos(yaw / 2), math.sin(yaw / 2)
        parts = (cos, sin, 0, 0) if flipped else (0, 0, sin, cos)
        return self._make("geometry_msgs/Quaternion", *parts)

    def scan(self, time, ranges=(1, 2, 3), topic="/scan", frame="laser"):
        ranges, none = np.array(ranges, "f4"), np.empty(0, "f4")
        fields = (self._header(time, frame), -1.0, 1.0, 0.5, 0, 0, 0.25, 8.0, ranges, none)
        self.messages.append((time, topic, self._make("sensor_msgs/LaserScan", *fields)))

    def odometry(self, time, x, y, yaw, topic="/odom", child="base_link", delay=0):
        make, zero = self._make, self._make("geometry_msgs/Vector3", 0, 0, 0)
        pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0), self._rotation(yaw))
        pose = make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
        twist = make("geometry_msgs/Twist", zero, zero)
        twist = make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
        message = make("nav_msgs/Odometry", self._header(time, "odom"), child, pose, twist)
        self.messages.append((time + delay, topic, message))

    def link(self, time, parent, child, x, y, yaw, flipped=False, topic="/tf"):
        offset = self._make("geometry_msgs/Vector3", x, y, 0.1)
        pose = self._make("geometry_msgs/Transform", offset, self._rotation(yaw, flipped))
        link = self._make("geometry_msgs/TransformStamped", self._header(time, parent), child, pose)
        self.messages.append((time, topic, self._make("tf2_msgs/TFMessage", [link])))

    def drive(self, n_scans, ranges=(1, 2, 3)):
        """Along x at 1 m/s, with scans a quarter of the way between odometry readings."""
        self.link(0, "base_link", "laser", 0.25, 0, 0, topic="/tf_static")
        for second in range(n_scans + 1):
            self.odometry(second, second, 0, 0)
            if second < n_scans:
                self.scan(second + 0.25, ranges)
        return self

    def roll(self, times, source="/odom", namespace="", speed=1.0):
        """Along x by 0.1 m a step, with a scan and its odometry at each of these times."""
        self.link(times[0], "base_link", "laser", 0.25, 0, 0, topic=f"{namespace}/tf_static")
        for step, time in enumerate(times):
            if source == "/tf":
                self.link(
                    time, "odom", "base_link", speed * step / 10, 0, 0, topic=namespace + source
                )
            else:
                self.odometry(time, speed * step / 10, 0, 0, topic=namespace + source)
            self.scan(time, [step] * 3, topic=f"{namespace}/scan")
        return self

    def headers(self, topic):
        """Of a topic's messages, in the order in which they were added."""
        messages = (message for _, name, message in self.messages if name == topic)
        return [getattr(message, "transforms", [message])[0].header for message in messages]

    def restamp(self, header, time):
        header.stamp = self._header(time, "").stamp

    def save(self, folder, as_added=False):
        """Write the bag, and return the path to give to a reader."""
        folder.mkdir(exist_ok=True)
        path = folder / ("run.bag" if self.ros1 else "run")
        writer = self._writer(path)
        serialize = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        connections = {}
        entries = self.messages if as_added else sorted(self.messages, key=lambda entry: entry[0])
        with writer:
            for time, topic, message in entries:
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], _nanoseconds(time), serialize(message, kind))
        return path

    def _writer(self, path):
        if self.ros1:
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 4096
            if self.compression:
                writer.set_compression(writer.CompressionFormat[self.compression.upper()])
            return writer
        plugin = rosbag2.StoragePlugin["MCAP" if self.container == "mcap" else "SQLITE3"]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if self.compression:
            mode = rosbag2.CompressionMode[self.compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        return writer


def storage_file(path):
    return path if path.is_file() else next(path.glob("run*"))


def _nanoseconds(time):
    return EPOCH * 10**9 + round(time * 1e9)
