"""The island particle filter (Verge, Dubarry, Del Moral and Moulines, 2015)."""

import functools
import itertools
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpf.core.checkpoint import State, read_checkpoint, write_checkpoint
from cpf.core.series import calls, index_of, read_series
from cpf.core.validation import check_integer, check_real, check_seed
from cpf.errors import DegenerateWeightsError, FileFormatError, name_row
from cpf.files import PathLike
from cpf.filters.base.parameters import changed_parameters, named_parameters
from cpf.filters.base.results import RunResult
from cpf.filters.particle._particle import SamplingFilter
from cpf.islands import tasks
from cpf.islands.hosts import host_for
from cpf.islands.pooling import Pooled, pool
from cpf.islands.states import Now, as_arrays, from_arrays, islands_in
from cpf.islands.tasks import LOOK, Call, Outcome, Workshop
from cpf.model.formulas import flat_parameters
from cpf.replication import check_executor, derive_seed
from cpf.resampling._resampling import Systematic, inspect_resampling

MAX_ISLANDS = 100_000


class IslandFilter:
    """One large particle filter, as islands that step apart on any executor.

    An island's weight is the likelihood that it has found. At an exchange, copies of heavy islands
    replace light ones. The likelihood is unbiased if an island's own is, and no result depends on
    the executor. It has `predict`, `update`, `step`, `run` and the estimates of other filters, but
    no gates or predicted measurements.

    Parameters
    ----------
    island : particle filter
        What each island is, from step 0 and with the parameters that this has now.
    n_islands : int
    seed : int, optional
        By default that of `island`.
    exchange_every : int
        The steps from one chance of an exchange to the next, which are one task of a `run`.
    ess_threshold : float
        There is an exchange if the ESS of the islands' weights is below this share of their number.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        It is left open, and a pickle or a copy of the filter has none.
    """

    def __init__(
        self,
        island: SamplingFilter,
        n_islands: int,
        seed: int | None = None,
        *,
        exchange_every: int = 10,
        ess_threshold: float = 0.5,
        executor: Any = None,
    ) -> None:
        if not isinstance(island, SamplingFilter):
            raise TypeError(f"island must be a particle filter, not {type(island).__name__}")
        self.n_islands = check_integer(n_islands, "n_islands", 1, MAX_ISLANDS)
        self.exchange_every = check_integer(exchange_every, "exchange_every", 1, 2**62)
        self.ess_threshold = check_real(ess_threshold, "ess_threshold", 0, 1)
        self._set_up(island, executor)
        defaults = flat_parameters(self.model)
        parameters = changed_parameters(self.model, defaults, island.params, self.dtype)
        self._now = self._started(island.seed if seed is None else seed, parameters)

    def _set_up(self, island: SamplingFilter, executor: Any) -> None:
        self.model, self.dtype, self.n_states = island.model, island.dtype, island.n_states
        self.n_particles = self.n_islands * island.n_particles
        self._workshop = Workshop(*cast(Any, island).__reduce__()[:2])
        self._host = host_for(self._workshop, check_executor(executor))
        self._lock = threading.Lock()

    # The algorithm

    def _started(self, seed: int, parameters: NDArray[Any]) -> Now:
        seed, params = check_seed(seed), dict(named_parameters(self.model, parameters))
        seeds = [derive_seed(seed, place, 0) for place in range(self.n_islands)]
        jobs = [(functools.partial(tasks.start, own, params), None) for own in seeds]
        islands, reports = self._host.work(dict(enumerate(jobs)))
        estimates = pool(np.zeros(self.n_islands), reports, self.model.angles)
        return Now(list(islands.values()), estimates, seed, parameters)

    def _exchange_is_due(self, now: Now) -> bool:
        if now.n_steps == 0 or now.n_steps % self.exchange_every:
            return False
        weights = now.estimates.weights[-1]
        ess = 1 / (weights * weights).cumsum()[-1]
        return self.ess_threshold == 1 or bool(ess < self.ess_threshold * self.n_islands)

    def _donors(self, now: Now) -> list[int]:
        """For each place, the island that it continues. One that is chosen at all stays put."""
        log_weights = now.estimates.log_weights[-1]
        chosen = inspect_resampling(Systematic(), log_weights, now.seed, now.n_steps)[1].tolist()
        further, staying = (a for a, b in itertools.pairwise(chosen) if a == b), set(chosen)
        return [place if place in staying else next(further) for place in range(self.n_islands)]

    def _advanced(self, now: Now, stretch: Sequence[Call]) -> tuple[Now, Exception | None]:
        """The state after as many of the calls as succeed, and the error of the next."""
        predicts = stretch[0][0] in ("predict", "step")
        exchanges = predicts and self._exchange_is_due(now)
        donors = self._donors(now) if exchanges else range(self.n_islands)
        log_weights = np.zeros(self.n_islands) if exchanges else now.estimates.log_weights[-1]
        jobs = {}
        for place, donor in enumerate(donors):
            seed = None if donor == place else derive_seed(now.seed, place, now.n_steps)
            if log_weights[place] > -np.inf:
                jobs[place] = functools.partial(tasks.advance, stretch, seed), now.islands[donor]
        moved, reports = self._host.work(jobs)

        if failure := _first_failure(list(reports.values())):
            length = len(failure.gain)
            return (self._advanced(now, stretch[:length])[0] if length else now), failure.error
        estimates = pool(log_weights, reports, self.model.angles)
        return now._replace(
            islands=[moved.get(place, island) for place, island in enumerate(now.islands)],
            estimates=estimates,
            n_steps=now.n_steps + predicts * len(stretch),
            n_exchanges=now.n_exchanges + exchanges,
            log_likelihood=float(np.r_[now.log_likelihood, estimates.gain].cumsum()[-1]),
        ), None

    def _after(self, call: Call) -> Now:
        now, error = self._advanced(self._now, [call])
        if error:
            raise error
        return now

    # Stepping

    def _call(self, name: str, *arguments: Any, gate: None = None) -> None:
        _refuse(gate)
        with self._lock:
            self._now = self._after((name, arguments, {}))

    def predict(self, u: ArrayLike | None = None, dt: float | None = None) -> None:
        """Advance one step, with input `u` over the interval `dt`."""
        self._call("predict", u, dt)

    def update(
        self,
        y: Any,
        u: ArrayLike | None = None,
        dt: float | None = None,
        sensor: str | None = None,
        *,
        gate: None = None,
    ) -> None:
        """Take in a measurement from `sensor` (by default the first). NaN means missing."""
        self._call("update", y, u, dt, sensor, gate=gate)

    def step(
        self,
        y: Any,
        u: ArrayLike | None = None,
        dt: float | None = None,
        sensor: str | None = None,
        *,
        gate: None = None,
    ) -> None:
        """Predict, then update. Each such call is a task for each island, so `run` is quicker."""
        self._call("step", y, u, dt, sensor, gate=gate)

    def run(
        self, ys: Any, u: Any = None, dt: Any = None, sensor: Any = None, *, gate: None = None
    ) -> RunResult:
        """Step through a series, as other filters do.

        If a step fails, the filter stays at the step before it; if interrupted, at the end of the
        last task. The exception's ``result`` holds the estimates so far.
        """
        _refuse(gate)
        series = read_series(self.model, ys, u, dt, sensor, self.dtype)
        steps: Iterator[Call] = (("step", arguments, {}) for arguments in calls(self.model, series))
        with self._lock:
            first, rows = self._now.n_steps, [Pooled(*(part[:0] for part in self._now.estimates))]
            try:
                while stretch := list(itertools.islice(steps, self._steps_of_a_task())):
                    now, error = self._advanced(self._now, stretch)
                    if now is not self._now:
                        self._now = now
                        rows.append(now.estimates)
                    if error:
                        name_row(error, now.n_steps - first)
                        raise error
            except BaseException as raised:
                cast(Any, raised).result = self._result(rows, first, index_of(ys))
                raise
            return self._result(rows, first, index_of(ys))

    def _steps_of_a_task(self) -> int:
        return self.exchange_every - self._now.n_steps % self.exchange_every

    def _result(self, rows: Sequence[Pooled], first: int, index: Any) -> RunResult:
        mean, cov, ess, gains, *_ = map(np.concatenate, zip(*rows, strict=True))
        mean, cov, ess = (part.astype(self.dtype) for part in (mean, cov, ess))
        return RunResult(mean, cov, ess, self.log_likelihood).noting(
            names=self.model.names,
            index=None if index is None else index[: len(gains)],
            first_step=first + 1,
            log_likelihoods=gains,
            predict=_no_predictions,
        )

    def reset(self, seed: int | None = None) -> None:
        """Go back to step 0, with the same seed unless one is given. Parameters stay as set."""
        with self._lock:
            self._now = self._started(self.seed if seed is None else seed, self._now.parameters)

    def set_params(self, /, **values: ArrayLike) -> None:
        """Change parameters by name, as for other filters."""
        with self._lock:
            parameters = changed_parameters(self.model, self._now.parameters, values, self.dtype)
            self._now = self._after(("set_params", (), values))._replace(parameters=parameters)

    # Saving

    def _options(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("n_islands", "exchange_every", "ess_threshold")
        }

    def _identity(self) -> dict[str, Any]:
        own = self._workshop.filter(None)._identity()
        return {
            **own,
            "filter": "IslandFilter",
            "island": own["filter"],
            "islands": self._options(),
        }

    def _state(self) -> State:
        now = self._now
        return as_arrays(now, [self._host.fetch(island) for island in now.islands])

    def _restore(self, state: State) -> None:
        look, host = functools.partial(tasks.advance, [LOOK], None), self._host
        jobs = {i: (look, host.hold(own, i)) for i, own in enumerate(islands_in(state))}
        islands, reports = host.work(jobs)
        estimates = pool(state["log_weights"], reports, self.model.angles)
        self._now = from_arrays(state, list(islands.values()), estimates)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint of all the islands, from which `load` resumes bit for bit."""
        write_checkpoint(path, self._identity(), self._state())

    def load(self, path: PathLike) -> None:
        """Resume from a checkpoint of a filter built the same way, seed and executor aside."""
        with self._lock:
            alike = [self._workshop.filter(None).__getstate__()] * self.n_islands
            state = read_checkpoint(path, self._identity(), as_arrays(self._now, alike))
            try:
                self._restore(state)
            except (ValueError, ArithmeticError) as error:
                raise FileFormatError(f"{path}: the saved state is invalid: {error}") from None

    def __getstate__(self) -> tuple[Workshop, dict[str, Any], State]:
        return self._workshop, self._options(), self._state()

    def __setstate__(self, pickled: tuple[Workshop, dict[str, Any], State]) -> None:
        workshop, options, state = pickled
        vars(self).update(options)
        self._set_up(workshop.filter(None), None)
        self._restore(state)

    # Estimates

    @property
    def mean(self) -> NDArray[Any]:
        """The posterior mean, shape (n,). An angle has the circular mean of the islands' means."""
        return self._now.estimates.mean[-1].astype(self.dtype)

    @property
    def cov(self) -> NDArray[Any]:
        """The posterior covariance, shape (n, n)."""
        return self._now.estimates.cov[-1].astype(self.dtype)

    @property
    def ess(self) -> float:
        """The effective sample size of all the particles."""
        return float(self._now.estimates.ess[-1])

    @property
    def log_likelihood(self) -> float:
        """The log density of all measurements so far."""
        return self._now.log_likelihood

    @property
    def island_weights(self) -> NDArray[np.float64]:
        """Normalised, shape (n_islands,)."""
        return self._now.estimates.weights[-1].copy()

    @property
    def particles(self) -> NDArray[Any]:
        """Of all the islands, which are fetched from their workers; shape (N, n)."""
        return np.concatenate([self._filter(island).particles for island in self._now.islands])

    @property
    def weights(self) -> NDArray[Any]:
        """The normalised weights of `particles`, shape (N,)."""
        pairs = zip(self.island_weights, self._now.islands, strict=True)
        parts = [share * self._filter(island).weights.astype(float) for share, island in pairs]
        return np.concatenate(parts).astype(self.dtype)

    def _filter(self, island: Any) -> Any:
        return self._workshop.filter(Outcome(self._host.fetch(island)))

    @property
    def seed(self) -> int:
        """The seed that all the islands' come from."""
        return self._now.seed

    @property
    def n_steps(self) -> int:
        """How many steps have been predicted."""
        return self._now.n_steps

    @property
    def n_exchanges(self) -> int:
        """How often the islands have been resampled."""
        return self._now.n_exchanges

    @property
    def params(self) -> Mapping[str, Any]:
        """The present values of the model's parameters, read-only; see `set_params`."""
        return named_parameters(self.model, self._now.parameters)

    def __repr__(self) -> str:
        return f"<IslandFilter: {self.n_islands} islands, {self.dtype}, step {self.n_steps}>"


def _first_failure(reports: Sequence[tasks.Report]) -> tasks.Report | None:
    """An island that cannot explain a measurement only loses its weight, unless it was the last."""
    faults = [r for r in reports if r.error and not isinstance(r.error, DegenerateWeightsError)]
    if faults:
        return min(faults, key=lambda report: len(report.gain))
    last = max(reports, key=lambda report: len(report.gain))
    return last if last.error else None


def _refuse(gate: Any) -> None:
    if gate is not None:
        raise ValueError("an IslandFilter has no gate, since its islands would judge y differently")


def _no_predictions() -> NoReturn:
    raise ValueError("an IslandFilter has no predicted measurements")
