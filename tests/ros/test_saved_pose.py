import pytest

from cpf import FileFormatError
from cpf.ros.log import Log
from cpf.ros.saved_pose import PoseSaver, default_path, read_pose
from support.saving import SAVED_AS, write

NAV2 = "timestamp: 17.5\nframe_id: map\nx: 1.5\ny: -2\nz: 0\nyaw: 0.25\n"


def test_a_pose_is_written_only_when_it_has_changed(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    saver, path = PoseSaver(Log(print, pytest.fail)), default_path("/fleet/r1/amcl")
    assert path == tmp_path / "cpf" / "fleet.r1.amcl.pose"
    for x, expected in (1, 1), (1.001, 1), (1.5, 1.5):
        saver.save(path, "map", 0, (x, 2, 3))
        saver.finish()
        assert read_pose(path, "map") == (expected, 2, 3)


def test_a_failure_to_write_is_logged(tmp_path):
    lines = []
    saver = PoseSaver(Log(print, lines.append))
    saver.save(write(tmp_path / "file", "") / "pose", "map", 0, (1, 2, 3))
    saver.finish()
    assert "The pose cannot be saved" in lines[0]


@pytest.mark.parametrize("form", SAVED_AS)
def test_nav2s_file_is_read(tmp_path, form):
    assert read_pose(write(tmp_path / "pose", SAVED_AS[form](NAV2)), "map") == (1.5, -2, 0.25)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("map", "floor2", "frame 'floor2'"),
        ("yaw", "a", "'yaw' is missing"),
        ("1.5", "nan", "finite"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, old, new, cause):
    with pytest.raises(FileFormatError, match=cause):
        read_pose(write(tmp_path / "pose", NAV2.replace(old, new)), "map")
