"""Files past the limits are refused under a memory cap, and long logs need no more memory."""

import bz2
import collections
import cProfile
import gzip
import json
import os
import struct
import subprocess
import sys
import tracemalloc
import zlib

import numpy as np
import pytest

from cpf.io import limits, read_log
from cpf.io.tables import Table
from support.robots.bags import Recording
from support.saving import write

MAP = "resolution: 1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
CAPPED = """
import json, resource, sys
import PIL.Image, rosbags.typesys, yaml
from cpf import FileFormatError
from cpf.io import load_map, read_log, read_nav2_parameters, read_tum
from cpf.io.tables import Table

readers = {
    "map": load_map, "yaml": read_nav2_parameters, "tum": read_tum,
    "csv": lambda path: sum(1 for _ in Table(path).rows(keep_empty=False)),
}
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + (400 << 20),) * 2)
messages = {}
for name in sys.argv[1:]:
    try:
        readers.get(name.split(".")[-1], lambda path: sum(1 for _ in read_log(path)))(name)
    except FileFormatError as error:
        messages[name] = str(error)
print(json.dumps(messages))
"""


def png(side):
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    chunks = [header, b"IDAT" + zlib.compress(bytes(1000)), b"IEND"]
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def bag_with_chunk(method, data):
    fields = b"".join(struct.pack("<I", len(f)) + f for f in (b"op=\5", b"compression=" + method))
    record = b"".join(struct.pack("<I", len(part)) + part for part in (fields, data))
    return b"#ROSBAG V2.0\n" + record


def oversized_files():
    endless_line = gzip.compress(b"1" * 2**20) * 1000
    laughs = "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
    merges = "".join(f"a{i + 1}: &a{i + 1} {{<<: [{f'*a{i}, ' * 9}]}}\n" for i in range(12))
    return {
        **{
            f"line.{kind}": (endless_line, "line is longer")
            for kind in ("log", "csv", "tum", "map")
        },
        "blank.log": (gzip.compress(b"\n" * 2**20) * 1000, "decompresses to over"),
        "comments.tum": (gzip.compress((b"#" + b"x" * 1022 + b"\n") * 1024) * 1000, "decompresses"),
        "beams.log": ("FLASER 999999999999 1 2 3\n", "over the limit of 100,000"),
        "wide.csv": ("1.5," * 20_000 + "\n", "limit of 10,000 columns"),
        "quote.csv": ('a,b\n1,2\n3,"' + "4,5\n" * 2**20, "a quote is not closed"),
        "deep.yaml": ("a: " + "[" * 100_000, "nested deeper"),
        "laughs.yaml": ("a0: &a0 [x]\n" + laughs, "aliases included"),
        "merges.yaml": ("a0: &a0 {x: 1}\n" + merges, "aliases included"),
        "cycle.yaml": ("a: &a {b: *a}", "contains itself"),
        "long.yaml": ("# comment\n" * 2**17, "file is longer"),
        "large.map": (MAP + "image: large.png", "larger than the limit"),
        "vast.map": (MAP + "image: vast.pgm", "larger than the limit"),
        "chunk.bag": (bag_with_chunk(b"bz2", bz2.compress(bytes(2**20)) * 1000), "larger than"),
        "record.mcap": (b"\x89MCAP0\r\n\3" + struct.pack("<Q", 2**39), "larger than"),
    }


@pytest.mark.slow
@pytest.mark.linux
def test_oversized_files_are_refused_under_a_memory_cap(tmp_path):
    files = oversized_files()
    for name, (content, _) in files.items():
        write(tmp_path / name, content)
    write(tmp_path / "large.png", png(13_000))
    write(tmp_path / "vast.pgm", b"P5 1000000 1000000 255\n")
    # A sanitizer reserves more address space than any cap allows, and the readers are pure Python.
    env = {key: value for key, value in os.environ.items() if key != "LD_PRELOAD"}
    command = [sys.executable, "-c", CAPPED, *(str(tmp_path / name) for name in files)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    messages = json.loads(done.stdout)
    for name, (_, cause) in files.items():
        assert cause in messages[str(tmp_path / name)]


def test_too_many_beams_in_a_bag(tmp_path):
    path = Recording().drive(1, [1] * (limits.MAX_BEAMS + 1)).save(tmp_path)
    with pytest.raises(ValueError, match="100,001 beams are over the limit"):
        next(read_log(path))


def stream(folder, form, length):
    folder.mkdir()
    if form == "csv":
        path = write(folder / "a", "t,y,note\n" + f"1,2.5,{'x' * 2000}\n" * length)
        return lambda: Table(path).rows(keep_empty=False)
    if form == "carmen":
        path = write(
            folder / "a", f"FLASER 200 {'1.23456789 ' * 200}0 0 0 0 0 0 1 host 1\n" * length
        )
    else:
        path = Recording(form).drive(length, np.ones(4000)).save(folder)
    return lambda: read_log(path)


def cost(rows):
    """Peak bytes, and function calls, which stand for time without its noise."""
    with cProfile.Profile() as profile:  # apart, since tracing a profiler's frames is slow
        length = sum(1 for _ in rows())
    tracemalloc.start()
    try:
        collections.deque(rows(), maxlen=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return length, peak, sum(entry.callcount for entry in profile.getstats())


@pytest.mark.slow
@pytest.mark.parametrize("form", ["carmen", "csv", "bag", "db3", "mcap"])
def test_ten_times_the_log_takes_ten_times_the_work_and_no_more_memory(tmp_path, monkeypatch, form):
    monkeypatch.setattr("cpf.io.ros.tf.HISTORY", 50)  # so that a short log fills these
    monkeypatch.setattr("cpf.io.tables._HEAD_LINES", 50)
    length = 150
    short, long = (stream(tmp_path / str(n), form, n) for n in (length, 10 * length))
    next(short())  # imports and decoders are made once
    (n_short, peak_short, calls_short), (n_long, peak_long, calls_long) = cost(short), cost(long)
    assert (n_short, n_long) == (length, 10 * length)
    assert calls_long < 10.5 * calls_short
    assert peak_long < 1.1 * peak_short + 50_000
