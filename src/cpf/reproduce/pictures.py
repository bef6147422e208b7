"""The experiments' figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.plot.canvas import CLOUD, MUTED, new_figure

_MARKERS = "osD^"


def densities(panels: Mapping[str, Any], edges: Any, truth: Any) -> Any:
    """Each panel is the probability between `edges`, a row for each step."""
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = new_figure(7 + 4 * (columns - 1), 1.4 + 2.3 * rows)
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    steps = np.arange(1, len(truth) + 1)
    extent = (0.5, len(truth) + 0.5, edges[0], edges[-1])
    for ax, (title, masses) in zip(axes.flat, panels.items(), strict=True):
        image = ax.imshow(
            np.transpose(masses),
            cmap="Blues",
            vmin=0,
            vmax=0.4,
            aspect="auto",
            origin="lower",
            extent=extent,
            interpolation="nearest",
        )
        ax.plot(steps, truth, ".", color=CLOUD, markersize=2.5, label="True state")
        ax.set(title=title, xlabel="Step", ylabel="State", ylim=extent[2:])
        ax.label_outer()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper right", markerscale=3)
    figure.colorbar(image, ax=axes, label="Probability in a bin", extend="max", aspect=15 * rows)
    return figure


def degeneracy(panels: Mapping[str, Any]) -> Any:
    """Each panel is the particles' weights, a row for each step."""
    figure = new_figure(12, 3.6)
    *axes, last = figure.subplots(1, len(panels) + 1)
    for ax, (title, rows) in zip(axes, panels.items(), strict=True):
        weights = np.array(rows)
        steps, count = np.arange(1, len(weights) + 1), weights.shape[1]
        image = ax.imshow(
            np.log10(np.maximum(weights.T, 1e-9)),
            cmap="Blues",
            vmin=-8,
            vmax=0,
            aspect="auto",
            origin="lower",
            extent=(0.5, len(steps) + 0.5, 0.5, count + 0.5),
            interpolation="nearest",
        )
        ax.set(title=title, xlabel="Step", ylabel="Particle")
        last.plot(steps, 1 / (weights**2).sum(axis=1), label=title)
    figure.colorbar(image, ax=axes, label="log10 of the weight", extend="min")
    last.set(title="Effective sample size", xlabel="Step", ylim=(0, 1.25 * count))
    last.legend(loc="upper right")
    return figure


def errors_against_size(
    sizes: Sequence[int],
    measure: str,
    panels: Mapping[str, tuple[Mapping[str, Any], float | None]],
) -> Any:
    """Each panel has the filters' errors, and the limit that they tend to unless it is zero."""
    figure = new_figure(2.5 + 3.3 * len(panels), 3.8)
    axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for ax, (title, (errors, exact)) in zip(axes, panels.items(), strict=True):
        for marker, (name, values) in zip(_MARKERS, errors.items(), strict=False):
            ax.plot(sizes, values, marker=marker, markersize=4, label=name)
        if exact is None:
            ax.set_yscale("log")
        else:
            ax.axhline(exact, color=MUTED, linestyle="--", label="Limit of many particles")
        ax.set(title=title, xlabel="Particles", xscale="log")
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
    axes[0].set_ylabel(measure)
    axes[0].legend()
    return figure


def curves(points: Mapping[str, Any], x_label: str, y_label: str) -> Any:
    """Each curve is a sequence of (x, y)."""
    figure = new_figure(6, 3.8)
    ax = figure.subplots()
    for marker, (name, pairs) in zip(_MARKERS, points.items(), strict=False):
        ax.plot(*np.transpose(pairs), marker=marker, markersize=4, label=name)
    ax.set(xlabel=x_label, ylabel=y_label, yscale="log")
    ax.legend()
    return figure
