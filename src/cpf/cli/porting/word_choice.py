"""The flags that turn a filter into integers."""

import argparse
import re
from typing import Any

import cpf
from cpf.core.series import calls
from cpf.export.inputs import choose_series
from cpf.fixed.formats import Format


def add_range_arguments(group: Any) -> None:
    add = group.add_argument
    add("--headroom", type=float, metavar="FACTOR", help="of ranges over the data's; default: 2")
    add(
        "--value",
        type=_value,
        action="append",
        metavar="NAME=FORMAT",
        help="a value's format, such as x=Q8.12 or x[2]=angle20",
    )


def add_word_arguments(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("fixed point (the replayed inputs show the ranges)")
    group.add_argument("--word-length", type=int, metavar="BITS", help="use integers this long")
    add_range_arguments(group)
    return group


def calibration(args: argparse.Namespace, pf: Any, inputs: dict[str, Any]) -> dict[str, Any]:
    """Keywords for `cpf.fixed_point`, from those of `replay_inputs`."""
    if "ys" not in inputs:
        if pf.model.n_inputs or (pf.model.reads("dt") and args.dt is pf.model.dt is None):
            raise ValueError("the model's u or dt has no range; give --data, or for dt, --dt")
        ys, _, _, sensors = zip(*calls(pf.model, choose_series(pf, **inputs)), strict=True)
        inputs = {"ys": ys, "sensor": sensors, "dt": args.dt}
    headroom = {} if args.headroom is None else {"headroom": args.headroom}
    return {**inputs, **headroom, "formats": dict(args.value or ())}


def as_chosen(args: argparse.Namespace, pf: Any, inputs: dict[str, Any]) -> Any:
    """The filter itself, unless a word length is given."""
    if args.word_length is None:
        if args.headroom is not None or args.value:
            raise ValueError("--headroom and --value need --word-length")
        return pf
    if not hasattr(pf, "model"):
        raise ValueError("the localizer has no fixed-point form")
    return cpf.fixed_point(pf, word_length=args.word_length, **calibration(args, pf, inputs))


def _value(text: str) -> tuple[str, Format]:
    match = re.fullmatch(r"(.+)=(?:Q(-?\d+)\.(-?\d+)|angle(\d+))", text)
    if not match:
        raise argparse.ArgumentTypeError(f"expected NAME=Q8.12 or NAME=angle20, not {text!r}")
    name, whole, fraction, angle = match.groups()
    try:
        if angle:
            return name, Format(int(angle), int(angle), is_angle=True)
        return name, Format(int(whole) + int(fraction), int(fraction))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
