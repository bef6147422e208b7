import itertools
import json
import re
import signal
import sys

import numpy as np
import pytest
from PIL import Image

from cpf.io import load_map, read_log, read_tum
from cpf.localization import Localizer
from support.commands import NOT_FOUND, cpf_command, fails, succeeds
from support.robots import halls
from support.robots.bags import Recording
from support.saving import write


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("démo")
    succeeds("demo", "--files", folder, "--plot", folder.with_suffix(".png"))
    return folder


@pytest.fixture
def start(files):
    return ["--initial-pose", *read_tum(files / "truth.tum")[1][0], "--seed", 1]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary_of(*arguments):
    return json.loads(succeeds("localize", *arguments, "--json").out)


def test_poses_are_the_librarys_and_the_summary_is_of_them(files, start):
    flags = ["--out", "a.tum", "--reference", files / "truth.tum"]
    summary = summary_of(files / "map.yaml", files / "drive.log", *start, *flags)
    stamps, poses = read_tum("a.tum")
    true_stamps, truth = read_tum(files / "truth.tum")
    np.testing.assert_array_equal(stamps, true_stamps)
    distances = np.hypot(*(poses - truth)[:, :2].T)
    assert summary["scans"] == summary["error"]["scans"] == len(truth)
    assert summary["error"]["rmse_m"] == pytest.approx(np.sqrt(np.mean(distances**2)), abs=1e-5)
    assert summary["error"]["max_m"] == pytest.approx(distances.max(), abs=1e-5)
    assert distances.max() < 0.5
    assert 0 < summary["update_ms_p50"] <= summary["update_ms_p99"]

    scans = list(read_log(files / "drive.log"))
    localizer = Localizer(load_map(files / "map.yaml"), seed=1, mount=scans[0].laser_pose)
    localizer.set_pose(truth[0])
    for scan, written in zip(scans, poses, strict=True):
        names = ("angle_min", "angle_increment", "range_min", "range_max")
        localizer.update(scan.odometry, scan.ranges, **{n: getattr(scan, n) for n in names})
        np.testing.assert_allclose(written, localizer.pose, rtol=0, atol=1e-6)


def test_global_start_with_poses_on_standard_output(files):
    flags = ["--global", "--seed", 1, "--out", "-", "--reference", files / "truth.tum"]
    outcome = succeeds("localize", files / "map.yaml", files / "drive.log", *flags)
    poses, truth = np.loadtxt(outcome.out.splitlines()), np.loadtxt(files / "truth.tum")
    assert np.abs(poses - truth)[25:, 1:3].max() < 0.5
    assert re.search(r"update time +p50 .* p99 .*\n(.*\n)*.*RMSE", outcome.err)


@pytest.mark.parametrize(("recovery", "n_jumps"), [("search", 1), ("none", 0)])
def test_jumps_and_statuses_of_a_robot_with_two_lasers_that_is_carried_off(
    tmp_path, recovery, n_jumps
):
    grid, bag = halls.plan(), Recording()
    Image.fromarray(np.uint8(np.choose(np.sign(grid.cells) + 1, [205, 254, 0])[::-1])).save(
        "hall.png"
    )
    keys = "resolution: 0.05\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    write(tmp_path / "hall.yaml", f"image: hall.png\norigin: {list(grid.origin)}\n{keys}\n")
    for t, pose in enumerate([(4, 3, 0)] * 10 + [(15, 10, 1)] * 30):
        name, yaw = ("front", "rear")[t % 2], np.pi * (t % 2)
        bag.link(0, "base_link", name, 0, 0, yaw, topic="/tf_static")
        bag.odometry(t / 2, 0, 0, 0)
        ranges = halls.ranges_from(np.add(pose, (0, 0, yaw)), halls.HALL + halls.BOXES)
        bag.scan(t / 2, ranges[45:-45], topic=f"/{name}", frame=name)
        message = bag.messages[-1][2]
        message.angle_min, message.angle_increment, message.range_max = (
            -0.75 * np.pi,
            np.pi / 180,
            30,
        )
    flags = ["--scan-topic", "front", "--scan-topic", "rear", "--recovery", recovery, "--seed", 1]
    command = "hall.yaml", bag.save(tmp_path), "--initial-pose", 4, 3, 0, *flags
    summary = summary_of(*command)
    scans, seconds = summary["status_scans"], summary["status_seconds"]
    assert (summary["scans"], sum(scans.values()), sum(seconds.values())) == (40, 40, 19.5)
    assert summary["jumps"] == n_jumps
    if n_jumps:
        assert summary["largest_jump_m"] == pytest.approx(np.hypot(11, 7), abs=0.5)
        assert summary["status"] == "tracking"
    else:
        assert (scans["tracking"], seconds["tracking"]) == (10, 5)
    assert re.search(
        rf"status +tracking [\d.]+ s .*\njumps +{n_jumps} ", succeeds("localize", *command).out
    )


def test_an_upside_down_laser_in_a_bag(files, start, tmp_path):
    bag = Recording("mcap")
    bag.link(0, "base_link", "laser", 0.2, 0, 0, flipped=True, topic="/tf_static")
    for scan in list(read_log(files / "drive.log"))[:80]:
        bag.odometry(scan.stamp, *scan.odometry)
        bag.scan(scan.stamp, scan.ranges[::-1])
        message = bag.messages[-1][2]
        message.angle_min, message.angle_increment = scan.angle_min, scan.angle_increment
    summary = summary_of(files / "map.yaml", bag.save(tmp_path), *start)
    assert summary["pose"] == pytest.approx(read_tum(files / "truth.tum")[1][79], abs=0.15)


def test_a_nav2_file_chooses_the_robot_and_the_summary_names_its_odometry(files, start, tmp_path):
    bag = Recording().roll([0, 1], "/tf", "/r1").roll([0, 1, 2], "/odom", "/r2")
    write(tmp_path / "p.yaml", "/r2/amcl: {ros__parameters: {scan_topic: scan, alpha1: 0.1}}")
    command = files / "map.yaml", bag.save(tmp_path), *start, "--params", "p.yaml"
    assert summary_of(*command)["scans"] == 3
    assert "odometry     /r2/odom (odom to base_link)" in succeeds("localize", *command).out


def test_odometry_that_never_moves_gives_a_warning(files, start, tmp_path):
    lines = [line.split() for line in (files / "drive.log").read_text().splitlines()[:60]]
    for words in lines:
        words[-14:-8] = lines[0][-14:-8]
    log = write(tmp_path / "still.log", "".join(" ".join(words) + "\n" for words in lines))
    assert "the odometry never did" in succeeds("localize", files / "map.yaml", log, *start).err


def test_sigterm_keeps_the_results_so_far(files, start, tmp_path, monkeypatch):
    def scans_until_terminated(*arguments, **options):
        yield from itertools.islice(read_log(*arguments, **options), 5)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("cpf.cli.localize.read_log", scans_until_terminated)
    command = (
        "localize",
        files / "map.yaml",
        files / "drive.log",
        *start,
        "--out",
        "a.tum",
        "--json",
    )
    status, out, _ = cpf_command(*command)
    assert (status, json.loads(out)["scans"], len(read_tum("a.tum")[0])) == (143, 5, 5)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tum"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.linux
def test_a_full_disk_names_the_file(files, start):
    line = fails("localize", files / "map.yaml", files / "drive.log", *start, "--out", "/dev/full")
    assert "/dev/full: No space" in line


def test_a_nav2_file_may_give_the_start(files, tmp_path):
    _, truth = read_tum(files / "truth.tum")
    pose = "{{x: {}, y: {}, yaw: {}}}".format(*truth[0])
    text = "amcl:\n  ros__parameters:\n    update_min_d: 1.0\n"
    command = [files / "map.yaml", files / "drive.log", "--params", tmp_path / "p.yaml"]
    write(tmp_path / "p.yaml", text)
    assert "does not set_initial_pose" in fails("localize", *command)
    write(tmp_path / "p.yaml", f"{text}    set_initial_pose: true\n    initial_pose: {pose}\n")
    summary = summary_of(*command, "--seed", 1, "--out", "a.tum")
    assert summary["updates"] < summary["scans"] / 2
    assert read_tum("a.tum")[1][0] == pytest.approx(truth[0], abs=1e-4)


@pytest.mark.parametrize("damage", ["cut", "odometry"])
def test_results_before_damage_are_given(files, start, tmp_path, damage):
    *lines, last = (files / "drive.log").read_text().splitlines(keepends=True)[:31]
    words = last.split()
    words[-11] = "1e256"
    last = last[:100] if damage == "cut" else " ".join(words) + "\n"
    log = write(tmp_path / "bad.log", "".join([*lines, last]))
    flags = "--out", "a.tum", "--plot", "a.png", "--json"
    status, out, line = cpf_command("localize", files / "map.yaml", log, *start, *flags)
    assert re.fullmatch(rf".*bad\.log, line 31: .*{damage[:4]}.*\n", line)
    assert (status, json.loads(out)["scans"], (tmp_path / "a.png").exists()) == (1, 30, True)
    assert len(read_tum("a.tum")[0]) == 30


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("map.yaml drive.log", "--initial-pose X Y YAW, or --global"),
        ("map.yaml drive.log --initial-pose -5e1 0 0", "-50"),
        ("map.yaml absent.log --global", f"absent.log: {NOT_FOUND}"),
        ("truth.tum map.yaml --global", "truth.tum"),
        ("map.yaml truth.tum --global", "truth.tum: found no FLASER"),
        ("map.yaml drive.log --global --out drive.log", "also an input"),
        ("map.yaml drive.log --global --out map.pgm", "also an input"),
        ("map.yaml drive.log --global --animation a.mp4", "must end in .gif"),
        ("map.yaml drive.log --global --max-beams -1", "max_beams"),
    ],
)
def test_mistakes_get_one_line(files, monkeypatch, arguments, cause):
    monkeypatch.chdir(files)
    assert cause in fails("localize", *arguments.split())


def test_a_reference_with_other_stamps_gives_a_warning(files, start, tmp_path):
    flags = ["--reference", write(tmp_path / "r.tum", "1e9 0 0 0 0 0 0 1\n"), "--json"]
    outcome = succeeds("localize", files / "map.yaml", files / "drive.log", *start, *flags)
    assert "no pose at the stamp of any scan" in outcome.err
    assert json.loads(outcome.out)["error"] is None


def test_picture_and_animation(files, start, tmp_path):
    lines = (files / "drive.log").read_text().splitlines(keepends=True)
    log = write(tmp_path / "short.log", "".join(lines[:12]))
    succeeds("localize", files / "map.yaml", log, *start, "--plot", "a.png", "--animation", "a.gif")
    with Image.open("a.png") as picture, Image.open("a.gif") as animation:
        colours = {colour[:3] for _, colour in picture.getcolors(10**6)}
        assert {(22, 104, 201), (224, 36, 94), (52, 60, 70)} <= colours  # estimate, scan, walls
        assert animation.n_frames == 12


def test_a_picture_without_its_extra_is_refused_before_the_run(files, start, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    line = fails("localize", files / "map.yaml", files / "drive.log", *start, "--plot", "a.png")
    assert "pip install matplotlib" in line


def test_both_forms_of_a_real_run_give_the_same_poses(data):
    run = data / "pioneer"
    start = ["--initial-pose", *read_tum(run / "reference.tum")[1][0], "--seed", 1, "--out", "-"]
    old, new = (
        succeeds("localize", run / "map.yaml", run / name, *start).out
        for name in ("trace0.bag", "trace0/trace0.db3")
    )
    assert old.count("\n") == 958
    assert old == new
