"""An estimate with its band, the effective sample size, and the cloud."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpf.core.series import index_of
from cpf.plot.canvas import CLOUD, ESTIMATE, MUTED, TRUTH, axes_or_current, literal

_MOST_DOTS = 20_000


def estimate(
    result: Any,
    state: int | str = 0,
    *,
    times: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    observations: ArrayLike | None = None,
    level: float = 0.95,
    ax: Any = None,
) -> Any:
    """Draw one state's mean over time, in a band.

    Parameters
    ----------
    result : RunResult
        Or anything with ``mean`` (T, n) and ``cov`` (T, n, n), such as a smoother's result.
    state : int or str
        By position, or by name if the model has names.
    times : array_like, shape (T,), optional
        By default the result's index, or else the step numbers from 1.
    truth : array_like, shape (T,) or (T, n), optional
    observations : array_like, shape (T,) or (T, 1), optional
        Drawn as dots.
    level : float
        The band holds this much of a normal distribution with the estimate's variance.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, not {level}")
    means = np.asarray(result.mean)
    if means.ndim != 2:
        raise ValueError("result must hold a series of estimates, as the result of run() does")
    length, n_states = means.shape
    ((state, label),) = _find_states([state], n_states, getattr(result, "names", None))
    times = _index_of(result) if times is None else times
    if truth is not None and np.shape(truth) == means.shape:
        truth = np.asarray(truth)[:, state]
    steps = _times(times, length)
    truth = None if truth is None else _series(truth, "truth", length)
    dots = None if observations is None else _series(observations, "observations", length)
    mean, variance = means[:, state], np.asarray(result.cov)[:, state, state]
    reach = NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(np.maximum(variance, 0))

    ax = axes_or_current(ax)
    band = f"{100 * level:g}% band"
    ax.fill_between(steps, mean - reach, mean + reach, color=ESTIMATE, alpha=0.2, lw=0, label=band)
    if dots is not None:
        ax.plot(steps, dots, ".", color=MUTED, markersize=4, label="observations")
    if truth is not None:
        ax.plot(steps, truth, "--", color=TRUTH, lw=1, label="truth")
    ax.plot(steps, mean, color=ESTIMATE, lw=1.5, label="estimate")
    ax.set(xlabel="step" if times is None else "time", ylabel=label)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    return ax


def ess(
    result: Any, *, times: ArrayLike | None = None, n_particles: int | None = None, ax: Any = None
) -> Any:
    """Draw the effective sample size over time.

    Parameters
    ----------
    result : RunResult
    times : array_like, shape (T,), optional
    n_particles : int, optional
        Marked as the ceiling.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    sizes = np.asarray(result.ess)
    if sizes.ndim != 1:
        raise ValueError("result must hold a series of estimates, as the result of run() does")
    times = _index_of(result) if times is None else times
    steps = _times(times, len(sizes))
    ax = axes_or_current(ax)
    ax.plot(steps, sizes, color=CLOUD, lw=1)
    if n_particles is not None:
        ax.axhline(n_particles, color=MUTED, lw=1, linestyle=":")
    ax.set_ylim(bottom=0)
    ax.set(xlabel="step" if times is None else "time", ylabel="ESS")
    return ax


def cloud(source: Any, states: Any = None, *, ax: Any = None) -> Any:
    """Draw a weighted cloud: one state as a histogram, or two as dots whose area is their weight.

    Parameters
    ----------
    source : filter or Localizer
        Anything with ``particles`` (N, n) and ``weights`` (N,).
    states : state or pair of states, optional
        By position or by name. By default the first two, or the only one.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    particles, weights = np.asarray(source.particles), np.asarray(source.weights, dtype=float)
    n_states = particles.shape[1]
    chosen = (
        list(range(min(n_states, 2)))
        if states is None
        else np.array(states, object).ravel().tolist()
    )
    if len(chosen) not in (1, 2):
        raise ValueError(f"states must be one index or two, not {states}")
    names = getattr(getattr(source, "model", None), "names", None)
    chosen, labels = map(list, zip(*_find_states(chosen, n_states, names), strict=True))
    ax = axes_or_current(ax)
    if len(chosen) == 1:
        alive = weights > 1e-9 * weights.max()  # the others would only stretch the axis
        values = particles[alive, chosen[0]].astype(float)
        bins = int(np.clip(np.sqrt(len(values)), 10, 80))
        ax.hist(values, bins, weights=weights[alive], density=True, color=CLOUD)
        ax.set(xlabel=labels[0], ylabel="density")
        return ax
    if len(weights) > _MOST_DOTS:
        particles, weights = draw_evenly(particles, weights, _MOST_DOTS), np.ones(_MOST_DOTS)
    areas = np.clip(8 * weights / weights.mean(), 0.2, 300)
    ax.scatter(*particles[:, chosen].T, s=areas, color=CLOUD, alpha=0.45, linewidths=0)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax


def draw_evenly(particles: NDArray[Any], weights: NDArray[Any], count: int) -> NDArray[Any]:
    """`count` equally weighted particles that stand for the cloud."""
    total = np.cumsum(weights, dtype=float)
    return particles[np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)]


def _find_states(states: Sequence[Any], n_states: int, names: Any) -> list[tuple[int, str]]:
    """The position and the label of each."""
    found = []
    for state in states:
        i = names.index(state) if state in (names or ()) else state
        if not isinstance(i, int | np.integer) or not -n_states <= i < n_states:
            named = f" or one of {list(names)}" if names else ""
            raise ValueError(f"a state must be an index below {n_states}{named}, not {state!r}")
        found.append((int(i), literal(names[i]) if names else f"x[{i}]"))
    return found


def _index_of(result: Any) -> Any:
    """A result's times, if it has any that can be drawn."""
    index = index_of(result)
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    if index is None or (type(index).__name__ == "RangeIndex" and index.start == 0):
        return None
    return index if index.dtype.kind in "Mfi" else None


def _times(times: ArrayLike | None, length: int) -> NDArray[Any]:
    return np.arange(1, length + 1) if times is None else _series(times, "times", length)


def _series(values: ArrayLike, name: str, length: int) -> NDArray[Any]:
    array = np.asanyarray(values)
    if array.shape not in ((length,), (length, 1)):
        raise ValueError(f"{name} must have a value for each of {length} steps, not {array.shape}")
    return array.reshape(length)
