import os
import threading
import time

import numpy as np
import pytest

import cpf

MODEL = cpf.catalog.range_bearing()
YS = MODEL.simulate(6, seed=0)[1]


def digest(pf):
    result = pf.run(YS)
    return (
        result.mean.tobytes(),
        result.cov.tobytes(),
        result.log_likelihood,
        pf.particles.tobytes(),
    )


@pytest.mark.parametrize("count", [100, 20_011])
def test_results_do_not_depend_on_the_thread_count(dtype, count):
    filters = (
        cpf.ParticleFilter(MODEL, count, seed=1, dtype=dtype, threads=n) for n in (1, 2, 3, 7)
    )
    assert len(set(map(digest, filters))) == 1


def test_a_failure_on_a_worker_leaves_the_filter_as_it_was():
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x: cpf.Normal(x, std=3.9 - x),
        lambda x: cpf.Normal(x, std=1.0),
    )
    pf = cpf.BootstrapFilter(model, 200_000, seed=1, threads=2)
    before = pf.particles
    with pytest.raises(cpf.ModelError, match="std must not be negative"):
        pf.step(0.0)
    np.testing.assert_array_equal(pf.particles, before)


@pytest.mark.linux
def test_threads_end_with_their_filter():
    before = set(os.listdir("/proc/self/task"))
    pf = cpf.BootstrapFilter(MODEL, 100, threads=4)
    started = set(os.listdir("/proc/self/task")) - before
    assert len(started) == 3
    del pf
    deadline = time.monotonic() + 10
    while started & set(os.listdir("/proc/self/task")):
        assert time.monotonic() < deadline


def test_separate_filters_run_side_by_side_from_python_threads():
    expected = digest(cpf.BootstrapFilter(MODEL, 20_000, seed=1))
    results = []

    def work():
        results.append(digest(cpf.BootstrapFilter(MODEL, 20_000, seed=1)))

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == [expected] * 4
