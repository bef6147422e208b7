"""Measures cpf against itself: threads, large clouds, slow steps, memory, start-up and the floor.

python bench/engine.py [--json PATH]
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from contenders.with_cpf import MODELS

import cpf

GROWTH = MODELS["growth"]
YS = list(GROWTH.simulate(100, seed=0)[1])
DTYPES = ("float64", "float32")


def step_times(pf, n_steps):
    times = np.ones(n_steps)
    clock, step = time.perf_counter, pf.step
    for i in range(n_steps):
        y = YS[i % len(YS)]
        start = clock()
        step(y)
        times[i] = clock() - start
    return times


def in_turn(filters, n_steps, rounds=9):
    """Each filter's mean step, in its fastest round."""

    def one_round(pf, length):
        pf.reset()
        pf.step(YS[0])
        pf.reset()
        return step_times(pf, length).mean()

    return np.min([list(map(one_round, filters, n_steps)) for _ in range(rounds)], axis=0)


def thread_gain(dtype, n):
    one, two = in_turn(
        [cpf.BootstrapFilter(GROWTH, n, 1, dtype=dtype, threads=t) for t in (1, 2)], [100] * 2, 15
    )
    return one / two


def separate_filters_gain(dtype):
    """What the machine's second core gives to work that shares nothing: the most to hope for."""
    filters = [cpf.BootstrapFilter(GROWTH, 100_000, 1, dtype=dtype) for _ in range(2)]

    def seconds(count):
        start = time.perf_counter()
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda pf: pf.run(YS), filters))
        return time.perf_counter() - start

    one, two = np.min([[seconds(1), seconds(2)] for _ in range(9)], axis=0)
    return one / two


def large_cloud_cost(dtype):
    small, large = in_turn(
        [cpf.BootstrapFilter(GROWTH, n, 1, dtype=dtype) for n in (10**5, 10**7)], [10] * 2, 5
    )
    return large / 100 / small


def slow_steps(dtype):
    """The 99th percentile over the median: in the middle one of several runs; and with each step
    at its quickest in those runs, which repeat the same work but not the machine's interrupts."""
    pf = cpf.BootstrapFilter(GROWTH, 1000, 1, dtype=dtype)
    runs = [pf.reset() or step_times(pf, 10_000) for _ in range(9)]

    def tail(times):
        return np.percentile(times, 99) / np.median(times)

    return np.median(list(map(tail, runs))), tail(np.min(runs, axis=0))


def page_faults(dtype):
    """From the very first step. A smaller filter has already brought the code into memory."""
    for n in (100, 100_000):
        pf = cpf.BootstrapFilter(GROWTH, n, 1, dtype=dtype)
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for y in YS:
            pf.step(y)
        faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
    return faults


def bytes_beyond_the_states():
    """A particle's bytes in float32, less 8 for each state, on the worst model."""
    count = 10**6
    sizes = {
        model: cpf.BootstrapFilter(model, count, dtype="float32").nbytes
        for model in MODELS.values()
    }
    return max(size / count - 8 * model.n_states for model, size in sizes.items())


def import_milliseconds():
    """With the modules that a first filter needs, since ``import cpf`` alone loads none."""
    script = (
        "import time, numpy; start = time.perf_counter(); import cpf; "
        "cpf.Model, cpf.BootstrapFilter; print(time.perf_counter() - start)"
    )
    return 1e3 * min(
        float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(9)
    )


def build_milliseconds():
    """Of a filter of 1000 particles, on the slowest model."""

    def build(model):
        start = time.perf_counter()
        cpf.BootstrapFilter(model, 1000)
        return time.perf_counter() - start

    return 1e3 * max(np.median([build(model) for _ in range(15)]) for model in MODELS.values())


def floor_nanoseconds(dtype):
    """A step that only draws a normal and takes it as the log weight, with no resampling.

    That is one random number and one exp for each particle, and the sums that normalise them.
    """
    model = cpf.Model(
        0.0, lambda x, draw: draw(cpf.Normal(0.0, std=1.0)), log_likelihood=lambda y, x: x
    )
    pf = cpf.ParticleFilter(model, 10_000, 1, ess_threshold=0, dtype=dtype)
    return in_turn([pf], [100])[0] / 10_000 * 1e9


def measure():
    tails = {dtype: slow_steps(dtype) for dtype in DTYPES}
    by_width = {
        "two threads": lambda dtype: thread_gain(dtype, 100_000),
        "two separate filters": separate_filters_gain,
        "two threads, small cloud": lambda dtype: thread_gain(dtype, 1000),
        "large cloud": large_cloud_cost,
        "slow steps": lambda dtype: tails[dtype][0],
        "slow steps, undisturbed": lambda dtype: tails[dtype][1],
        "page faults": page_faults,
        "floor": floor_nanoseconds,
    }
    results = {
        name: [float(figure(dtype)) for dtype in DTYPES] for name, figure in by_width.items()
    }
    return results | {
        "bytes": bytes_beyond_the_states(),
        "import": import_milliseconds(),
        "build": build_milliseconds(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", type=Path)
    path, measured = parser.parse_args().json, measure()
    for name, figures in measured.items():
        print(f"{name:26}", np.round(figures, 2))
    if path:
        path.write_text(json.dumps(measured))
