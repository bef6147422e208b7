"""Pictures of what data say about parameters."""

from typing import Any

import numpy as np

from cpf.display import entries_of
from cpf.extras import require
from cpf.plot.canvas import CLOUD, ESTIMATE, MUTED, axes_or_current, literal

_HALF_CHI_SQUARED = 1.92  # of 95%, with one degree of freedom


def traces(chains: Any, label: str | None = None, ax: Any = None) -> Any:
    """Each chain's draws of one number, such as ``"q"`` or ``"b[0]"``, in order.

    With no `label` there is a panel for each number, and `ax` is a sequence of axes or None.
    """
    ax, panels = _panels(chains, label, ax, 7.0)
    for own, name, draws in panels:
        own.plot(draws.T, linewidth=0.6, alpha=0.8)
        own.set(xlabel="draw", ylabel=literal(name), xmargin=0)
    return ax


def posterior(chains: Any, label: str | None = None, ax: Any = None) -> Any:
    """A histogram of one number's draws, with their median and central 90%. Else as `traces`."""
    ax, panels = _panels(chains, label, ax, 5.0)
    for own, name, draws in panels:
        first, low, median, high, last = np.quantile(draws, [0.001, 0.05, 0.5, 0.95, 0.999])
        own.hist(draws.ravel(), 40, range=(first, last), density=True, color=ESTIMATE, alpha=0.75)
        own.axvspan(low, high, color=MUTED, alpha=0.18, linewidth=0, zorder=0, label="90%")
        own.axvline(median, color=CLOUD, label="median")
        own.set(xlabel=literal(name), ylabel="density", yticks=[])
        own.legend(frameon=False)
    return ax


def profile(found: Any, label: str | None = None, ax: Any = None) -> Any:
    """A `Profile`, or a `Fit`'s for `label`, with the level that bounds a 95% interval."""
    if hasattr(found, "profile"):
        found = found.profile(
            found.labels[0] if label is None and len(found.labels) == 1 else label
        )
    ax, heights = axes_or_current(ax), found.log_likelihoods
    shown = np.isfinite(heights)
    errors = found.errors[shown] if found.errors.any() else None
    ax.errorbar(found.values[shown], heights[shown], errors, fmt="o-", color=ESTIMATE, markersize=4)
    ax.axhline(heights.max() - _HALF_CHI_SQUARED, color=CLOUD, linestyle="--", label="95%")
    if 0 < 30 * found.values.min() < found.values.max():
        ax.set_xscale("log")
    ax.set(xlabel=literal(found.label), ylabel="highest log-likelihood")
    ax.legend(frameon=False)
    return ax


def _panels(chains: Any, label: str | None, ax: Any, width: float) -> tuple[Any, list[Any]]:
    """What to return, and the axes, label and draws of each panel."""
    entries = entries_of(chains.draws, 2)
    if label is not None:
        if label not in entries:
            raise ValueError(f"label must be one of {list(entries)}, not {label!r}")
        entries, ax = {label: entries[label]}, axes_or_current(ax)
    elif ax is None:
        size = (width, 0.4 + 1.8 * len(entries))
        ax = require("matplotlib.pyplot").subplots(
            len(entries), figsize=size, layout="constrained"
        )[1]
    if np.size(ax) != len(entries):
        raise ValueError(f"give a label, or axes for each of {list(entries)}")
    return ax, list(zip(np.ravel(ax), entries, entries.values(), strict=True))
