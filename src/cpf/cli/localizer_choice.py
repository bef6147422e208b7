"""The localizer that ``cpf export`` and ``cpf vectors`` build when MODEL is a map."""

import argparse
import itertools
from typing import Any

import cpf
from cpf.cli.porting.replay_inputs import DEFAULT_SEED
from cpf.core.validation import check_integer
from cpf.export.inputs import DEFAULT_STEPS, MAX_STEPS

_FOR_MODELS = "param filter resampler ess_threshold proposal columns inputs sensor time dt"


def is_map(model: str) -> bool:
    return model.lower().endswith((".yaml", ".yml"))


def build_localizer(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The localizer, and the keywords for its self-test. A log also gives the laser's mount."""
    for flag in _FOR_MODELS.split():
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag.replace('_', '-')} does not apply to a localizer")
    if args.steps is not None and args.data is None:
        raise ValueError("for a localizer, --steps counts the scans of --data")
    options = {
        "max_particles": args.particles,
        "seed": DEFAULT_SEED if args.seed is None else args.seed,
        "dtype": args.dtype or "float32",
    }
    inputs = {}
    if args.data is not None:
        steps = DEFAULT_STEPS if args.steps is None else args.steps
        check_integer(steps, "--steps", 1, MAX_STEPS)
        inputs["scans"] = scans = list(itertools.islice(cpf.io.read_log(args.data), steps))
        options["mount"] = (*scans[0].laser_pose, scans[0].upside_down)
    options.update(args.option or ())
    return cpf.localization.Localizer(cpf.io.load_map(args.model), **options), inputs
