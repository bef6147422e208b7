"""What `fit` returns."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cpf.core.validation import as_floats
from cpf.display import entries_of, progress_bar, text_table
from cpf.estimation.heights import Heights
from cpf.estimation.likelihood import IMPOSSIBLE, Likelihood
from cpf.estimation.maximum import Effort, Maximum, fresh_height, maximize
from cpf.estimation.peak import Peak
from cpf.estimation.space import Vector
from cpf.replication import check_executor, derive_seed

_NOISIEST = 3.0
_PROFILE_POINTS, _PROFILE_REACH = 13, 3.0  # the second in standard errors


class Profile(NamedTuple):
    """The highest log-likelihood at each of one number's `values`, with Monte Carlo `errors`."""

    label: str
    values: Vector
    log_likelihoods: Vector
    errors: Vector


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Maximum-likelihood estimates. Printing it gives a table.

    Attributes
    ----------
    params : dict
        The free ones, ready for ``pf.set_params(**found.params)``.
    std_errors : dict
        From the log-likelihood's curvature. NaN is for a number at its bound, where none applies,
        and infinity for one that the data do not determine.
    labels, cov
        Of the free numbers, such as ``"b[0]"``, and the covariance of their estimates.
    log_likelihood, log_likelihood_error : float
        From fresh runs at the estimates, with its Monte Carlo error.
    starts : ndarray
        The log-likelihood that the search from each start reached.
    problems : list of str
        Why the result should not be trusted, if so.
    interrupted : bool
    seed : int
    """

    params: dict[str, Any]
    std_errors: dict[str, Any]
    labels: tuple[str, ...]
    cov: Vector
    log_likelihood: float
    log_likelihood_error: float
    starts: Vector
    problems: list[str]
    interrupted: bool
    seed: int
    _source: tuple[Maximum, Likelihood, Effort]

    @classmethod
    def of(cls, maximum: Maximum, likelihood: Likelihood, effort: Effort) -> "Fit":
        space, peak = likelihood.space, maximum.peak
        parameters = likelihood.parameters(maximum.point)
        cov = np.full((space.size, space.size), math.nan)
        if peak and peak.is_settled:
            slopes = space.slopes_at(maximum.point)
            is_known = ~(peak.at_bound | peak.is_unknown)
            cov = np.where(np.outer(is_known, is_known), peak.cov * np.outer(slopes, slopes), cov)
            cov[peak.is_unknown, peak.is_unknown] = math.inf
        errors = np.zeros(len(parameters))
        errors[space.places] = np.sqrt(cov.diagonal())
        return cls(
            params=space.by_name(parameters),
            std_errors=space.by_name(errors),
            labels=space.labels,
            cov=cov,
            log_likelihood=maximum.height,
            log_likelihood_error=maximum.error,
            starts=maximum.ends,
            problems=_faults(maximum, likelihood) + likelihood.doubts(parameters),
            interrupted=peak is None,
            seed=effort.seed,
            _source=(maximum, likelihood, effort),
        )

    def profile(
        self,
        label: str,
        values: Any = None,
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Profile:
        """Holds one number at each of `values`, and fits the others again.

        By default the values span three standard errors on each side. Those within 1.92 of the
        top make a 95% confidence interval, which holds where standard errors mislead.
        """
        maximum, likelihood, effort = self._source
        if label not in self.labels:
            raise ValueError(f"label must be one of {list(self.labels)}, not {label!r}")
        space, i = likelihood.space, self.labels.index(label)
        held = space.coordinates[i]
        values = self._values_around(i) if values is None else as_floats(values, "values").ravel()
        if not (len(values) and ((held.low <= values) & (values <= held.high)).all()):
            raise ValueError(f"values must be from {held.low} to {held.high}, not {values}")
        others = tuple(coordinate for coordinate in space.coordinates if coordinate is not held)
        best, tops = likelihood.parameters(maximum.point), []
        with progress_bar(f"profiling {label}", progress) as show:
            for place, value in enumerate(values):
                best[held.place] = value
                rest = space._replace(held=best.copy(), coordinates=others)
                own = Likelihood(likelihood.template, likelihood.records, rest)
                less = effort._replace(n_starts=1, seed=derive_seed(effort.seed, 0, 1 + place))
                tops.append(_top(own, less, check_executor(executor)))
                show((place + 1) / len(values))
        return Profile(label, values, *np.array(tops).T)

    def _values_around(self, i: int) -> Vector:
        maximum, likelihood, _ = self._source
        coordinate = likelihood.space.coordinates[i]
        if not (maximum.peak and math.isfinite(self.cov[i, i])):
            raise ValueError(f"{coordinate.label} has no standard error, so give values")
        offsets = np.linspace(-_PROFILE_REACH, _PROFILE_REACH, _PROFILE_POINTS)
        steps = offsets[:, None] * np.eye(len(self.cov))[i] * math.sqrt(maximum.peak.cov[i, i])
        return np.array([likelihood.parameters(maximum.point + s)[coordinate.place] for s in steps])

    def __repr__(self) -> str:
        values, errors = entries_of(self.params), entries_of(self.std_errors)
        rows = [[label, f"{values[label]:.6g}", f"{errors[label]:.4g}"] for label in self.labels]
        summary = f"log-likelihood {self.log_likelihood:.4f}"
        if self.log_likelihood_error:
            summary = f"log-likelihood {self.log_likelihood:.2f}"
            summary += f" +/- {self.log_likelihood_error:.2f}, seed {self.seed}"
        return f"{text_table([['', 'estimate', 'std error'], *rows])}\n{summary}"


def _top(likelihood: Likelihood, effort: Effort, executor: Executor | None) -> tuple[float, float]:
    if not likelihood.space.size:
        return fresh_height(Heights(likelihood, effort.seed, executor), np.zeros(0))
    try:
        maximum = maximize(likelihood, effort, executor, lambda share: None)
    except IMPOSSIBLE:
        return -math.inf, 0.0
    if maximum.peak is None:
        raise KeyboardInterrupt
    return maximum.height, maximum.error


def _faults(maximum: Maximum, likelihood: Likelihood) -> list[str]:
    peak, labels, faults = maximum.peak, np.array(likelihood.space.labels), []
    if peak is None:
        return ["interrupted: these are the best values so far, and have no standard errors"]
    if peak.at_bound.any() and peak.is_settled:
        faults.append(
            f"the likelihood is highest at a bound of {', '.join(labels[peak.at_bound])}, where no "
            "standard error applies; the others' take it as known"
        )
    if peak.is_unknown.any() and peak.is_settled:
        faults.append(
            f"the data do not determine {', '.join(labels[peak.is_unknown])}: other values are "
            "as likely, perhaps in combination; hold one, or see its profile"
        )
    if not peak.is_settled:
        faults.append(
            "the search did not settle, so this may be no maximum and has no standard errors; "
            "start again from here, and give bounds wherever the model has them"
        )
    elif not peak.is_quadratic:
        faults.append("the peak is far from a parabola, so the standard errors are rough")
    if maximum.noise > _NOISIEST:
        faults.append(
            f"the log-likelihood varies by {maximum.noise:.2g} between runs, so its value is too "
            "low and the estimates may be biased; use more particles"
        )
    return faults if likelihood.is_random else faults + _rivals(maximum, peak, likelihood)


def _rivals(maximum: Maximum, peak: Peak, likelihood: Likelihood) -> list[str]:
    """What the ends of the searches say, if they are exact."""
    if len(maximum.ends) > 1 and np.sort(maximum.ends)[-2] < maximum.height - 0.01:
        return ["only one start reached this peak, so there may be a higher; raise n_starts"]
    space, ties = likelihood.space, maximum.places[maximum.ends > maximum.height - 1e-4]
    values = np.array([likelihood.parameters(z)[space.places] for z in [maximum.point, *ties]])
    errors = np.sqrt(peak.cov.diagonal()) * space.slopes_at(maximum.point)
    differs = (np.ptp(values, axis=0) > 0.2 * errors) & (errors > 0) & ~peak.is_unknown
    if not (differs.any() and peak.is_settled):
        return []
    labels = ", ".join(np.array(space.labels)[differs])
    return [f"other values of {labels} are just as likely; choose among them with bounds"]
