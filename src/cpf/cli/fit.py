"""``cpf fit``: a model's parameters from tables, by maximum likelihood or as a posterior."""

import argparse
import ast
import json
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any

import numpy as np

import cpf
from cpf import plot
from cpf.cli.filter_choice import add_filter_arguments, build_filter, split_model
from cpf.cli.filter_columns import Columns, add_column_arguments, open_table
from cpf.cli.outputs import check_outputs, write_lines
from cpf.core.validation import MAX_THREADS, check_integer
from cpf.display import entries_of
from cpf.io.text import file_error
from cpf.model import distributions
from cpf.plot.canvas import new_figure, picture_format, save_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(
        parser,
        "default: from entropy, or 0 with no particles",
        usual="kalman or discrete if the model suits one, else particle",
    )
    parser.add_argument("data", nargs="+", metavar="DATA", help="a CSV file for each series, or -")
    add = parser.add_argument_group("what to learn").add_argument
    add(
        "--free",
        type=_free,
        action="append",
        metavar="NAME[=LOW,HIGH]",
        help="a parameter to fit by maximum likelihood, as in q=0,inf; repeat it for each",
    )
    add(
        "--prior",
        type=_prior,
        action="append",
        metavar="NAME=PRIOR",
        help='or one whose posterior to sample, as in "q=Gamma(2, 1)"; repeat it for each',
    )
    add("--starts", type=int, metavar="N", help="of a fit; default: 4")
    add("--iterations", type=int, metavar="N", help="of iterated filtering; default: 40")
    add("--chains", type=int, metavar="N", help="of a posterior; default: 4")
    add("--draws", type=int, metavar="N", help="of each chain; default: 1000")
    add("--warmup", type=int, metavar="N", help="the iterations before those")
    add("--jobs", type=int, default=1, metavar="N", help="threads, which change no result")
    add_column_arguments(parser)
    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="JSON", help="write the estimates, or the draws")
    add("--plot", metavar="PNG", help="draw each likelihood profile, or traces and posteriors")


def run(args: argparse.Namespace) -> None:
    check_outputs([args.out, args.plot], [*args.data, split_model(args.model)[0]])
    if args.plot:
        picture_format(args.plot)
    pf = build_filter(args, to_fit=True)
    learn, options = _choose(args, pf.model)
    tables = {path: _read(path, pf.model, args) for path in _once_each(args.data, "DATA")}
    data = {name: {path: tables[path][name] for path in tables} for name in tables[args.data[0]]}
    jobs = check_integer(args.jobs, "--jobs", 1, MAX_THREADS)
    with ThreadPoolExecutor(jobs) if jobs > 1 else nullcontext() as executor:
        result = learn(pf, **data, **options, seed=args.seed, executor=executor)
        if args.out != "-":
            print(f"{type(pf).__name__} on {', '.join(tables)}\n{result}", flush=True)
        write_lines(args.out, iter([json.dumps(_as_json(result), indent=1) + "\n"]))
        if args.plot and (args.prior or not result.interrupted):
            save_figure(_chains(result) if args.prior else _profiles(result, executor), args.plot)
    if result.interrupted:
        raise KeyboardInterrupt


def _choose(args: argparse.Namespace, model: Any) -> tuple[Any, dict[str, Any]]:
    """The function that learns, and its arguments."""
    if not model.params:
        raise ValueError(f"{args.model} has no parameters; give it Model(params={{...}})")
    if bool(args.free) == bool(args.prior):
        raise ValueError(
            "give --free NAME=LOW,HIGH for each parameter to fit, or else --prior for each to "
            f"sample; {args.model} has {', '.join(model.params)}"
        )
    flags = {"--free": ("starts", "iterations"), "--prior": ("chains", "draws", "warmup")}
    chosen, other = ("--free", "--prior") if args.free else ("--prior", "--free")
    if stray := [name for name in flags[other] if getattr(args, name) is not None]:
        raise ValueError(f"--{stray[0]} goes with {other}, not {chosen}")
    given = args.free or args.prior
    _once_each([name for name, _ in given], chosen)
    options = {f"n_{name}": n for name in flags[chosen] if (n := getattr(args, name)) is not None}
    if args.free:
        return cpf.fit, {"free": dict(given), **options}
    return cpf.sample_posterior, {"priors": dict(given), **options}


def _once_each(names: list[str], flag: str) -> list[str]:
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{flag} has {twice[0]} twice")
    return names


def _read(path: str, model: Any, args: argparse.Namespace) -> dict[str, Any]:
    """A table as the arguments of `fit`. Each sensor of a row after the first only updates."""
    rows = [
        (y, step.u, step.dt, sensor, place == 0)
        for step in Columns(open_table(args, path), model, args).steps()
        for place, (sensor, y) in enumerate(step.measurements(model))
    ]
    if not rows:
        raise file_error(path, None, "found no rows of data")
    ys, u, dt, sensor, predicts = map(list, zip(*rows, strict=True))
    given = {name: np.array(each) for name, each in (("u", u), ("dt", dt)) if each[0] is not None}
    return {"ys": ys, "sensor": sensor, "predicts": predicts, **given}


def _as_json(result: Any) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: plain(each) for name, each in value.items()}
        if isinstance(value, np.ndarray | float):  # JSON has no NaN or infinity
            return np.ma.masked_invalid(value).tolist()
        return value

    names = ["params", "std_errors", "log_likelihood", "log_likelihood_error"]
    if hasattr(result, "draws"):
        names = ["r_hat", "ess", "acceptance", "log_likelihood_std", "draws"]
    return {name: plain(getattr(result, name)) for name in ["problems", "seed", *names]}


def _chains(chains: Any) -> Any:
    count = len(entries_of(chains.draws, 2))
    figure = new_figure(10.0, 0.4 + 2.0 * count)
    axes = figure.subplots(count, 2, squeeze=False, width_ratios=[3, 2])
    plot.traces(chains, ax=axes[:, 0])
    plot.posterior(chains, ax=axes[:, 1])
    return figure


def _profiles(found: Any, executor: Any) -> Any:
    figure = new_figure(6.0, 0.4 + 2.4 * len(found.labels))
    axes = figure.subplots(len(found.labels), squeeze=False)[:, 0]
    for ax, label, variance in zip(axes, found.labels, found.cov.diagonal(), strict=True):
        if math.isfinite(variance):
            plot.profile(found.profile(label, executor=executor), ax=ax)
        else:
            ax.set(title=f"{label} has no standard error", xticks=[], yticks=[])
    return figure


def _free(text: str) -> tuple[str, Any]:
    name, equals, bounds = text.partition("=")
    try:
        low, high = bounds.strip("()[] ").split(",") if equals else ("", "")
        return name.strip(), tuple(float(bound) if bound.strip() else None for bound in (low, high))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME or NAME=LOW,HIGH, not {text!r}") from None


def _prior(text: str) -> tuple[str, Any]:
    """A call of one of cpf's distributions on plain numbers. Nothing else is run."""
    name, _, source = text.partition("=")
    try:
        call: Any = ast.parse(source.strip().removeprefix("cpf."), mode="eval").body
        kind = getattr(distributions, call.func.id)
        if not issubclass(kind, distributions.Distribution):
            raise TypeError
        arguments = [ast.literal_eval(argument) for argument in call.args]
        keywords = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
    except (SyntaxError, AttributeError, TypeError, ValueError):
        raise argparse.ArgumentTypeError(
            f'expected a distribution of cpf, as in "q=Gamma(2, 1)", not {text!r}'
        ) from None
    try:
        return name.strip(), kind(*arguments, **keywords)
    except (TypeError, ValueError) as error:
        raise argparse.ArgumentTypeError(f"{text}: {error}") from None
