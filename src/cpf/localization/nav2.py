"""The meaning of AMCL's parameters, as arguments of `Localizer`."""

import contextlib
import math
import os
import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from cpf.core.validation import check_choice, check_integer, check_real
from cpf.errors import FileFormatError
from cpf.files import PathLike
from cpf.localization import amcl_keys as keys
from cpf.localization.fields import check_field
from cpf.localization.motion import DifferentialDrive, Omnidirectional
from cpf.localization.recovery import RandomInjection
from cpf.localization.sensors import LONGEST_RANGE, AmclField, BeamModel
from cpf.localization.settings import Settings, particle_limits

# Each table maps our names to nav2's.
_FILTER = {
    "min_particles": "min_particles",
    "max_particles": "max_particles",
    "max_beams": "max_beams",
    "update_min_distance": "update_min_d",
    "update_min_angle": "update_min_a",
    "kld_error": "pf_err",
    "kld_z": "pf_z",
    "resample_interval": "resample_interval",
}
_MOTION = {
    "rotation_noise_from_rotation": "alpha1",
    "rotation_noise_from_translation": "alpha2",
    "translation_noise_from_translation": "alpha3",
    "translation_noise_from_rotation": "alpha4",
}
_STRAFE = {"strafe_noise_from_translation": "alpha5"}
_LASER = {"std": "sigma_hit", "hit_weight": "z_hit", "random_weight": "z_rand"}
_FIELD = {"max_distance": "laser_likelihood_max_dist"}
_SKIPPING = {
    "skip_distance": "beam_skip_distance",
    "skip_threshold": "beam_skip_threshold",
    "skip_limit": "beam_skip_error_threshold",
}
_BEAM = {"short_weight": "z_short", "max_weight": "z_max", "short_rate": "lambda_short"}
_RECOVERY = {"slow_rate": "recovery_alpha_slow", "fast_rate": "recovery_alpha_fast"}

_DIFFERENTIAL = ("nav2_amcl::DifferentialMotionModel", "differential", "diff-corrected", "diff")
_OMNIDIRECTIONAL = ("nav2_amcl::OmniMotionModel", "omnidirectional", "omni-corrected", "omni")
DRIVES = (*_DIFFERENTIAL, *_OMNIDIRECTIONAL)
LASERS = ("likelihood_field", "likelihood_field_prob", "beam")
# Below these, nav2 warns and takes the default.
_LEAST = {
    "resample_interval": 1,
    "min_particles": 0,
    "max_particles": 0,
    "laser_likelihood_max_dist": 0,
}


class Start(NamedTuple):
    pose: list[float]
    std: list[float]
    is_optional: bool  # ROS 1 files carry a pose whether or not it is meant


class Parameters:
    """Hands out checked values by nav2's names, and remembers which were never asked for."""

    def __init__(self, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        self.unused = dict(values)
        self.notes: list[str] = []  # of values that were not taken as they stand
        self._given, self._defaults = set(values), defaults

    def spelling(self, name: str) -> str:
        """The name as the user has it."""
        old = keys.ROS1_NAMES.get(name)
        return old if old in self._given and name not in self._given else name

    def take(self, name: str) -> Any:
        return self.unused.pop(self.spelling(name), self._defaults[name])

    def number(self, name: str) -> Any:
        value = self.take(name)
        if isinstance(value, str):  # YAML 1.1 reads 1e-3 as text, but ROS does not
            with contextlib.suppress(ValueError):
                value = float(value)
        if name in _LEAST and type(value) in (int, float) and value < _LEAST[name]:
            self.notes.append(f"{name} cannot be {value}; it is taken as {self._defaults[name]}")
            value = self._defaults[name]
        return int(value) if isinstance(value, float) and value.is_integer() else value

    def real(self, name: str, least: float = -math.inf, most: float = math.inf) -> float:
        return check_real(self.number(name), self.spelling(name), least, most)

    def flag(self, name: str) -> bool:
        value = self.take(name)
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false, not {value!r}")
        return value

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        return check_choice(self.take(name), self.spelling(name), choices)

    def fields(self, kind: type, table: Mapping[str, str]) -> dict[str, Any]:
        return {
            ours: check_field(kind, ours, self.number(theirs), self.spelling(theirs))
            for ours, theirs in table.items()
        }


def read_nav2(
    source: PathLike | Mapping[str, Any], node: str | None, overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], Start | None]:
    """The localizer's arguments, and the start if one is to be set."""
    if isinstance(source, Mapping):
        place, values, is_old = "", source, bool(keys.ROS1_KEYS & source.keys())
    else:
        from cpf.io.nav2 import read_amcl_section

        place, (_, values, is_old) = f"{os.fspath(source)}: ", read_amcl_section(source, node)
    new, old = keys.FILTER_DEFAULTS, keys.ROS1_DEFAULTS
    is_ros1 = is_old and not _has_nav2_names(values)
    parameters = Parameters(values, new | old if is_ros1 else old | new)
    try:
        options = {**amcl_options(parameters), "seed": seed(parameters)}
        start = initial_pose(parameters) or _ros1_start(parameters)
    except (TypeError, ValueError) as error:
        if not place:
            raise
        raise FileFormatError(f"{place}{error}") from None
    defaults = options["min_particles"], options["max_particles"]
    given = [overrides.get(name) for name in ("min_particles", "max_particles")]
    options.update(overrides, **particle_limits(given[0], given[1], defaults))
    unheeded = [str(name) for name, value in parameters.unused.items() if _matters(name, value)]
    if unheeded:
        parameters.notes.append(f"these parameters are not used: {', '.join(sorted(unheeded))}")
    for note in parameters.notes:
        warnings.warn(f"{place}{note}", stacklevel=3)
    return options, start


def _has_nav2_names(names: Collection[str]) -> bool:
    return any(name in keys.ROS1_NAMES or name == "set_initial_pose" for name in names)


def _matters(name: Any, value: Any) -> bool:
    """Not a key of the wiring, of a model that is not chosen, or of a feature that is off."""
    if name in ("do_beamskip", "freespace_downsampling", "selective_resampling"):
        return bool(value)
    known = keys.FILTER_DEFAULTS, keys.NODE_DEFAULTS, keys.OTHER_WIRING, keys.ROS1_KEYS
    return not any(name in names for names in (*known, {"initial_pose"}))


def amcl_options(parameters: Parameters) -> dict[str, Any]:
    """The arguments that make a `Localizer` do what AMCL does."""
    options = parameters.fields(Settings, _FILTER)
    return {
        **options,
        "max_particles": max(options["min_particles"], options["max_particles"]),  # as nav2 does
        "motion": _motion(parameters),
        "sensor": _sensor(parameters),
        "recovery": _recovery(parameters),
        "max_refinements": 0,
        "max_repeats": 0,
        "match_scans": False,
        "learn_odometry": False,
    }


def seed(parameters: Parameters) -> int | None:
    value = check_integer(parameters.number("random_seed"), "random_seed", -(2**63), 2**64 - 1)
    return None if value < 0 else value


def range_limits(parameters: Parameters) -> dict[str, float]:
    """A limit of 0 or less leaves the scan's own."""
    least, most = parameters.real("laser_min_range"), parameters.real("laser_max_range")
    if 0 < most <= least:
        raise ValueError(f"laser_min_range must be below laser_max_range {most:g}, not {least:g}")
    return {
        "min_range": max(least, 0),
        "max_range": min(most, LONGEST_RANGE) if most > 0 else LONGEST_RANGE,
    }


def _motion(parameters: Parameters) -> Any:
    name = parameters.choice("robot_model_type", DRIVES)
    if name in ("diff", "omni"):
        parameters.notes.append(
            f"{parameters.spelling('robot_model_type')} {name!r} takes variances for deviations; "
            f"'{name}-corrected' is used, for which the same alphas mean more noise"
        )
    kind = DifferentialDrive if name in _DIFFERENTIAL else Omnidirectional
    table = {**_MOTION, **_STRAFE} if kind is Omnidirectional else _MOTION
    return kind(**parameters.fields(kind, table), slip_probability=0, reversal_probability=0)


def _sensor(parameters: Parameters) -> Any:
    name = parameters.choice("laser_model_type", LASERS)
    kind: Any = BeamModel if name == "beam" else AmclField
    table = {**_LASER, **(_BEAM if name == "beam" else _FIELD)}
    can_skip = name == "likelihood_field_prob"  # as in nav2
    if can_skip and parameters.flag("do_beamskip"):
        table |= _SKIPPING
    return kind(
        **parameters.fields(kind, table),
        **range_limits(parameters),
        combine="product" if name == "likelihood_field_prob" else "cubes",
        thinning_range=0,
    )


def _recovery(parameters: Parameters) -> RandomInjection | None:
    rates = parameters.fields(RandomInjection, _RECOVERY)
    return RandomInjection(**rates) if any(rates.values()) else None


def initial_pose(parameters: Parameters) -> Start | None:
    """nav2's, which has no spread."""
    if not parameters.flag("set_initial_pose"):
        return None
    nested = parameters.unused.pop("initial_pose", {})
    if isinstance(nested, list | tuple) and len(nested) in (3, 4):  # [x, y, yaw] or [x, y, z, yaw]
        nested = {"x": nested[0], "y": nested[1], "yaw": nested[-1]}
    if not isinstance(nested, Mapping):
        raise ValueError(f"initial_pose must have the keys x, y and yaw, not {nested!r}")
    for key, value in nested.items():
        parameters.unused.setdefault(f"initial_pose.{key}", value)
    parameters.take("initial_pose.z")
    pose = [parameters.real(f"initial_pose.{key}") for key in ("x", "y", "yaw")]
    return Start(pose, [0, 0, 0], is_optional=False)


def _ros1_start(parameters: Parameters) -> Start | None:
    names = [f"initial_pose_{key}" for key in "xya"]
    if not parameters.unused.keys() & set(names):
        return None
    std = [math.sqrt(parameters.real(f"initial_cov_{key}{key}", 0, 1e12)) for key in "xya"]
    return Start([parameters.real(name) for name in names], std, is_optional=True)
