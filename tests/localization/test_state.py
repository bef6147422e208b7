"""Checkpoints, copies and resets."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

from cpf import FileFormatError
from cpf.localization import LikelihoodField, Localizer, OccupancyGrid, RandomInjection
from cpf.localization.state import FLAGS
from support.robots import halls, rooms
from support.robots.mismatched import trace

SMALL = {"min_particles": 50, "max_particles": 300}


class Named(Localizer):
    def __init__(self, name):
        super().__init__(rooms.building(), seed=1, **SMALL)
        self.name = name


def started(seed=1, **options):
    drive = rooms.kidnapped(rooms.drive(mount=(0.1, 0, 0.2, True)), 6, 30, 10)
    drive.ranges[3] = np.nan
    localizer = drive.localizer(seed, **SMALL | options)
    localizer.set_pose(drive.truth[0])
    return drive, localizer


def everything(localizer):
    parts = localizer.pose, localizer.cov, localizer.fit, localizer.particles, localizer.weights
    return b"".join(np.asarray(part).tobytes() for part in parts), localizer.status


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"recovery": RandomInjection(), "resample_interval": 3},
        {"update_min_distance": 0.4, "update_min_angle": 1},
    ],
)
def test_a_run_resumed_before_every_scan_has_the_same_bits(tmp_path, options, dtype):
    drive, whole = started(dtype=dtype, **options)
    resumed = copy.deepcopy(whole)
    for t in range(len(drive)):
        resumed.save(tmp_path / "state.npz")
        resumed = Localizer(drive.grid, **SMALL, dtype=dtype, threads=1 + t % 2, **options)
        resumed.load(tmp_path / "state.npz")
        for localizer in whole, resumed:
            drive[t : t + 1].poses(localizer)
        assert everything(resumed) == everything(whole)


def test_what_is_learned_on_a_swept_drive_is_resumed_too(tmp_path):
    run, _ = halls.fast_lap()
    whole, resumed = (Localizer(run.grid, **SMALL, seed=seed) for seed in (1, 2))
    whole.set_pose(run.start)
    trace(whole, run.scans[:40])
    whole.save(tmp_path / "state.npz")
    resumed.load(tmp_path / "state.npz")
    for localizer in whole, resumed:
        trace(localizer, run.scans[40:60])
    assert everything(resumed) == everything(whole)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_carries_on_alike_and_apart(clone):
    drive, original = started()
    drive[:8].poses(original)
    twin, before = clone(original), everything(original)
    poses = drive[8:].poses(twin)
    assert everything(original) == before
    assert np.array_equal(drive[8:].poses(original), poses)
    assert not clone(Localizer(drive.grid)).initialized


def test_a_subclass_keeps_its_attributes():
    twin = pickle.loads(pickle.dumps(Named("rover")))
    assert (type(twin), twin.name) == (Named, "rover")


def test_reset_repeats_the_run():
    drive, localizer = started()
    poses = drive.poses(localizer)
    localizer.reset()
    assert np.array_equal(drive.poses(localizer), poses)
    localizer.reset()
    localizer.set_pose(drive.truth[0])
    assert np.array_equal(drive.poses(localizer), poses)
    localizer.reset(2)
    assert np.array_equal(drive.poses(localizer), drive.poses(started(2)[1]))


def test_it_starts_from_the_user_s_particles():
    drive, localizer = started()
    drive.poses(localizer)
    particles = (
        drive.truth[0] + np.random.default_rng(0).normal(0, 0.05, (77, 3)) + [0, 0, 2 * np.pi]
    )
    localizer.reset(particles=particles, weights=np.arange(77))
    np.testing.assert_allclose(localizer.particles, particles - [0, 0, 2 * np.pi], atol=1e-6)
    np.testing.assert_allclose(localizer.weights, np.arange(77) / 2926, atol=1e-7)
    assert drive[:3].errors(localizer).max() < 0.1


@pytest.mark.parametrize("version", [1, 2])
def test_every_format_still_loads(version):
    drive, localizer = started(seed=99)
    localizer.load(Path(__file__).with_name(f"localizer_v{version}.npz"))
    assert (localizer.seed, localizer.status) == (1, "tracking")
    np.testing.assert_allclose(localizer.pose, drive.truth[2], atol=0.1)
    assert drive[3:6].errors(localizer).max() < 0.15


def test_checkpoints_that_do_not_belong_are_refused(tmp_path):
    drive, localizer = started()
    path, before = tmp_path / "state.npz", everything(localizer)
    cells = drive.grid.cells.copy()
    cells[0, 0] = 100
    others = {
        "map_digest": Localizer(OccupancyGrid(cells, 0.05), **SMALL),
        "max_particles": Localizer(drive.grid, min_particles=50),
        "sensor.std": Localizer(drive.grid, **SMALL, sensor=LikelihoodField(std=0.2)),
        "dtype": Localizer(drive.grid, **SMALL, dtype="float64"),
    }
    for cause, other in others.items():
        other.save(path)
        with pytest.raises(FileFormatError, match=cause):
            localizer.load(path)
    localizer.save(path)
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(FileFormatError, match="truncated"):
        localizer.load(path)
    assert everything(localizer) == before


@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("flags", 0, 301),
        ("flags", 2, 10**6),
        ("flags", 0, -1),
        ("flags", FLAGS.index("n_lasers"), 5),
        ("flags", FLAGS.index("n_challengers"), 9),
        ("flags", FLAGS.index("next_strip"), 10**6),
        ("flags", FLAGS.index("status"), 3),
        ("belief", 46, 7.0),
        ("belief", -1, np.inf),
        ("stamp", (), np.inf),
        ("particles", (5, 1), np.nan),
        ("particles", (5, 2), 100),
        ("log_weights", 7, np.nan),
        ("log_weights", 7, np.inf),
        ("log_weights", slice(None), -np.inf),
        ("belief", 13, np.nan),
        ("odometry", 0, np.inf),
        ("mount", 0, np.nan),
        ("start", 0, 7),
    ],
)
def test_impossible_values_in_a_checkpoint_are_refused(tmp_path, name, index, value):
    localizer, path = started()[1], tmp_path / "state.npz"
    localizer.save(path)
    before, entries = everything(localizer), dict(np.load(path))
    entries[name][index] = value
    np.savez(path, **entries)
    with pytest.raises(FileFormatError, match=name):
        localizer.load(path)
    assert everything(localizer) == before
