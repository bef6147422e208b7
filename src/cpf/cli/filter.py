"""``cpf filter``: a row of estimates for each row of a table."""

import argparse
import csv
import io
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpf import plot
from cpf.cli.filter_choice import add_filter_arguments, build_filter, split_model
from cpf.cli.filter_columns import Columns, Step, add_column_arguments, open_table
from cpf.cli.outputs import Thinned, check_outputs, write_lines
from cpf.filters.base.results import RunResult, state_labels
from cpf.io.numerals import readings
from cpf.io.tables import as_plain_text
from cpf.io.text import file_error
from cpf.plot.canvas import literal, new_figure, picture_format, save_figure

_PLOTTED_STEPS, _PLOTTED_STATES = 10_000, 8


class _Estimate(NamedTuple):
    time: float
    mean: Any
    variance: Any
    ess: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(parser)
    parser.add_argument("data", metavar="DATA", help="a CSV file with a row for each step, or -")
    add_column_arguments(parser)
    parser.add_argument(
        "--gate", type=float, metavar="D", help="leave out what lies over D deviations off"
    )
    add = parser.add_argument_group("results").add_argument
    add("--out", default="-", metavar="CSV", help="default: standard output")
    add("--plot", metavar="PNG", help="draw each state with its band, and the ESS")


def run(args: argparse.Namespace) -> None:
    check_outputs([args.out, args.plot], [args.data, split_model(args.model)[0]])
    if args.plot:
        picture_format(args.plot)
    estimator = build_filter(args)
    table = open_table(args, args.data)
    columns = Columns(table, estimator.model, args)
    label = None if columns.label is None else table.names[columns.label] or "index"
    kept: Thinned[_Estimate] | None = Thinned(_PLOTTED_STEPS) if args.plot else None
    write_lines(args.out, _estimates(estimator, columns, args, label, kept))

    seed = f", seed {estimator.seed}" if hasattr(estimator, "n_particles") else ""
    measured = ", ".join(table.label(i) for _, found in columns.sensors for i in found)
    print(
        f"{type(estimator).__name__} on {measured}: {estimator.n_steps:,} steps, "
        f"log-likelihood {estimator.log_likelihood:.4f}{seed}",
        file=sys.stderr if args.out == "-" else sys.stdout,
    )
    if kept:
        timed = columns.label is not None and table.numeric[columns.label]
        _save_plot(
            args.plot, kept.items, label if timed and label else "step", estimator.model.names
        )


def _estimates(
    estimator: Any,
    columns: Columns,
    args: argparse.Namespace,
    label: str | None,
    kept: Thinned[_Estimate] | None,
) -> Iterator[str]:
    states, path = state_labels(estimator.model.names, estimator.n_states), args.data
    names = [f"{kind}_{state}" for kind in ("mean", "std") for state in states]
    header = _csv_line(
        [label or "step", *names, "ess", "log_likelihood", *["gated"] * bool(args.gate)]
    )
    number, is_measured = 0, False
    for number, step in enumerate(columns.steps(), 1):
        try:
            n_gated = _advance(estimator, step, args.gate)
        except (ValueError, ArithmeticError) as error:
            raise file_error(path, step.line, str(error)) from None
        is_measured = is_measured or not all(math.isnan(v) for _, y in step.ys for v in y)
        mean, variance = estimator.mean, np.maximum(estimator.cov.diagonal(), 0)
        first = _csv_line([step.label]).strip() if label else number
        values = [*mean, *np.sqrt(variance), estimator.ess, estimator.log_likelihood]
        values += [n_gated] * bool(args.gate)
        yield f"{header}{first},{','.join(map(str, values))}\n"
        header = ""
        if kept:
            time = readings(step.label).get(".", number)
            kept.offer(partial(_Estimate, time, mean, variance, estimator.ess))
    if not number:
        raise file_error(path, None, "found no rows of data")
    if not is_measured:
        warnings.warn(str(file_error(path, None, "the measurements are all missing")), stacklevel=1)


def _advance(estimator: Any, step: Step, gate: float | None) -> int:
    """Returns how many of the row's measurements were gated."""
    (name, first), *others = step.measurements(estimator.model)
    outcomes = [estimator.step(first, step.u, step.dt, name, gate=gate)]
    outcomes += [estimator.update(y, sensor=name, gate=gate) for name, y in others]
    return outcomes.count(False)


def _csv_line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(as_plain_text, cells))
    return line.getvalue()


def _save_plot(path: str, estimates: list[_Estimate], time_name: str, names: Any) -> None:
    times, means, variances, ess = map(np.array, zip(*estimates, strict=True))
    n_states = min(means.shape[1], _PLOTTED_STATES)
    covs = variances[:, :n_states, None] * np.eye(n_states)
    result = RunResult(means[:, :n_states], covs, ess, math.nan).noting(names=names)
    heights = [2.4] * n_states + [1.2] * bool((ess != 1).any())
    figure = new_figure(9.0, sum(heights) + 0.6)
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for state, ax in enumerate(axes):
        if state < n_states:
            plot.estimate(result, state, times=times, ax=ax)
        else:
            plot.ess(result, times=times, ax=ax)
        if 0 < state < n_states:
            ax.get_legend().remove()
        ax.set_xlabel(literal(time_name) if ax is axes[-1] else "")
    save_figure(figure, path)
