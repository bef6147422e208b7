"""What each word length costs in accuracy."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.series import Series, read_series
from cpf.core.validation import check_flag, check_integer
from cpf.display import text_table
from cpf.errors import DegenerateWeightsError, ModelError
from cpf.filters.base.persistence import library_class
from cpf.fixed._fixed import FixedPointFilter
from cpf.fixed.conversion.calibration import Calibration
from cpf.fixed.conversion.naming import input_names
from cpf.fixed.conversion.trial import differences, run_from
from cpf.fixed.design import COARSE, Design, Value
from cpf.model.formulas import flat_parameters

WORD_LENGTHS = (8, 10, 12, 14, 16, 20, 24)
GOOD_ENOUGH = 0.03  # by how much of float's RMSE any state's may be above it
_REFERENCE_FACTOR = 16
_NOTABLE = COARSE / 5


class Row(NamedTuple):
    """One filter over all trials.

    Attributes
    ----------
    word_length : int or None
        None for the float filter.
    rmse : ndarray
        Of each state.
    excess, excess_error : float
        By how much of float's the worst state's RMSE is above it, and the standard error of that.
    log_likelihood : float
        The mean.
    saturations : dict
        How many of the trials each value saturated in, by name.
    limiting : list of Value
        Those whose rounding matters, the worst first.
    """

    word_length: int | None
    rmse: NDArray[np.float64]
    excess: float
    excess_error: float
    log_likelihood: float
    saturations: dict[str, int]
    limiting: list[Value]

    @property
    def is_enough(self) -> bool:
        return self.excess <= GOOD_ENOUGH and all(each.error <= COARSE for each in self.limiting)


@dataclass(frozen=True)
class Sweep:
    """It prints as a table, and `cpf.plot.word_lengths` draws it.

    Attributes
    ----------
    floats : Row
    rows : list of Row
    names : list of str
        Of the states.
    n_trials : int
        Without those in which the float filter failed.
    is_fresh : bool
        Whether errors are from the truth of simulated data, and not from a larger float filter.
    """

    floats: Row
    rows: list[Row]
    names: list[str]
    n_trials: int
    is_fresh: bool

    @property
    def least(self) -> int | None:
        """The shortest length with every RMSE within 3% of float's, and no value too coarse."""
        return next((row.word_length for row in self.rows if row.is_enough), None)

    def __str__(self) -> str:
        table = [["bits", *(f"RMSE {name}" for name in self.names), "excess", "log-likelihood"]]
        for row in self.floats, *self.rows:
            excess = f"{row.excess:+.1%} +- {row.excess_error:.1%}" if row.word_length else ""
            figures = *(f"{each:.4g}" for each in row.rmse), excess, f"{row.log_likelihood:.2f}"
            table.append([str(row.word_length or "float"), *figures])
        source = "simulated afresh" if self.is_fresh else "on the data, against a larger filter"
        title = f"{self.n_trials} trials, {source}"
        return "\n".join([title, text_table(table), "", *self._notes()])

    def _notes(self) -> Iterator[str]:
        for row in self.rows:
            if row.saturations:
                worst = Counter(row.saturations).most_common(3)
                named = ", ".join(f"{name} in {count}" for name, count in worst)
                yield f"{row.word_length} bits saturate {named} of the trials"
            if row.limiting:
                named = ", ".join(f"{each.name} ({each.error:.2g})" for each in row.limiting[:3])
                yield f"{row.word_length} bits are limited by {named}"
        if any(row.limiting for row in self.rows):
            yield "In brackets: how far rounding moves a log weight, or a state in its deviations."
        if any(row.saturations for row in self.rows):
            yield "Longer words do not widen a range: headroom and longer data do."
        found = f"{self.least} bits" if self.least else "None of these lengths"
        yield f"{found} come within {GOOD_ENOUGH:.0%} of float, with no value too coarse."


class _Trial(NamedTuple):
    """The states have this mean and variance."""

    seed: int
    series: Series
    mean: NDArray[Any]
    variance: Any


def sweep_word_lengths(
    pf: Any,
    ys: Any,
    word_lengths: Iterable[int] = WORD_LENGTHS,
    *,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    headroom: float = 2.0,
    formats: Mapping[str, Any] | None = None,
    n_trials: int = 100,
    fresh: bool | None = None,
) -> Sweep:
    """Compare `cpf.fixed_point` at each of `word_lengths` with the float filter `pf`.

    Parameters
    ----------
    pf, ys, u, dt, sensor, headroom, formats
        As for `cpf.fixed_point`.
    n_trials : int
        Each has a seed of its own, which follows from the filter's.
    fresh : bool, optional
        Simulate data for each trial, with the inputs and gaps of those given, and take errors from
        the truth. Otherwise the trials run on `ys`, and errors are those to be expected by a float
        filter with 16 times the particles. By default, fresh if the model can be simulated.
    """
    n_trials = check_integer(n_trials, "n_trials", 2, 10**6)
    if not isinstance(word_lengths, Iterable):
        raise TypeError(f"word_lengths must be a list, such as [12, 16], not {word_lengths!r}")
    calibration = Calibration(pf, ys, u, dt, sensor, headroom)
    designs = [calibration.design(bits, formats) for bits in sorted(set(word_lengths))]
    if not designs:
        raise ValueError("word_lengths is empty")
    series = calibration.series
    seeds = [(pf.seed + 1 + i) % 2**64 for i in range(n_trials)]
    trials = None
    if fresh is None or check_flag(fresh, "fresh"):
        try:
            trials = [_simulated(pf, series, seed) for seed in seeds]
        except ModelError:
            if fresh:
                raise
    is_fresh, trials = trials is not None, trials or _repeated(pf, series, seeds)

    spare = copy.copy(pf)
    outcomes = [(trial, _outcome(spare, trial)) for trial in trials]
    kept = [(trial, outcome) for trial, outcome in outcomes if np.isfinite(outcome[-1])]
    if len(kept) < 2:
        raise DegenerateWeightsError("the float filter fails in the trials; give it more particles")
    trials, baseline = [trial for trial, _ in kept], np.array([outcome for _, outcome in kept])
    floats = Row(None, np.sqrt(baseline[:, :-1].mean(axis=0)), 0, 0, baseline[:, -1].mean(), {}, [])
    rows = [_row(pf.model, design, trials, baseline) for design in designs]
    return Sweep(floats, rows, input_names(pf.model)["x"], len(trials), is_fresh)


def _simulated(pf: Any, like: Series, seed: int) -> _Trial:
    model, ys = pf.model, np.full_like(like.ys, np.nan)
    if list(flat_parameters(pf)) != list(flat_parameters(model)):
        raise ModelError(
            "data are simulated with the model's parameters, but the filter has others"
        )
    u, dt = (None if np.isnan(each).all() else each for each in (like.u, like.dt))
    for number in np.unique(like.sensors):
        sensor, steps = model.sensors[number], like.sensors == number
        # With the filter's seed, the truth would be one of its particles.
        states, drawn = model.simulate(len(ys), seed ^ 2**63, u=u, dt=dt, sensor=sensor.name)
        rows = read_series(model, drawn, None, None, sensor.name, np.float64).ys
        gaps = np.isnan(like.ys[:, : 1 if sensor.scan else sensor.size])
        ys[steps, : sensor.size] = np.where(gaps, np.nan, rows)[steps]
    return _Trial(seed, like._replace(ys=ys), states, 0.0)


def _repeated(pf: Any, series: Series, seeds: Sequence[int]) -> list[_Trial]:
    changes = {"n_particles": _REFERENCE_FACTOR * pf.n_particles, "dtype": "float64"}
    reference = library_class(pf)(pf.model, **{**pf._options, **changes})
    reference.set_params(**pf.params)
    reference.reset(pf.seed)
    result = reference._run(series, None, None, False)
    variance = np.diagonal(result.cov, axis1=1, axis2=2)
    return [_Trial(seed, series, result.mean, variance) for seed in seeds]


def _outcome(pf: Any, trial: _Trial) -> NDArray[np.float64]:
    """Each state's mean squared error, and then the log-likelihood."""
    result = run_from(trial.seed, pf, trial.series)
    if result is None:
        return np.r_[np.full(pf.n_states, math.inf), -math.inf]
    errors = differences(pf.model, result.mean, trial.mean)
    return np.r_[np.mean(errors**2 + trial.variance, axis=0), result.log_likelihood]


def _row(model: Any, design: Design, trials: Sequence[_Trial], baseline: NDArray[Any]) -> Row:
    pf, saturations, outcomes = FixedPointFilter(model, design, 0), Counter[str](), []
    for trial in trials:
        outcomes.append(_outcome(pf, trial))
        saturations.update(list(pf.saturations))
    ours, theirs = np.array(outcomes)[:, :-1], baseline[:, :-1]
    # A state that float knows exactly cannot be judged by a ratio.
    scale = np.where(theirs.any(axis=0), theirs.mean(axis=0), math.inf)
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num((ours - theirs) / scale, nan=math.inf, posinf=math.inf)
        worst = gaps[:, gaps.mean(axis=0).argmax()]
        ratio = math.sqrt(max(1 + worst.mean(), 1e-300))
        error = worst.std(ddof=1) / math.sqrt(len(worst)) / (2 * ratio)
    log_likelihood = float(np.mean([outcome[-1] for outcome in outcomes]))
    rmse, limiting = np.sqrt(ours.mean(axis=0)), design.coarsest(_NOTABLE)
    return Row(
        design.word_length, rmse, ratio - 1, error, log_likelihood, dict(saturations), limiting
    )
