"""Threads do not survive a fork, so a child must start its own, and wait for no others."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import pytest

import cpf
from cpf.localization import Localizer
from support.robots import rooms

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
    pytest.mark.linux,
]

FORK = multiprocessing.get_context("fork") if hasattr(os, "fork") else None
MODEL = cpf.catalog.growth()
YS = MODEL.simulate(3, seed=0)[1]
THREADS, PATIENCE = 3, 60


def filtering(kind, **options):
    def build(threads):
        return kind(MODEL, 30_000, seed=1, threads=threads, **options)

    return build, lambda pf: pf.run(YS).mean.tobytes()


def localizing():
    drive = rooms.drive(3)

    def build(threads):
        count = {"min_particles": 10_000, "max_particles": 10_000}
        return Localizer(drive.grid, seed=1, threads=threads, **count)

    def use(localizer):
        localizer.set_pose(drive.truth[0])
        return drive.errors(localizer).tobytes()

    return build, use


# Between them, every compiled module that shares out work.
USERS = {
    "systematic": filtering(cpf.BootstrapFilter),
    "multinomial": filtering(cpf.BootstrapFilter, resampler="multinomial"),
    "population": filtering(cpf.PopulationMonteCarloFilter),
    "localizer": localizing(),
}
each_user = pytest.mark.parametrize(("build", "use"), USERS.values(), ids=USERS)


def thread_count():
    return len(os.listdir("/proc/self/task"))


def in_a_child(work):
    receiver, sender = FORK.Pipe(duplex=False)
    child = FORK.Process(target=lambda: sender.send(work()))
    child.start()
    sender.close()
    try:
        assert receiver.poll(PATIENCE), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


@each_user
def test_an_inherited_team_starts_its_threads_again(build, use):
    expected, inherited = use(build(1)), build(THREADS)
    assert in_a_child(lambda: (use(inherited), thread_count())) == (expected, THREADS)
    assert use(inherited) == expected


@each_user
def test_a_child_builds_and_ends_teams_of_its_own(build, use):
    expected, parents = use(build(1)), [build(THREADS)]

    def work():
        own = build(THREADS)
        found = use(own), thread_count()
        del own, parents[0]
        return found

    assert in_a_child(work) == (expected, THREADS)


def test_a_grandchild_has_threads_too():
    build, use = USERS["systematic"]
    pf, twin = build(THREADS), build(1)

    def work():
        return use(pf), in_a_child(lambda: (use(pf), thread_count()))

    assert in_a_child(work) == (use(twin), (use(twin), THREADS))


def test_replicating_a_threaded_filter_on_forked_processes():
    pf = cpf.BootstrapFilter(MODEL, 30_000, threads=2)

    def means(executor=None):
        runs = cpf.replicate(pf, YS, n_runs=4, seed=1, executor=executor)
        return [run.mean.tobytes() for run in runs]

    def on_a_pool():
        with ProcessPoolExecutor(2, mp_context=FORK) as pool:
            return means(pool)

    assert in_a_child(on_a_pool) == means()
