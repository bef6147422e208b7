"""The bytes of a saved state. That a restored filter goes on alike is part of every random walk
through the interface."""

import ctypes
import struct
import zlib

import numpy as np
import pytest

import cpf
from support.exports import BAD_ARGUMENT, BAD_SAVED_STATE, NOT_INITIALISED, OK, Exported


def walk(std=1.0, **options):
    return cpf.Model(
        cpf.Normal([0.0, 0.0], std=2.0),
        lambda x, p: cpf.Normal(x + p.drift, std=std),
        lambda x: cpf.Normal(x[0], std=1.0),
        **{"params": {"drift": 0.5}, "dt": 0.25, **options},
    )


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    kf = cpf.KalmanFilter(walk(), dtype="float32")
    return kf, Exported(kf, tmp_path_factory.mktemp("walk"))


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def version_1(fingerprint_of, *estimates, seed=0, streams=0):
    """As docs/porting.md lays it out, for `walk` at step 3. Later releases must still take it."""
    head = struct.pack("<IIQQqI", 1, zlib.crc32(fingerprint_of), seed, streams, 3, 2)
    return sealed(head + struct.pack("<6f", 0.5, 3, 0.25, 0.5, -7, 0) + b"".join(estimates))


def test_a_kalman_filter_reads_and_writes_version_1(pair):
    _, port = pair
    saved = version_1(b"port float32 0 84 2 drift:1", struct.pack("<5f", 1, 2, 3, 4, 5))
    assert port.restore(saved) == OK
    assert port.read("mean").tolist() == [1, 2]
    assert port.read("cov").tolist() == [[9, 12], [12, 41]]
    assert (port("log_likelihood"), port.save()) == (-7, saved)


def test_so_does_a_particle_filter(tmp_path):
    port = Exported(cpf.BootstrapFilter(walk(), 2, 1, dtype="float32"), tmp_path)
    cloud = struct.pack("<I6f", 0, 1, 2, 30, 40, 0, np.log(3))
    saved = version_1(b"port float32 2 92 2 drift:1", cloud, seed=9, streams=8)
    assert port.restore(saved) == OK
    assert port.read("particles").tolist() == [[1, 30], [2, 40]]
    np.testing.assert_allclose(port.read("weights"), [0.25, 0.75], rtol=1e-6)
    assert port.save() == saved


def test_damaged_bytes_are_refused_and_change_nothing(pair):
    kf, port = pair
    kf.reset()
    port.init(0)
    saved = port.save()
    kf.step(1.0)
    port("step", [1.0], None, port.no_dt)
    damaged = [saved[:i] + bytes([saved[i] ^ 16]) + saved[i + 1 :] for i in range(len(saved))]
    erased = [bytes([value]) * len(saved) for value in (0, 255)]
    for attempt in *damaged, *erased, saved[:-1], b"", sealed(b"\2" + saved[1:-4]):
        assert port.restore(attempt) == BAD_SAVED_STATE
    port.assert_same_bits()
    assert port.restore(saved + b"padding") == OK


def test_a_state_that_is_not_finite_is_refused(pair):
    _, port = pair
    saved = version_1(b"port float32 0 84 2 drift:1", struct.pack("<5f", 1, np.nan, 3, 4, 5))
    assert port.restore(saved) == BAD_SAVED_STATE


def test_saving_needs_a_filter_and_room(pair):
    _, port = pair
    room, size = np.zeros(100, np.uint8).ctypes, ctypes.c_size_t(83)
    port.memory[:] = 0
    assert port("save", room, size) == NOT_INITIALISED
    port.init(0)
    assert port("save", room, size) == BAD_ARGUMENT


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"std": 3.0}, OK),
        ({"angles": [1]}, BAD_SAVED_STATE),
        ({"names": ["a", "b"]}, BAD_SAVED_STATE),
    ],
)
def test_a_retuned_export_takes_the_state_but_another_does_not(pair, tmp_path, changes, status):
    _, port = pair
    port.init(0)
    other = Exported(cpf.KalmanFilter(walk(**changes), dtype="float32"), tmp_path, undo=False)
    assert other.restore(port.save()) == status
