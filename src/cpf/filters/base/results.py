"""What a filter returns from a run."""

import contextlib
import functools
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.extras import require


def state_labels(names: Any, n_states: int) -> list[str]:
    """What follows ``mean_`` and ``std_`` in a table's header."""
    return list(names or map(str, range(n_states)))


def _call_pickled(pickled: bytes) -> Any:
    return pickle.loads(pickled)()


class SeriesResult:
    """Estimates with a row for each step.

    What is known beyond a subclass's fields lies in a slot, so only those unpack and compare.
    """

    __slots__ = ("_notes",)

    def noting(self, **notes: Any) -> Any:
        """For whoever makes the result."""
        object.__setattr__(self, "_notes", {**getattr(self, "_notes", {}), **notes})
        return self

    def _note(self, name: str, default: Any = None) -> Any:
        return getattr(self, "_notes", {}).get(name, default)

    @property
    def names(self) -> tuple[str, ...] | None:
        """Of the states, if the model has them."""
        return self._note("names")

    @property
    def index(self) -> Any:
        """That of ``ys``, if it was a pandas object."""
        return self._note("index")

    def _columns(self) -> dict[str, Any]:
        mean, cov = vars(self)["mean"], vars(self)["cov"]
        parts = {"mean": mean, "std": _deviations(cov)}
        return _labelled(parts, state_labels(self.names, mean.shape[1]))

    def to_dataframe(self) -> Any:
        """A pandas table of ``mean_NAME``, ``std_NAME`` and so on, by `index` or else by step."""
        pandas, columns = require("pandas"), self._columns()
        first, length = self._note("first_step", 1), len(next(iter(columns.values())))
        steps = pandas.RangeIndex(first, first + length, name="step")
        return pandas.DataFrame(columns, steps if self.index is None else self.index)

    def __getstate__(self) -> dict[str, Any]:
        notes = dict(getattr(self, "_notes", {}))
        if (predict := notes.pop("predict", None)) is not None:
            # It holds the model, which may not pickle here, or load there.
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                notes["predict"] = functools.partial(_call_pickled, pickle.dumps(predict))
        return {**vars(self), "_notes": notes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.noting(**vars(self).pop("_notes", {}))


def _deviations(covs: NDArray[Any]) -> Any:
    return np.sqrt(np.maximum(covs.diagonal(axis1=1, axis2=2), 0))


def _labelled(parts: dict[str, Any], labels: list[str]) -> dict[str, Any]:
    return {f"{k}_{label}": v[:, i] for k, v in parts.items() for i, label in enumerate(labels)}


@dataclass(frozen=True)
class RunResult(SeriesResult):
    """The estimates after each of T steps.

    Attributes
    ----------
    mean : ndarray, shape (T, n)
    cov : ndarray, shape (T, n, n)
    ess : ndarray, shape (T,)
    log_likelihood : float
        The filter's running total after the last step.
    """

    mean: NDArray[Any]
    cov: NDArray[Any]
    ess: NDArray[Any]
    log_likelihood: float

    @property
    def log_likelihoods(self) -> Any:
        """What each step added to `log_likelihood`, shape (T,)."""
        return self._note("log_likelihoods")

    @property
    def gated(self) -> Any:
        """Whether each step's measurement was left out, shape (T,). None without ``gate=``."""
        return self._note("gated")

    @property
    def quantiles(self) -> Any:
        """Of the states, shape (T, q, n), at the levels of ``quantiles=``. None without those."""
        return self._note("quantiles")

    @property
    def y_mean(self) -> NDArray[Any]:
        """Each step's measurement as predicted before it was seen, shape (T, m).

        Without ``predictions=True``, the first read of this or of `y_cov` repeats the run.
        """
        return self._predictions()[0]

    @property
    def y_cov(self) -> NDArray[Any]:
        """The covariance of each measurement about `y_mean`, shape (T, m, m)."""
        return self._predictions()[1]

    def _predictions(self) -> tuple[NDArray[Any], NDArray[Any]]:
        if self._note("predictions") is None:
            if self._note("predict") is None:
                raise ValueError(
                    "this result has no predicted measurements; run with predictions=True"
                )
            self.noting(predictions=self._note("predict")(), predict=None)
        return self._note("predictions")

    def _columns(self) -> dict[str, Any]:
        columns, labels = super()._columns(), state_labels(self.names, self.mean.shape[1])
        if self.quantiles is not None:
            by_level = zip(self._note("levels"), self.quantiles.transpose(1, 0, 2), strict=True)
            columns |= _labelled({f"q{level:g}": rows for level, rows in by_level}, labels)
        if self._note("was_asked"):
            spread = _deviations(self.y_cov)
            entries = state_labels(None, spread.shape[1])
            columns |= _labelled({"y_mean": self.y_mean, "y_std": spread}, entries)
        others = {"ess": self.ess, "step_log_likelihood": self.log_likelihoods, "gated": self.gated}
        return columns | {name: rows for name, rows in others.items() if rows is not None}
