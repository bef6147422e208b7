"""``cpf export``: a filter as a C library, or as Verilog."""

import argparse
import re
from pathlib import Path

from cpf.cli.filter_choice import add_filter_arguments, build_filter
from cpf.cli.localizer_choice import build_localizer, is_map
from cpf.cli.porting.replay_inputs import DEFAULT_SEED, add_replay_arguments, replay_inputs
from cpf.cli.porting.word_choice import add_word_arguments, as_chosen
from cpf.export import export_c, export_verilog
from cpf.fixed._fixed import FixedPointFilter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(parser, seed_help=f"of the self-test; default: {DEFAULT_SEED}")
    parser.add_argument("directory", metavar="DIR", help="where the library goes")
    parser.add_argument("--name", help="starts every public name; default: the model's name")
    parser.add_argument(
        "--no-undo",
        dest="undo",
        action="store_false",
        help="take less RAM; a call that fails then leaves the filter uninitialised",
    )
    add = add_word_arguments(parser).add_argument
    add("--verilog", action="store_true", help="write Verilog, by default with 16-bit words")
    add("--no-covariance", dest="covariance", action="store_false", help="smaller Verilog")
    add_replay_arguments(parser)
    parser.epilog = (
        "MODEL may also be a map's YAML file, to export a lidar localizer. That takes --particles, "
        "--seed, --dtype, --option, and a robot's log as --data, with --steps."
    )


def run(args: argparse.Namespace) -> None:
    if not (args.undo if args.verilog else args.covariance):
        raise ValueError("--no-undo is for C, and --no-covariance for --verilog")
    name = args.name
    if name is None:
        last = args.model.removesuffix(".py").rpartition(":")[2]
        name = (
            "localizer"
            if is_map(args.model)
            else re.sub(r"\W", "_", Path(last).name, flags=re.ASCII)
        )
    if is_map(args.model):
        estimator, inputs = build_localizer(args)
    else:
        estimator = build_filter(args, seed=DEFAULT_SEED)
        inputs = replay_inputs(args, estimator.model)
    if args.verilog and args.word_length is None and not isinstance(estimator, FixedPointFilter):
        args.word_length = 16
    estimator = as_chosen(args, estimator, inputs)
    if args.verilog:
        folder = export_verilog(
            estimator, args.directory, name, covariance=args.covariance, **inputs
        )
        print(f"wrote {folder / name}.v, which begins with its ports, and {folder / name}_tb.v")
        return
    folder = export_c(estimator, args.directory, name, undo=args.undo, **inputs)
    print(f"wrote {folder / name}.h and .c; {folder / 'README.md'} has the RAM need and self-test")
