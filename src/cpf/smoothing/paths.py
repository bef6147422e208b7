"""What the smoothers for finite states and for particles return. Each covers steps 1 to T."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class ForwardBackwardResult:
    """Each step's distribution given all the measurements.

    Attributes
    ----------
    mean : ndarray, shape (T, n)
    cov : ndarray, shape (T, n, n)
    weights : ndarray, shape (T, K)
        The probability of each row of the filter's ``particles``.
    log_likelihood : float
        The filter's running total after the last step.
    """

    mean: NDArray[Any]
    cov: NDArray[Any]
    weights: NDArray[Any]
    log_likelihood: float


@dataclass(frozen=True)
class ViterbiResult:
    """The most probable sequence of states.

    Attributes
    ----------
    path : ndarray, shape (T, n)
    indices : ndarray, shape (T,)
        The path as rows of the filter's ``particles``.
    log_probability : float
        Of the path, given the measurements.
    log_likelihood : float
        The filter's running total after the last step.
    """

    path: NDArray[Any]
    indices: NDArray[Any]
    log_probability: float
    log_likelihood: float


@dataclass(frozen=True)
class BackwardSimulationResult:
    """Equally weighted draws of the whole trajectory, given all the measurements.

    Attributes
    ----------
    mean : ndarray, shape (T, n)
    cov : ndarray, shape (T, n, n)
    paths : ndarray, shape (n_paths, T, n)
    log_likelihood : float
        The filter's running total after the last step.
    """

    mean: NDArray[Any]
    cov: NDArray[Any]
    paths: NDArray[Any]
    log_likelihood: float
