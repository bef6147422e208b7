"""Runs starts and chains in short stretches, here or on an executor.

A job's results depend only on how many times it has advanced, and so not on where or in what
stretches. Between them there is progress to show, and something to keep after Ctrl-C.
"""

import copy
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from typing import Any, Protocol, TypeVar

from cpf.estimation.likelihood import Likelihood

_SECONDS_HERE, _SECONDS_AWAY = 0.1, 0.5


class Job(Protocol):
    @property
    def share(self) -> float:
        """Of its work that is done."""

    def advance(self, likelihood: Likelihood) -> None: ...


AnyJob = TypeVar("AnyJob", bound=Job)


def finish(
    jobs: list[AnyJob],
    likelihood: Likelihood,
    executor: Executor | None,
    show: Callable[[float], None],
) -> None:
    """Keeps the latest state of each job in its place in `jobs`."""

    def report() -> None:
        show(sum(job.share for job in jobs) / len(jobs))

    if executor is None:
        while pending := [job for job in jobs if job.share < 1]:
            for job in pending:
                _stretch(job, likelihood, _SECONDS_HERE)
                report()
        return

    running: dict[Any, int] = {}
    try:
        while idle := [i for i, job in enumerate(jobs) if job.share < 1]:
            for place in set(idle) - set(running.values()):
                running[executor.submit(_stretch_of_a_copy, jobs[place], likelihood)] = place
            # With no timeout, Windows would not see Ctrl-C.
            for future in wait(running, _SECONDS_AWAY, FIRST_COMPLETED).done:
                jobs[running.pop(future)] = future.result()
            report()
    finally:
        for future in running:
            future.cancel()


def _stretch(job: AnyJob, likelihood: Likelihood, seconds: float) -> AnyJob:
    end = time.monotonic() + seconds
    job.advance(likelihood)
    while job.share < 1 and time.monotonic() < end:
        job.advance(likelihood)
    return job


def _stretch_of_a_copy(job: AnyJob, likelihood: Likelihood) -> AnyJob:
    return _stretch(copy.deepcopy(job), likelihood, _SECONDS_AWAY)
