"""On a real cluster: what travels, and what a lost worker costs."""

import pytest

import cpf
from support.every_filter import bits
from support.executors import dask_client

pytestmark = pytest.mark.slow

GROWTH = cpf.catalog.growth()
YS = GROWTH.simulate(30, seed=0)[1]
COUNT = 20_000
CLOUD_BYTES = 16 * COUNT


def islands(executor=None, **options):
    island = cpf.BootstrapFilter(GROWTH, COUNT, 1)
    return cpf.IslandFilter(island, 4, exchange_every=5, executor=executor, **options)


def bytes_sent(client):
    """By the workers, to each other or towards the client."""
    logs = client.run(lambda dask_worker: list(dask_worker.transfer_outgoing_log))
    return sum(entry["total"] for log in logs.values() for entry in log)


def test_clouds_stay_on_their_workers_and_outlive_one():
    pytest.importorskip("distributed")  # first, since it brings the setting's default
    dask = pytest.importorskip("dask")
    with dask.config.set({"distributed.scheduler.work-stealing": False}), dask_client() as client:
        here, there = islands(), islands(client)
        for pf in here, there:
            pf.run(YS[:20])
        assert there.n_exchanges == 0 and 0 < bytes_sent(client) < CLOUD_BYTES / 2
        held = client.run(lambda dask_worker: dask_worker.state.nbytes).values()
        assert len(held) == 2 and min(held) >= 2 * CLOUD_BYTES

        client.restart_workers([min(client.nthreads())])
        for pf in here, there:
            pf.run(YS[20:])
        assert bits(there) == bits(here)
        assert bytes_sent(client) > 4 * CLOUD_BYTES  # since `bits` fetches them
