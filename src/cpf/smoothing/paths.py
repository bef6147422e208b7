"""What the smoothers for finite states and for particles return. Each covers steps 1 to T."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from cpf.filters.base.results import SeriesResult, state_labels


@dataclass(frozen=True)
class ForwardBackwardResult(SeriesResult):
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
class ViterbiResult(SeriesResult):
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

    def _columns(self) -> dict[str, Any]:
        return dict(zip(state_labels(self.names, self.path.shape[1]), self.path.T, strict=True))


@dataclass(frozen=True)
class BackwardSimulationResult(SeriesResult):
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
