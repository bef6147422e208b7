"""``cpf vectors``: each stage of each step, for checking a port."""

import argparse

from cpf.cli.filter_choice import add_filter_arguments, build_filter
from cpf.cli.localizer_choice import build_localizer, is_map
from cpf.cli.porting.replay_inputs import DEFAULT_SEED, add_replay_arguments, replay_inputs
from cpf.cli.porting.word_choice import add_word_arguments, as_chosen
from cpf.export import record_vectors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(parser, seed_help=f"default: {DEFAULT_SEED}")
    parser.add_argument(
        "directory", metavar="DIR", help="gets vectors.npz and a .hex for each stage"
    )
    add_word_arguments(parser)
    add_replay_arguments(parser)
    parser.epilog = "MODEL may also be a map's YAML file, as for cpf export."


def run(args: argparse.Namespace) -> None:
    if is_map(args.model):
        estimator, inputs = build_localizer(args)
    else:
        estimator = build_filter(args, seed=DEFAULT_SEED)
        inputs = replay_inputs(args, estimator.model)
    vectors = record_vectors(as_chosen(args, estimator, inputs), **inputs)
    vectors.save(args.directory)
    print(f"wrote steps 0 to {vectors.n_steps} to {args.directory}:")
    for stage in vectors.stages:
        print(f"  {stage:32} {vectors[stage].dtype!s:8} {vectors[stage].shape}")
