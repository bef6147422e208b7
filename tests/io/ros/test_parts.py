import gc
import shutil
import tempfile

import pytest

from cpf import FileFormatError
from cpf.io import read_log
from support.robots.bags import Recording, storage_file
from support.saving import write

pytestmark = pytest.mark.filterwarnings("error")


def folder_of(tmp_path, names, listed=None):
    """Each part has one scan, whose odometry is the part's place among `names`."""
    folder = tmp_path / "whole"
    folder.mkdir()
    for place, name in enumerate(names):
        bag = Recording(next(kind for kind in ("db3", "mcap", "bag") if f".{kind}" in name))
        bag.odometry(place, place, 0, 0)
        bag.scan(place, frame="base_link")
        shutil.copy(storage_file(bag.save(tmp_path / str(place))), folder / name)
    if listed:
        write(
            folder / "metadata.yaml",
            f"rosbag2_bagfile_information: {{relative_file_paths: {listed}}}",
        )
    return folder


def places(folder):
    return [scan.odometry[0] for scan in read_log(folder)]


@pytest.mark.parametrize(
    ("names", "listed"),
    [
        (["run_9.db3", "run_10.db3"], None),
        (["run_0.bag", "run_1.bag.active"], None),
        (["run_2024-05-01-23-59-59_0.bag", "run_2024-05-02-00-00-03_1.bag"], None),
        (["2024-05-01-10-00-00_0.bag", "2024-05-01-10-00-03_1.bag.active"], None),
        (["9_run_2_2026_01_05-10_00_00.mcap", "10_run_2_2026_01_05-10_01_00.mcap"], None),
        (["rosbag2_2021_06_25-15_10_54_0.db3", "rosbag2_2021_06_25-15_10_54_1.db3"], None),
        (["morning.mcap", "evening.mcap"], ["morning.mcap", "evening.mcap"]),
        (["run_0.db3", "run_1.db3"], ["run/run_0.db3.zstd", "run/run_1.db3.zstd"]),
        (["run_0.db3", "run_1.db3"], ["run_0.db3"]),  # the recorder did not get to renew it
        (["renamed_0.db3", "renamed_1.db3"], ["run_0.db3", "run_1.db3"]),
    ],
)
def test_the_parts_are_read_in_their_order(tmp_path, names, listed):
    assert places(folder_of(tmp_path, names, listed)) == [0, 1]


def test_copies_and_strangers_are_left_out(tmp_path):
    assert places(folder_of(tmp_path, ["run.bag", "run.orig.bag", "run.bag.active"])) == [0]
    shutil.rmtree(tmp_path / "whole")
    assert places(folder_of(tmp_path / "0", ["a_0.mcap", "other.mcap"], ["a_0.mcap"])) == [0]


@pytest.mark.parametrize(
    ("names", "listed", "cause", "n_scans"),
    [
        (["a_0.db3"], ["a_0.db3", "a_1.db3"], "a_1.db3, a part that metadata.yaml names", 1),
        (["a_1.db3"], ["a_0.db3", "a_1.db3"], "a_0.db3, a part", 0),
        (["a_0.db3", "a_2.db3"], ["a_0.db3", "a_1.db3", "a_2.db3"], "a_1.db3, a part", 1),
        (["b_0.db3"], ["a_0.db3", "a_1.db3"], "a_0.db3, a part", 0),
        ([], ["a_0.db3"], "names a_0.db3", 0),
        (["a_7.db3", "a_9.db3"], None, "part 8 of the bag is missing", 0),
        (["a.bag", "b.bag"], None, "several bags", 0),
        (["a_2024-05-01-10-00-00.bag", "a_2024-05-02-10-00-00.bag"], None, "several bags", 0),
    ],
)
def test_a_missing_part_is_named(tmp_path, names, listed, cause, n_scans):
    scans = []
    with pytest.raises(FileFormatError, match=cause):
        for scan in read_log(folder_of(tmp_path, names, listed)):
            scans.append(scan)
    assert len(scans) == n_scans


def test_damaged_metadata_gives_a_warning(tmp_path):
    folder = folder_of(tmp_path, ["a_0.db3"])
    write(folder / "metadata.yaml", "rosbag2_bagfile_information: [")
    with pytest.warns(UserWarning, match="a missing part may go unseen"):
        assert places(folder) == [0]


def test_a_compressed_bag_leaves_no_copy_when_reading_stops_early(tmp_path, monkeypatch):
    bag = Recording("db3-file")
    for time in range(100):
        bag.odometry(time, time, 0, 0)
        bag.scan(time, frame="base_link")
    path = bag.save(tmp_path / "run")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    scans = iter(read_log(path))
    assert next(scans).odometry[0] == 0
    assert list(scratch.iterdir())
    del scans
    gc.collect()
    assert not list(scratch.iterdir())
