"""Against the rosbags package's own serializer."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cpf.io.geometry import spatial_pose
from cpf.io.ros.messages import laser_scan, pose_values, stamp_of, tf_links
from cpf.io.ros.tf import Link
from cpf.ros import wire
from support.robots.bags import Recording
from support.saving import damaged

STORE = get_typestore(Stores.ROS2_JAZZY)
for name, text in [
    ("Particle", "geometry_msgs/Pose pose\nfloat64 weight"),
    ("ParticleCloud", "std_msgs/Header header\nParticle[] particles"),
]:
    STORE.register(get_types_from_msg(text, f"nav2_msgs/msg/{name}"))
each_alignment = pytest.mark.parametrize("frame", ["é" + "m" * length for length in range(8)])


def serialized(frame, little_endian=True):
    bag = Recording()
    bag.scan(0.5, [1, np.inf, 3.5], frame=f"/{frame}")
    bag.link(1, frame, "base", 1, 2, 3)
    bag.link(2, "odom", frame, 4, 5, 1, flipped=True)
    scan, links, more = (message for _, _, message in bag.messages)
    links.transforms += more.transforms
    return [
        (one, bytes(bag.store.serialize_cdr(one, one.__msgtype__, little_endian=little_endian)))
        for one in (scan, links)
    ]


@each_alignment
@pytest.mark.parametrize("little_endian", [True, False])
def test_the_node_reads_what_the_bag_reader_does(frame, little_endian):
    (scan, scan_data), (links, links_data) = serialized(frame, little_endian)
    assert wire.read_scan(scan_data)[:-1] == laser_scan(scan)[:-1]
    assert wire.read_scan(scan_data).ranges.tolist() == [1, np.inf, 3.5]
    assert wire.read_links(links_data) == tf_links(links)
    assert [link.child for link in wire.read_links(links_data)] == ["base", frame]


@given(st.data())
def test_any_damage_gives_a_message_or_a_value_error(data):
    for (_, content), read in zip(
        serialized("laser"), (wire.read_scan, wire.read_links), strict=True
    ):
        try:
            assert isinstance(read(data.draw(damaged(content))), tuple | list)
        except ValueError as error:
            assert str(error) in ("it is cut short", "it is not in plain CDR")


@each_alignment
def test_what_is_written_reads_back(frame):
    stamp, pose = 12 * 10**9 + 34, spatial_pose((1, 2, 0.5))
    link = Link(stamp, "map", frame, pose)
    assert tf_links(STORE.deserialize_cdr(wire.write_link(link), "tf2_msgs/msg/TFMessage")) == [
        link
    ]

    data = wire.write_pose(stamp, frame, pose, np.arange(1.0, 10).reshape(3, 3))
    one = STORE.deserialize_cdr(data, "geometry_msgs/msg/PoseWithCovarianceStamped")
    assert (stamp_of(one.header), one.header.frame_id) == (stamp, frame)
    assert pose_values(one.pose.pose.position, one.pose.pose.orientation) == pose
    assert {i: v for i, v in enumerate(one.pose.covariance) if v} == {0: 1, 1: 2, 6: 4, 7: 5, 35: 9}

    poses = np.array([[0, 0, 0], [1, 2, 0.5]])
    data = wire.write_cloud(stamp, frame, poses, np.array([0.25, 0.75]))
    last = STORE.deserialize_cdr(data, "nav2_msgs/msg/ParticleCloud").particles[-1]
    assert (*pose_values(last.pose.position, last.pose.orientation), last.weight) == pytest.approx(
        (*pose, 0.75)
    )
    last = STORE.deserialize_cdr(
        wire.write_cloud(stamp, frame, poses, None), "geometry_msgs/msg/PoseArray"
    ).poses[-1]
    assert pose_values(last.position, last.orientation) == pytest.approx(pose)
