"""Many independent runs, here or through any `concurrent.futures` executor."""

import copy
import functools
import hashlib
import math
import struct
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from cpf.core.series import index_of, read_series
from cpf.core.system import result_of
from cpf.core.validation import check_flag, check_integer, check_seed
from cpf.errors import DegenerateWeightsError, ModelError
from cpf.filters.base._base import Filter
from cpf.filters.base.parameters import changed_parameters
from cpf.filters.base.results import RunResult
from cpf.model.formulas import flat_parameters

MAX_RUNS = 10_000_000
_MOST_TASKS = 512  # each carries the filter and the series, so more runs go in batches
_COPYING = threading.Lock()  # a filter serves one thread at a time, even to be copied

_Run = tuple[int, Mapping[str, Any]]


@dataclass(frozen=True, repr=False, eq=False)
class Replicates(Sequence[Any]):
    """The results of `replicate`, as a sequence: all runs of the first parameters, and so on.

    Attributes
    ----------
    results, seeds, params : tuple
        An entry for each run.
    shape : tuple
        ``(n_runs,)``, or ``(len(params), n_runs)`` if parameters were given.
    seed : int
        The one that `seeds` come from, also when it was taken from entropy.
    """

    results: tuple[Any, ...]
    seeds: tuple[int, ...]
    params: tuple[Mapping[str, Any], ...]
    shape: tuple[int, ...]
    seed: int

    def __getitem__(self, index: Any) -> Any:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def stack(self, attribute: str | None = None) -> NDArray[Any]:
        """The results, or one attribute of each, as an array whose first axes are `shape`."""
        array = np.array([getattr(r, attribute) if attribute else r for r in self.results])
        return array.reshape(self.shape + array.shape[1:])

    def __repr__(self) -> str:
        return f"<Replicates: shape {self.shape}, seed {self.seed}>"


def replicate(
    work: Filter | Callable[..., Any],
    ys: Any = None,
    *,
    n_runs: int = 1,
    params: Iterable[Mapping[str, Any]] | None = None,
    seed: int | None = None,
    common_seeds: bool = False,
    executor: Executor | None = None,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    allow_impossible: bool = False,
) -> Replicates:
    """Repeats a filter's run, or any function, for many seeds and parameter values.

    A run's seed depends only on `seed` and the run's place. So the results are the same for every
    executor, and asking for more runs keeps the earlier ones.

    Parameters
    ----------
    work : filter or callable
        A filter is copied, given each of `params`, reset to step 0 with the run's seed, and run
        over `ys`. A function is called as ``work(seed, **params)``; a process pool needs it to be
        defined at the top level of a module.
    ys, u, dt, sensor
        As for the filter's ``run``.
    n_runs : int
        For each of `params`.
    params : sequence of mappings, optional
        Such as ``[{"q": 0.1}, {"q": 0.2}]``.
    seed : int, optional
        By default the filter's, or entropy for a function.
    common_seeds : bool
        Give each of `params` the same seeds, which takes noise out of their differences.
    executor : concurrent.futures.Executor, optional
        Such as a process pool, or a Dask client's ``get_executor()``. It is left open. By default
        the runs are made here, one after another.
    allow_impossible : bool
        Go on after a run that cannot explain the data, or in which the model gives an invalid
        value. Its log-likelihood is minus infinity, and its estimates are NaN from there on. For a
        function, the result itself is minus infinity.

    Returns
    -------
    Replicates
        If a run fails, the first in order raises, with its seed and parameters in a note.
    """
    n_runs = check_integer(n_runs, "n_runs", 1, MAX_RUNS)
    settings = _read_settings(params, n_runs)
    common_seeds = check_flag(common_seeds, "common_seeds")
    check_executor(executor)
    if isinstance(work, Filter):
        seed = work.seed if seed is None else seed
        work = _FilterRun(work, settings, ys, u, dt, sensor)
    elif not callable(work):
        raise TypeError(f"work must be a filter or a function, not {type(work).__name__}")
    elif any(value is not None for value in (ys, u, dt, sensor)):
        raise TypeError("ys, u, dt and sensor are for a filter; with a function, write n_runs=")
    seed = check_seed(seed)

    runs = [
        (derive_seed(seed, 0 if common_seeds else place, run), setting)
        for place, setting in enumerate(settings)
        for run in range(n_runs)
    ]
    batch = functools.partial(_run_batch, work, check_flag(allow_impossible, "allow_impossible"))
    results = batch(runs) if executor is None else _distribute(batch, runs, executor)
    failures = [result for result in results if isinstance(result, _Failure)]
    # A model that fails for every parameter has a fault of its own.
    if len(failures) == len(results) and all(isinstance(f.error, ModelError) for f in failures):
        raise failures[0].error
    if isinstance(work, _FilterRun):
        results = [work.completed(*pair) for pair in zip(results, runs, strict=True)]
    else:
        results = [-math.inf if isinstance(result, _Failure) else result for result in results]
    seeds, each_setting = zip(*runs, strict=True)
    shape = (n_runs,) if params is None else (len(settings), n_runs)
    return Replicates(tuple(results), seeds, each_setting, shape, seed)


def check_executor(executor: Any) -> Any:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be like ProcessPoolExecutor(), not {executor!r}")
    return executor


def _read_settings(params: Any, n_runs: int) -> list[dict[str, Any]]:
    if params is None:
        return [{}]
    problem = "params must be a sequence of mappings, such as [{'q': 0.1}, {'q': 0.2}]"
    if not isinstance(params, Iterable):
        raise TypeError(problem)
    settings: list[dict[str, Any]] = []
    for setting in params:
        if not isinstance(setting, Mapping):
            raise TypeError(problem)
        if (len(settings) + 1) * n_runs > MAX_RUNS:
            raise ValueError(f"params and n_runs make over {MAX_RUNS} runs, which is the limit")
        settings.append(dict(setting))
    if not settings:
        raise ValueError(f"{problem}, but it is empty")
    return settings


def derive_seed(seed: int, place: int, run: int) -> int:
    """63 bits of a hash, so that it fits any integer column."""
    digest = hashlib.sha256(struct.pack("<QQQ", seed, place, run)).digest()
    return int.from_bytes(digest[:8], "little") >> 1


class _Failure(NamedTuple):
    error: Exception
    so_far: RunResult | None


class _FilterRun:
    """A filter and a series. What can be checked is, before anything is sent to a worker."""

    def __init__(
        self, filter: Filter, settings: Sequence[Mapping[str, Any]], ys: Any, *inputs: Any
    ) -> None:
        if ys is None:
            raise TypeError("a filter needs ys, the series to run over")
        self.series = read_series(filter.model, ys, *inputs, filter.dtype)  # type: ignore[call-arg]
        self.filter = copy.copy(cast(Any, filter))
        self.arguments = (ys, *inputs)
        self.params, self.index = dict(filter.params), index_of(ys)
        self.rerun = self.filter._rerun().from_the_start(0, self._flat({}))
        for setting in settings:
            self._flat(setting)

    def _flat(self, setting: Mapping[str, Any]) -> Any:
        model, values = self.filter.model, {**self.params, **setting}
        return changed_parameters(model, flat_parameters(model), values, self.filter.dtype)

    def own_copy(self) -> "_FilterRun":
        twin = copy.copy(self)
        with _COPYING:
            twin.filter = copy.copy(self.filter)
        return twin

    def __call__(self, seed: int, /, **setting: Any) -> Any:
        self.filter.set_params(**{**self.params, **setting})
        self.filter.reset(seed)
        # What would repeat the run need not travel; `completed` supplies it.
        result = self.filter.run(*self.arguments)
        return result.noting(predict=None) if isinstance(result, RunResult) else result

    def completed(self, result: Any, run: _Run) -> Any:
        if isinstance(result, _Failure):
            names = self.filter.model.names
            return self._impossible(result.so_far).noting(index=self.index, names=names)
        if isinstance(result, RunResult):
            rerun = self.rerun.from_the_start(run[0], self._flat(run[1]))
            total = result.log_likelihood
            result.noting(predict=functools.partial(rerun.predictions, self.series, None, total))
        return result

    def _impossible(self, so_far: RunResult | None) -> RunResult:
        length, n, dtype = len(self.series.ys), self.filter.n_states, self.filter.dtype
        mean, cov, ess = (np.full((length, *shape), np.nan, dtype) for shape in ((n,), (n, n), ()))
        gains, done = np.full(length, -math.inf), 0 if so_far is None else len(so_far.mean)
        if so_far is not None:
            mean[:done], cov[:done], ess[:done] = so_far.mean, so_far.cov, so_far.ess
            gains[:done] = so_far.log_likelihoods
        return RunResult(mean, cov, ess, -math.inf).noting(log_likelihoods=gains)


def _run_batch(work: Callable[..., Any], goes_on: bool, runs: Sequence[_Run]) -> list[Any]:
    if isinstance(work, _FilterRun):
        work = work.own_copy()
    results = []
    for seed, setting in runs:
        try:
            results.append(work(seed, **setting))
        except Exception as error:
            note = f"in the run with seed {seed}" + (f" and {setting}" if setting else "")
            error.__notes__ = [*getattr(error, "__notes__", ()), note]
            if not (goes_on and isinstance(error, DegenerateWeightsError | ModelError)):
                raise
            results.append(_Failure(error.with_traceback(None), vars(error).pop("result", None)))
    return results


def _distribute(batch: Callable[..., Any], runs: Sequence[_Run], executor: Executor) -> list[Any]:
    size = -(-len(runs) // _MOST_TASKS)
    futures = []
    try:
        for first in range(0, len(runs), size):
            futures.append(executor.submit(batch, runs[first : first + size]))
        return [result for future in futures for result in result_of(future)]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
