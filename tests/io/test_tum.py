import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from cpf import FileFormatError
from cpf.io import read_tum, write_tum
from support.saving import SAVED_AS, damaged, write

FILE = "# vérité\n1.5 2.5 -3 0 0 0 0.6 0.8\n2.5 4 5 0 0 0 0 -1\n"
FORMS = SAVED_AS | {
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(" ", ","),
    "decimal-commas": lambda text: text.replace(".", ","),
    "semicolons": lambda text: text.replace(" ", ";").replace(".", ","),
    "titles": lambda text: f"Run 3 of the robot\nstamp x y z qx qy qz qw\n{text}",
}


@pytest.mark.parametrize("form", FORMS)
def test_however_it_was_saved(tmp_path, form):
    stamps, poses = read_tum(write(tmp_path / "a.tum", FORMS[form](FILE)))
    assert stamps.tolist() == [1.5, 2.5]
    np.testing.assert_allclose(poses, [[2.5, -3, 2 * math.atan2(0.6, 0.8)], [4, 5, 0]])


@given(st.lists(st.tuples(*[st.floats(-2e9, 2e9)] * 3, st.floats(-3.14, 3.14)), min_size=1))
def test_round_trip(tmp_path_factory, rows):
    path, rows = tmp_path_factory.getbasetemp() / "trip.tum", np.array(rows)
    write_tum(path, rows[:, 0], rows[:, 1:])
    np.testing.assert_allclose(np.column_stack(read_tum(path)), rows, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("3 1 2 0 0", "5 fields"), ("3 1 2 0 0 0 0 0", "quaternion"), ("3 nan 2 0 0 0 0 1", "finite")],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    with pytest.raises(FileFormatError, match=f"line 4: .*{cause}"):
        read_tum(write(tmp_path / "a.tum", FILE + line))


def test_bad_poses_leave_the_old_file(tmp_path):
    path = write(tmp_path / "a.tum", FILE)
    with pytest.raises(ValueError, match="finite"):
        write_tum(path, [1], [[0, 0, np.nan]])
    assert path.read_text("utf-8") == FILE


@given(content=damaged(FILE.encode()))
def test_any_damage_gives_poses_or_one_line(tmp_path_factory, content):
    path = write(tmp_path_factory.getbasetemp() / "damaged.tum", content)
    try:
        assert np.isfinite(np.column_stack(read_tum(path))).all()
    except FileFormatError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("#timestamp,p_x,p_y,p_z,q_w,q_x,q_y,q_z", "1.5,2,3,0,0.8,0,0,0.6"),
        (
            "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], "
            "q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []",
            "1500000000,2,3,0,0.8,0,0,0.6",
        ),
        ("# columns: time qw qx qy qz tx ty tz", "1.5 0.8 0 0 0.6 2 3 0"),
        ("q_z,q_y,q_x,q_w,p_z,p_y,p_x,#timestamp", "0.6,0,0,0.8,0,3,2,1.5"),
        ("# w is the last of the eight fields", "1.5 2 3 0 0 0 0.6 0.8"),
        ("t x y z w x y z", "1.5 2 3 0 0.8 0 0 0.6"),
        (
            "time_ms;pos.x;pos.y;pos.z;orientation.w;orientation.x;orientation.y;orientation.z",
            "1500;2;3;0;0,8;0;0;0,6",
        ),
        ("# timestamp tx ty tz qx qy qz qw", "1.5 2 3 0 0 0 0.6 0.8"),
        ("# time px py pz ox oy oz ow", "1.5 2 3 0 0 0 0.6 0.8"),
        ("# time px py pz ow ox oy oz", "1.5 2 3 0 0.8 0 0 0.6"),
        ("# the robot goes from a to b w", "1.5 2 3 0 0 0 0.6 0.8"),
    ],
)
def test_a_header_gives_the_order_and_the_unit(tmp_path, header, line):
    stamps, poses = read_tum(write(tmp_path / "a.csv", f"{header}\n{line}\n"))
    np.testing.assert_allclose([*stamps, *poses[0]], [1.5, 2, 3, 2 * math.atan2(0.6, 0.8)])


def test_a_header_that_cannot_be_followed_is_refused(tmp_path):
    with pytest.raises(FileFormatError, match="line 1: the header does not have"):
        read_tum(write(tmp_path / "a.csv", "t x y z qw q1 q2 q3\n1 0 0 0 1 0 0 0\n"))
