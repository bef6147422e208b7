import math

import pytest

from cpf.io import limits
from cpf.io.geometry import planar_pose, spatial_pose
from cpf.io.ros import tf
from cpf.io.ros.tf import Link, TfBuffer, TfError, make_link


def link(stamp, x, parent="odom", child="base", yaw=0):
    return Link(stamp, parent, child, spatial_pose((x, 0, yaw)))


def buffer_of(*readings):
    buffer = TfBuffer()
    for stamp, x in readings:
        buffer.add(link(stamp, x))
    return buffer


def test_a_lookup_goes_up_and_down_the_tree_and_between_readings():
    buffer = buffer_of((10, 0), (20, 4))
    buffer.add(link(99, 7, "base", "laser"), is_static=True)
    buffer.add(link(0, 1, "base", "laser"), is_static=True)  # the later word counts
    buffer.add(link(0, 0, "odom", "dock", math.pi / 2), is_static=True)
    assert planar_pose(buffer.lookup("dock", "laser", 15)) == pytest.approx((0, -3, -math.pi / 2))
    assert buffer.lookup("base", "laser", 500)[0] == 1


def test_what_is_not_known_is_said():
    buffer = buffer_of((10**9, 0), (2 * 10**9, 4))
    for stamp in 0, 3 * 10**9:
        with pytest.raises(TfError, match=r"'odom' to 'base' from 1.000 to 2.000 s, but not at"):
            buffer.lookup("odom", "base", stamp)
    assert buffer.lookup("odom", "base", 3 * 10**9, hold=True)[0] == 4
    with pytest.raises(TfError, match=r"does not connect .* base < odom and laser"):
        buffer.lookup("base", "laser", 0)


@pytest.mark.parametrize("odd", [0, 15, 10**12])
def test_one_odd_stamp_costs_only_its_reading(odd):
    buffer = buffer_of((10, 1), (20, 2), (odd, 77), (30, 3), (40, 4))
    assert [buffer.lookup("odom", "base", stamp)[0] for stamp in (15, 25, 35)] == [1.5, 2.5, 3.5]
    assert buffer.newest("base") == 40


def test_a_clock_that_is_set_back_is_followed():
    buffer = buffer_of((10, 1), (20, 2), (30, 3), (40, 4), (20, 5), (30, 6))
    assert buffer.lookup("odom", "base", 25)[0] == 5.5
    with pytest.raises(TfError):
        buffer.lookup("odom", "base", 35)


def test_memory_is_bounded_and_loops_end():
    buffer = buffer_of(*((stamp, 0) for stamp in range(2 * tf.HISTORY)))
    assert buffer.gap("base", 0) == tf.HISTORY
    buffer.add(link(0, 0, "base", "odom"), is_static=True)
    assert buffer.lineage("base") == ["base", "odom"]
    with pytest.raises(ValueError, match="limit of 10,000 frames"):
        for number in range(limits.MAX_BAG_NAMES):
            buffer.add(link(0, 0, child=str(number)))
    buffer.forget_motion()
    assert ("odom" in buffer, "7" in buffer) == (True, False)


@pytest.mark.parametrize(
    ("parent", "pose"),
    [
        ("", (0, 0, 0, 0, 0, 0, 1)),
        ("/base", (0, 0, 0, 0, 0, 0, 1)),
        ("odom", (0, 0, 0, 0, 0, 0, 0)),
        ("odom", (math.nan, 0, 0, 0, 0, 0, 1)),
        ("odom", (1e300, 0, 0, 0, 0, 0, 1)),
    ],
)
def test_invalid_links_are_ignored(parent, pose):
    assert make_link(0, parent, "base", pose) is None
