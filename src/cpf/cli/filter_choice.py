"""The MODEL argument and the flags that choose a filter, for every command that takes them."""

import argparse
import ast
import inspect
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import cpf

DEFAULT_PARTICLES = 1000
_SAMPLING = {
    "particle": "ParticleFilter",
    "bootstrap": "BootstrapFilter",
    "auxiliary": "AuxiliaryFilter",
    "regularized": "RegularizedFilter",
    "resample-move": "ResampleMoveFilter",
    "progressive": "ProgressiveCorrectionFilter",
    "partitioned": "PartitionedFilter",
    "rao-blackwellized": "RaoBlackwellizedFilter",
    "gaussian-particle": "GaussianParticleFilter",
    "population": "PopulationMonteCarloFilter",
    "adaptive": "AdaptiveImportanceFilter",
}
_DETERMINISTIC = {
    "kalman": "KalmanFilter",
    "ekf": "ExtendedKalmanFilter",
    "ukf": "UnscentedKalmanFilter",
    "grid": "GridFilter",
    "discrete": "DiscreteFilter",
}
_OPTION_FLAGS = ("resampler", "ess_threshold", "proposal", "dtype", "compiled")


def add_filter_arguments(
    parser: argparse.ArgumentParser,
    seed_help: str = "default: from entropy",
    usual: str = "particle",
) -> None:
    """Add the positional MODEL and the flags that `build_filter` reads."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a name in cpf.catalog, or file.py:name, where name is a model, a filter, or a "
        "function that returns one (the file is run)",
    )
    add = parser.add_argument_group("model and filter").add_argument
    setting: dict[str, Any] = {"type": _setting, "action": "append", "metavar": "NAME=VALUE"}
    kinds = [*_SAMPLING, *_DETERMINISTIC]
    add("--param", **setting, help="an argument of the model's function, or a model parameter")
    add("--filter", choices=kinds, metavar="KIND", help=f"{', '.join(kinds)} (default: {usual})")
    add("--particles", type=int, metavar="N", help=f"default: {DEFAULT_PARTICLES}")
    add("--seed", type=int, metavar="N", help=seed_help)
    add("--resampler", metavar="METHOD", help="any method of cpf.resample")
    add("--ess-threshold", type=float, metavar="FRACTION", help="resample below this ESS")
    add("--proposal", choices=["optimal", "ekf", "ukf"], help="default: the transition")
    add("--dtype", choices=["float64", "float32"])
    add("--compiled", action="store_true", default=None, help="build the model with a C compiler")
    add("--option", **setting, help="any other argument of the filter, such as cells=200")


def build_filter(args: argparse.Namespace, to_fit: bool = False, **defaults: Any) -> Any:
    """Build the filter that the flags describe.

    `defaults` (such as ``dtype`` or ``seed``) stand in for flags that were not given. One that
    is `to_fit` has a catalog model's figures as parameters, and is exact if no flag forbids it.
    """
    params = dict(args.param or ())
    estimator = _load(args.model, params, to_fit)
    options = {name: getattr(args, name) for name in _OPTION_FLAGS}
    options = {name: value for name, value in options.items() if value is not None}
    options.update(args.option or ())
    if _is_model(estimator):
        is_open = not (args.filter or args.particles is not None or options.keys() - {"compiled"})
        exact = _exact_filter(estimator, options) if to_fit and is_open else None
        estimator = exact or _construct(estimator, args, defaults | options)
    elif options or args.filter or args.particles is not None:
        raise ValueError(
            f"{args.model} is already a filter, so only --seed and --param apply; "
            "name its model to choose another"
        )
    elif args.seed is not None:
        estimator.reset(args.seed)
    if params:
        estimator.set_params(**params)
        estimator.reset()  # the first state may depend on them
    return estimator


def _exact_filter(model: Any, options: dict[str, Any]) -> Any:
    for kind in cpf.KalmanFilter, cpf.DiscreteFilter:
        with suppress(ValueError):
            return kind(model, **options)
    return None


def _construct(source: Any, args: argparse.Namespace, options: dict[str, Any]) -> Any:
    kind = args.filter or "particle"
    seed = options.pop("seed", None)
    if kind in _SAMPLING:
        count = DEFAULT_PARTICLES if args.particles is None else args.particles
        options = {"n_particles": count, "seed": seed if args.seed is None else args.seed} | options
    elif args.particles is not None:
        raise ValueError(f"--filter {kind} has no particles; leave out --particles")
    if kind == "grid" and "bounds" not in options:
        raise ValueError('--filter grid needs a range, as in --option "bounds=[(-30, 30)]"')
    try:
        return getattr(cpf, (_SAMPLING | _DETERMINISTIC)[kind])(source, **options)
    except TypeError as error:
        if not str(error).startswith("__init__()"):
            raise
        raise TypeError(f"--filter {kind}{str(error).removeprefix('__init__()')}") from None


def split_model(spec: str) -> tuple[str | None, str]:
    """MODEL's file, if it has one, and its name. A path may have colons, as on Windows."""
    if spec.endswith(".py"):
        return spec, ""
    file, colon, name = spec.rpartition(":")
    return file if colon else None, name


def _load(spec: str, params: dict[str, Any], to_fit: bool) -> Any:
    """The model or filter that MODEL names. A function's arguments are taken out of `params`."""
    file, name = split_model(spec)
    if file is None:
        source = cpf.catalog.get(spec)
        if to_fit and "as_params" in inspect.signature(source).parameters:
            params["as_params"] = True
        return _instantiate(spec, source, params)
    path = Path(file)
    path.stat()
    with _running(path):
        names = runpy.run_path(str(path), run_name=path.stem)
    models = [key for key, value in names.items() if _is_model(value) or _is_filter(value)]
    if not name and len(models) == 1:
        name = models[0]
    if name not in names:
        cause = f"defines no {name!r}" if name else f"needs a name, as in {file}:NAME"
        raise ValueError(f"{file} {cause}; its models and filters: {', '.join(models) or 'none'}")
    with _running(path):
        return _instantiate(spec, names[name], params)


def _instantiate(spec: str, source: Any, params: dict[str, Any]) -> Any:
    names: list[str] = []
    if callable(source):
        signature = inspect.signature(source)
        names = list(signature.parameters)
        takes_any = any(known.kind is known.VAR_KEYWORD for known in signature.parameters.values())
        arguments = {name: params.pop(name) for name in list(params) if takes_any or name in names}
        try:
            signature.bind(**arguments)
        except TypeError as error:
            raise TypeError(f"{spec}: {error}; give it with --param NAME=VALUE") from None
        source = source(**arguments)
    if not (_is_model(source) or _is_filter(source)):
        raise TypeError(f"{spec} is of type {type(source).__name__}, not a cpf.Model or a filter")
    for name in params:
        if name not in source.params:
            known = ", ".join(dict.fromkeys([*names, *source.params])) or "none"
            raise ValueError(f"{spec} has no parameter {name!r}; it has {known}")
    return source


def _is_model(value: object) -> bool:
    return isinstance(value, cpf.Model)


def _is_filter(value: Any) -> bool:
    return not isinstance(value, type) and _is_model(getattr(value, "model", None))


@contextmanager
def _running(path: Path) -> Iterator[None]:
    """Run a user's code as a script would be run, and report its faults by line."""
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)
    try:
        with redirect_stdout(sys.stderr):  # its prints must not end up among the results
            yield
    except SyntaxError as error:
        raise ValueError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        if not lines:
            raise
        raise ValueError(f"{path}, line {lines[-1]}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    name = name.strip().replace("-", "_")
    try:
        return name, ast.literal_eval(value.strip())
    except (ValueError, SyntaxError):
        return name, {"true": True, "false": False}.get(value, value)
