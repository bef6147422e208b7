"""The flags that choose the inputs that a port is calibrated and tested on."""

import argparse
import itertools
from typing import Any

from cpf.cli.filter_columns import Columns, add_column_arguments, as_measurement, open_table
from cpf.core.validation import check_integer
from cpf.export.inputs import DEFAULT_STEPS, MAX_STEPS

# Two commands must be able to name the same run, so the seed is not taken from entropy.
DEFAULT_SEED = 1


def add_replay_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("inputs to replay (simulated, without --data)").add_argument
    add("--steps", type=int, metavar="N", help=f"default: {DEFAULT_STEPS}, or all rows of --data")
    add("--data", metavar="CSV", help="a row for each step, read as by cpf filter")
    add_column_arguments(parser)


def replay_inputs(args: argparse.Namespace, model: Any) -> dict[str, Any]:
    """Keywords for `export_c` and `record_vectors`."""
    if args.steps is not None:
        check_integer(args.steps, "--steps", 1, MAX_STEPS)
    if args.data is None:
        if args.columns or args.inputs or args.sensor or args.time:
            raise ValueError("--columns, --inputs, --sensor and --time name columns of --data")
        return {"n_steps": args.steps, "dt": args.dt}
    rows = Columns(open_table(args, args.data), model, args).steps()
    steps = list(itertools.islice(rows, args.steps or MAX_STEPS + 1))
    check_integer(len(steps), f"the number of rows of {args.data}", 1, MAX_STEPS)
    sensors, ys = [], []
    for step in steps:
        present = [pair for pair in step.ys if any(value == value for value in pair[1])]
        if len(present) > 1:
            raise ValueError(
                f"{args.data}, line {step.line}: a replayed step takes only one sensor"
            )
        sensor, y = (present or step.ys)[0]
        sensors.append(sensor)
        ys.append(as_measurement(model, sensor, y))
    return {
        "ys": ys,
        "sensor": sensors,
        "u": [step.u for step in steps] if model.n_inputs else None,
        "dt": None if steps[0].dt is None else [step.dt for step in steps],
    }
