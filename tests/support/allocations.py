"""Counts heap allocations in a child process that has a malloc interposer preloaded.

def stepping():                      # at module level, in a test file
    pf = ...
    yield "step", lambda: pf.step(y)

assert count_allocations(stepping) == {"step": 0}
"""

import ctypes
import gc
import itertools
import json
import os
import platform
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

CALLS = 20
# Python 3.10 allocates a cache for a function on its 1024th call, which may fall in any one try.
_TRIES = 1 if sys.version_info >= (3, 11) else 3
# So counts that are not zero vary there, though by less than one for each call.
JITTER = 0 if sys.version_info >= (3, 11) else CALLS // 2
_HERE = Path(__file__).parent


def _needs_plain_glibc():
    if platform.libc_ver()[0] != "glibc" or "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("watching the heap needs glibc, and no sanitizer")


def heap_in_use():
    """The bytes that malloc has handed out, by its own count."""
    _needs_plain_glibc()

    class Info(ctypes.Structure):
        _fields_ = (("counts", ctypes.c_size_t * 10),)

    gc.collect()
    mallinfo = ctypes.CFUNCTYPE(Info)(("mallinfo2", ctypes.CDLL(None)))
    counts = mallinfo().counts
    return counts[4] + counts[7]  # mapped, and in arenas


def with_bound_methods(owner):
    """Python 3.10 itself allocates a bound method for each call that has keywords."""
    if sys.version_info >= (3, 11):
        return owner
    names = [name for name in dir(owner) if name.startswith(("predict", "update", "step"))]
    return SimpleNamespace(**{name: getattr(owner, name) for name in names})


def count_allocations(cases):
    """For each (name, action) that `cases` yields, the allocations in CALLS calls of the action."""
    _needs_plain_glibc()
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "counter.so")
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-o", library, _HERE / "malloc_counter.c"], check=True
        )
        environment = {
            **os.environ,
            "LD_PRELOAD": str(library),
            "PYTHONMALLOC": "malloc",
            "PYTHONPATH": str(_HERE.parent),
        }
        command = [
            sys.executable,
            "-m",
            "support.allocations",
            cases.__code__.co_filename,
            cases.__name__,
        ]
        child = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    return json.loads(child.stdout.splitlines()[-1])


def _measure(action, counter):
    calls = itertools.repeat(None, CALLS)
    before = counter()
    for _ in calls:
        action()
    return counter() - before


def _main(path, name):
    counter = ctypes.CDLL(None).allocation_count
    counter.restype = ctypes.c_long
    counts = {}
    for _ in range(3):  # the interpreter allocates as it warms up
        overhead = _measure(lambda: None, counter)
    for case, action in runpy.run_path(path)[name]():
        # The warm-up runs from the same place, so that it fills Python's free lists as far.
        _warm_up, *tries = [_measure(action, counter) for _ in range(1 + _TRIES)]
        counts[case] = min(tries) - overhead
    print(json.dumps(counts))


if __name__ == "__main__":
    _main(*sys.argv[1:])
