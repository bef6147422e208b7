"""The executors whose results must all be the same."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@contextmanager
def dask_client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@contextmanager
def dask_executor():
    with dask_client() as client:
        yield client.get_executor()


EXECUTORS = [
    pytest.param(lambda: ThreadPoolExecutor(4), id="threads"),
    pytest.param(processes, id="processes"),
    pytest.param(dask_executor, id="dask", marks=pytest.mark.slow),
]
