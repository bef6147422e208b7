"""``cpf wordlength``: error and log-likelihood against a fixed-point filter's word length."""

import argparse

from cpf import plot
from cpf.cli.filter_choice import add_filter_arguments, build_filter, split_model
from cpf.cli.outputs import check_outputs
from cpf.cli.porting.replay_inputs import DEFAULT_SEED, add_replay_arguments, replay_inputs
from cpf.cli.porting.word_choice import add_range_arguments, calibration
from cpf.fixed.sweep import WORD_LENGTHS, sweep_word_lengths
from cpf.plot.canvas import new_figure, picture_format, save_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(parser, seed_help=f"default: {DEFAULT_SEED}")
    group = parser.add_argument_group("sweep")
    add, lengths = group.add_argument, " ".join(map(str, WORD_LENGTHS))
    add(
        "--bits", type=int, nargs="+", default=WORD_LENGTHS, metavar="N", help=f"default: {lengths}"
    )
    add("--trials", type=int, default=100, metavar="N", help="default: %(default)s")
    add("--plot", metavar="FILE", help="a picture, such as sweep.png")
    add_range_arguments(group)
    add_replay_arguments(parser)
    parser.epilog = (
        "Without --data, each trial is simulated afresh, and errors are from the truth. With it, "
        "the trials run on those data, and a larger float filter stands in for the truth."
    )


def run(args: argparse.Namespace) -> None:
    check_outputs([args.plot], [args.data, split_model(args.model)[0]])
    if args.plot:
        picture_format(args.plot)
    pf = build_filter(args, seed=DEFAULT_SEED)
    sweep = sweep_word_lengths(
        pf,
        word_lengths=args.bits,
        n_trials=args.trials,
        fresh=False if args.data else None,
        **calibration(args, pf, replay_inputs(args, pf.model)),
    )
    print(sweep)
    if args.plot:
        figure = new_figure(9, 3.6)
        left, right = figure.subplots(1, 2)
        plot.word_lengths(sweep, left)
        plot.word_lengths(sweep, right, log_likelihood=True)
        save_figure(figure, args.plot)
