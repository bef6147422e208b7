"""A picture of what each word length costs."""

from typing import Any

from cpf.plot.canvas import CLOUD, ESTIMATE, MUTED, TRUTH, axes_or_current


def word_lengths(sweep: Any, ax: Any = None, *, log_likelihood: bool = False) -> Any:
    """The worst state's RMSE in a `cpf.fixed.Sweep`, or the log-likelihood, less float's."""
    ax, rows = axes_or_current(ax), sweep.rows
    bits = [row.word_length for row in rows]
    if log_likelihood:
        heights = [row.log_likelihood - sweep.floats.log_likelihood for row in rows]
        ax.plot(bits, heights, "o-", color=ESTIMATE, label="fixed point")
        ax.set_ylabel("log-likelihood, less float's")
    else:
        heights, errors = ([100 * getattr(r, f) for r in rows] for f in ("excess", "excess_error"))
        ax.errorbar(bits, heights, errors, fmt="o-", color=ESTIMATE, label="fixed point")
        ax.set_ylabel("RMSE above float's, %")
    marked = [(row.word_length, y) for row, y in zip(rows, heights, strict=True) if row.saturations]
    if marked:
        ax.scatter(*zip(*marked, strict=True), 90, CLOUD, "x", zorder=3, label="saturates")
    ax.axhline(0, color=TRUTH, linewidth=1, label="float")
    if sweep.least:
        ax.axvline(sweep.least, color=MUTED, linestyle=":", label="the least that is enough")
    if max(map(abs, heights)) > 100:
        ax.set_yscale("symlog", linthresh=10)
    ax.set(xlabel="word length, bits", xticks=bits)
    ax.legend(frameon=False)
    return ax
