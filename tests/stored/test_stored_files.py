"""Files from each format version, which every later release must open. Never remake them.

They also pin the order of draws and sums, since the runs here must arrive at the same bits.
"""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import cpf
from cpf.export import compare, load_vectors, record_vectors
from support.every_filter import CASES, TOUR, bits, toured

HERE = Path(__file__).parent
CHECKPOINTS = zipfile.Path(HERE / "checkpoints_v1.zip")
SAVED_AFTER = 6  # calls of the tour, of which the last is a predict


def started(name, dtype):
    pf = CASES[name].build(n_particles=20, dtype=dtype)
    toured(pf, TOUR[:SAVED_AFTER])
    return pf


def recorded():
    pf = cpf.BootstrapFilter(cpf.catalog.growth(), 20, seed=1, dtype="float32")
    return record_vectors(pf, [3.0, 7.5, np.nan, 0.2])


@pytest.mark.parametrize("file", sorted(entry.name for entry in CHECKPOINTS.iterdir()))
def test_a_version_1_checkpoint_resumes_bit_for_bit(file, tmp_path):
    name, dtype, _ = file.split(".")
    (tmp_path / file).write_bytes((CHECKPOINTS / file).read_bytes())
    resumed = CASES[name].build(n_particles=20, seed=2, dtype=dtype)
    resumed.load(tmp_path / file)
    uninterrupted = started(name, dtype)
    assert bits(resumed) == bits(uninterrupted)
    assert toured(resumed, TOUR[SAVED_AFTER:]) == toured(uninterrupted, TOUR[SAVED_AFTER:])


def as_islands(seed):
    island = cpf.BootstrapFilter(cpf.catalog.growth(), 20, seed)
    return cpf.IslandFilter(island, 3, exchange_every=2, ess_threshold=1)


def test_a_version_1_island_checkpoint_resumes_bit_for_bit():
    resumed, uninterrupted = as_islands(2), as_islands(1)
    resumed.load(HERE / "islands_checkpoint_v1.npz")
    uninterrupted.run([3.0, 7.5, 0.4])
    for pf in resumed, uninterrupted:
        pf.run([0.2, 1.0])
    assert bits(resumed) == bits(uninterrupted)


def in_integers():
    pf = cpf.BootstrapFilter(cpf.catalog.growth(), 20, seed=1)
    return cpf.fixed_point(pf, [3.0, 7.5, np.nan, 0.2])


def test_a_version_1_fixed_point_checkpoint_resumes_bit_for_bit():
    resumed, uninterrupted = in_integers(), in_integers()
    resumed.load(HERE / "fixed_point_checkpoint_v1.npz")
    uninterrupted.run([3.0, 7.5])
    for pf in resumed, uninterrupted:
        pf.step(0.2)
    assert bits(resumed) == bits(uninterrupted)


def test_version_1_fixed_point_vectors_are_those_of_today():
    fresh = record_vectors(in_integers(), [3.0, 7.5, np.nan, 0.2])
    np.testing.assert_equal(dict(load_vectors(HERE / "fixed_point_vectors_v1.npz")), dict(fresh))


def test_version_1_vectors_are_those_of_today():
    stored, fresh = load_vectors(HERE / "vectors_v1.npz"), recorded()
    assert "ancestors" in stored.stages
    np.testing.assert_equal(dict(stored), dict(fresh))
    assert compare(HERE / "vectors_v1.npz", dict(fresh)).difference is None


def test_newer_vectors_are_refused(tmp_path):
    np.savez(tmp_path / "vectors.npz", **recorded(), version=2)
    with pytest.raises(cpf.FileFormatError, match=r"format 2 is newer.*upgrade"):
        load_vectors(tmp_path)
