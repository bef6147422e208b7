"""``cpf compare``: the first step, stage and particle at which a port differs."""

import argparse

from cpf.export import compare, load_vectors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("vectors", metavar="VECTORS", help="the folder or .npz that cpf vectors wrote")
    add("dump", metavar="DUMP", help="a log of STEP STAGE VALUE... lines, STAGE.hex files, or .npz")
    add("--rtol", type=float, default=0.0, help="relative tolerance; default: the same bits")
    add("--atol", type=float, default=0.0, help="absolute tolerance")
    parser.epilog = "The exit status is 0 only if all that the dump holds agrees."


def run(args: argparse.Namespace) -> int:
    vectors = load_vectors(args.vectors)
    result = compare(vectors, args.dump, rtol=args.rtol, atol=args.atol)
    if result.difference:
        print(f"first difference at {result.difference}")
        return 1
    how = "within the tolerance" if args.rtol or args.atol else "bit for bit"
    print(
        f"agrees {how} in {len(result.steps)} steps, from {result.steps[0]} to "
        f"{result.steps[-1]} of {vectors.n_steps}: {', '.join(result.stages)}"
    )
    if absent := [stage for stage in vectors.stages if stage not in result.stages]:
        print(f"not in the dump: {', '.join(absent)}")
    return 0
