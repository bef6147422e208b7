"""Where islands are kept between tasks, and where those run.

A host holds each island by a handle. A task is called with the `Workshop` and an island.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

from cpf.core.checkpoint import State
from cpf.core.system import result_of
from cpf.islands.tasks import Outcome, Report, Workshop

Jobs = Mapping[int, tuple[Callable[..., Outcome], Any]]  # by place, a task and a handle
Done = tuple[dict[int, Any], dict[int, Report]]  # by place, new handles and reports


class Host:
    """Keeps islands here, and lends each to the executor, if any, for the length of a task."""

    def __init__(self, workshop: Workshop, executor: Any) -> None:
        self._workshop, self._executor = workshop, executor

    def work(self, jobs: Jobs) -> Done:
        futures = []
        try:
            if self._executor is None:
                outcomes = [task(self._workshop, island) for task, island in jobs.values()]
            else:
                for task, island in jobs.values():
                    futures.append(self._executor.submit(task, self._workshop, island))
                outcomes = [result_of(future) for future in futures]
        finally:
            for future in futures:
                future.cancel()
        done = dict(zip(jobs, outcomes, strict=True))
        return done, {place: outcome.report for place, outcome in done.items()}

    def hold(self, state: State, _place: int) -> Any:
        return Outcome(state)

    def fetch(self, handle: Any) -> State:
        return dict(handle.state)


class DaskHost(Host):
    """Leaves each island with a worker of its own. Only reports come back."""

    def __init__(self, workshop: Workshop, client: Any, options: Mapping[str, Any]) -> None:
        self._client, self._options = client, {**options, "pure": False}
        self._shared = client.submit(operator.itemgetter(0), [workshop], **self._options)

    def _homes(self) -> list[dict[str, Any]]:
        """Options for each thread's worker. They only prefer it, so a lost one stops nothing."""
        threads = {} if "workers" in self._options else self._client.nthreads()
        turns = sorted((turn, name) for name, count in threads.items() for turn in range(count))
        loosely = {**self._options, "allow_other_workers": True}
        return [{**loosely, "workers": [name]} for _, name in turns] or [self._options]

    def work(self, jobs: Jobs) -> Done:
        handles, reports, homes = {}, {}, self._homes()
        for place, (task, island) in jobs.items():
            options = homes[place % len(homes)]
            handles[place] = self._client.submit(task, self._shared, island, **options)
            reports[place] = self._client.submit(_report, handles[place], **options)
        return handles, self._client.gather(reports)

    def hold(self, state: State, place: int) -> Any:
        homes = self._homes()
        workers = homes[place % len(homes)].get("workers")
        return self._client.scatter([Outcome(state)], workers=workers, hash=False)[0]

    def fetch(self, handle: Any) -> State:
        return dict(handle.result().state)


def _report(outcome: Outcome) -> Any:
    return outcome.report


def host_for(workshop: Workshop, executor: Any) -> Host:
    # What Client.get_executor() gives would bring every result back, so its client is used.
    client = getattr(executor, "_client", executor)
    if hasattr(client, "scatter") and hasattr(client, "nthreads"):
        return DaskHost(workshop, client, getattr(executor, "_kwargs", {}))
    return Host(workshop, executor)
