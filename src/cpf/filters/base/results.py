"""What a filter returns from a run."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class RunResult:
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
