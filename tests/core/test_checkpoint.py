import json
import os

import numpy as np
import pytest

import cpf
from cpf.core import checkpoint


def running(model=None, count=300, **options):
    pf = cpf.ParticleFilter(model or cpf.catalog.growth(), count, seed=1, **options)
    pf.run([1.0, 4.0, 2.0])
    return pf


@pytest.fixture
def saved(tmp_path):
    running().save(tmp_path / "état.npz")
    return tmp_path / "état.npz"


def refuses(pf, path, reason):
    pf.step(3.0)
    before = pf.__getstate__()
    with pytest.raises(cpf.FileFormatError, match=reason):
        pf.load(path)
    np.testing.assert_equal(pf.__getstate__(), before)


def rewrite(path, **changes):
    with np.load(path) as archive:
        entries = {**archive, **changes}
    np.savez(path, **entries)


def test_a_checkpoint_is_plain_arrays_with_a_version(saved):
    with np.load(saved, allow_pickle=False) as archive:
        entries = dict(archive)
    assert json.loads(entries["header"].tobytes())["version"] == 1
    np.testing.assert_array_equal(entries["particles"], running().particles)


def test_a_truncated_file_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole), 397):
        saved.write_bytes(whole[:length])
        refuses(running(), saved, "truncated")


def test_a_newer_file_is_refused(saved):
    with np.load(saved) as archive:
        entries = dict(archive)
    checkpoint.write_checkpoint(
        saved, json.loads(entries.pop("header").tobytes())["identity"], entries, 2
    )
    refuses(running(), saved, "newer.*upgrade")


def test_a_file_of_another_filter_is_refused(saved):
    refuses(running(count=301), saved, "n_particles=300")
    refuses(running(dtype="float32"), saved, "dtype")
    refuses(running(resampler="residual"), saved, "resampler")
    refuses(running(cpf.catalog.local_level()), saved, "another model")


@pytest.mark.parametrize(("drift", "noise"), [(1e-6, 0), (0, 1e-6)])
def test_a_slightly_different_model_is_told_apart(saved, drift, noise):
    def walk(drift=0, noise=0):
        return cpf.Model(
            cpf.Normal(0.0, std=1.0),
            lambda x: cpf.Normal(x + drift, std=1.0),
            lambda x: cpf.Normal(x, std=1.0 + noise),
        )

    running(walk()).save(saved)
    running(walk()).load(saved)
    refuses(running(walk(drift, noise)), saved, "another model")


@pytest.mark.parametrize(
    "change",
    [
        {"particles": np.full((300, 1), np.nan)},
        {"log_weights": np.full(300, -np.inf)},
        {"particles": np.zeros((3000, 1))},
        {"particles": np.full((300, 1), None)},
    ],
)
def test_invalid_contents_are_refused(saved, change):
    rewrite(saved, **change)
    refuses(running(), saved, "état.npz")


def test_a_failed_save_keeps_the_earlier_file(saved, monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        running(count=10).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
