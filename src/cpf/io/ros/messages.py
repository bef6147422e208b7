"""The three kinds of message that a bag is read for, in the forms that the node has too."""

from typing import Any

from cpf.io.ros.lasers import LaserScan
from cpf.io.ros.tf import Link, frame_name, make_link

SCAN = "sensor_msgs/msg/LaserScan"
ODOMETRY = "nav_msgs/msg/Odometry"
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")


def stamp_of(header: Any) -> int:
    return int(header.stamp.sec * 10**9 + header.stamp.nanosec)


def pose_values(position: Any, rotation: Any) -> tuple[float, ...]:
    return position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w


def laser_scan(message: Any) -> LaserScan:
    fields = (getattr(message, name) for name in LaserScan._fields[2:])
    return LaserScan(stamp_of(message.header), frame_name(message.header.frame_id), *fields)


def tf_links(message: Any) -> list[Link]:
    """The valid transforms of a TFMessage."""
    links = (
        make_link(
            stamp_of(one.header),
            one.header.frame_id,
            one.child_frame_id,
            pose_values(one.transform.translation, one.transform.rotation),
        )
        for one in message.transforms
    )
    return [link for link in links if link]


def odometry_link(message: Any) -> Link | None:
    """An Odometry message's pose, between frames named "odom" and "base": drivers omit theirs."""
    pose = pose_values(message.pose.pose.position, message.pose.pose.orientation)
    return make_link(stamp_of(message.header), "odom", "base", pose)
