"""The meaning of nav2's ``amcl`` parameters, as arguments of `Localizer`."""

import contextlib
import os
import warnings
from collections.abc import Mapping
from typing import Any

from cpf.core.validation import check_real
from cpf.errors import FileFormatError
from cpf.files import PathLike
from cpf.localization.fields import check_field
from cpf.localization.motion import DifferentialDrive, Omnidirectional
from cpf.localization.recovery import RandomInjection
from cpf.localization.sensors import LONGEST_RANGE, AmclField, BeamModel
from cpf.localization.settings import Settings, particle_limits

# Each table maps our name to nav2's name and default.
_Table = Mapping[str, tuple[str, float]]
_FILTER: _Table = {
    "min_particles": ("min_particles", 500),
    "max_particles": ("max_particles", 2000),
    "max_beams": ("max_beams", 60),
    "update_min_distance": ("update_min_d", 0.25),
    "update_min_angle": ("update_min_a", 0.2),
    "kld_error": ("pf_err", 0.05),
    "kld_z": ("pf_z", 0.99),
    "resample_interval": ("resample_interval", 1),
}
_MOTION: _Table = {
    "rotation_noise_from_rotation": ("alpha1", 0.2),
    "rotation_noise_from_translation": ("alpha2", 0.2),
    "translation_noise_from_translation": ("alpha3", 0.2),
    "translation_noise_from_rotation": ("alpha4", 0.2),
}
_STRAFE: _Table = {"strafe_noise_from_translation": ("alpha5", 0.2)}
_LASER: _Table = {
    "std": ("sigma_hit", 0.2),
    "hit_weight": ("z_hit", 0.5),
    "random_weight": ("z_rand", 0.5),
}
_FIELD: _Table = {"max_distance": ("laser_likelihood_max_dist", 2.0)}
_SKIPPING: _Table = {
    "skip_distance": ("beam_skip_distance", 0.5),
    "skip_threshold": ("beam_skip_threshold", 0.3),
    "skip_limit": ("beam_skip_error_threshold", 0.9),
}
_BEAM: _Table = {
    "short_weight": ("z_short", 0.05),
    "max_weight": ("z_max", 0.05),
    "short_rate": ("lambda_short", 0.1),
}
_RECOVERY: _Table = {
    "slow_rate": ("recovery_alpha_slow", 0.0),
    "fast_rate": ("recovery_alpha_fast", 0.0),
}
_DRIVES: dict[str, Any] = {
    **dict.fromkeys(
        ("nav2_amcl::DifferentialMotionModel", "differential", "diff-corrected"), DifferentialDrive
    ),
    **dict.fromkeys(
        ("nav2_amcl::OmniMotionModel", "omnidirectional", "omni-corrected"), Omnidirectional
    ),
}
_LASERS = ("likelihood_field", "likelihood_field_prob", "beam")
_ROS1_NAMES = {
    "odom_model_type": "robot_model_type",
    "kld_err": "pf_err",
    "kld_z": "pf_z",
    **{f"odom_alpha{i}": f"alpha{i}" for i in range(1, 6)},
    **{
        f"laser_{name}": name
        for name in (
            "max_beams",
            "sigma_hit",
            "lambda_short",
            "z_hit",
            "z_rand",
            "z_short",
            "z_max",
        )
    },
}


class _Parameters:
    """Hands out checked values, and remembers which were never asked for."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.unused = dict(values)
        self._spellings = {new: old for old, new in _ROS1_NAMES.items() if new not in values}

    def take(self, name: str, default: Any) -> Any:
        return self.unused.pop(self._spellings.get(name, name), default)

    def number(self, name: str, default: float) -> Any:
        value = self.take(name, default)
        if isinstance(value, str):  # YAML 1.1 reads 1e-3 as text, but ROS does not
            with contextlib.suppress(ValueError):
                value = float(value)
        return int(value) if isinstance(value, float) and value.is_integer() else value

    def flag(self, name: str) -> bool:
        value = self.take(name, False)
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false, not {value!r}")
        return value

    def choice(self, name: str, choices: Any) -> str:
        value = self.take(name, next(iter(choices)))
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return value

    def fields(self, kind: type, table: _Table) -> dict[str, Any]:
        return {
            ours: check_field(kind, ours, self.number(theirs, default), theirs)
            for ours, (theirs, default) in table.items()
        }


def read_nav2(
    source: PathLike | Mapping[str, Any], node: str | None, overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], list[float] | None]:
    """The localizer's arguments, and the initial pose if one is to be set."""
    if isinstance(source, Mapping):
        parameters, place = _Parameters(source), ""
    else:
        from cpf.io.nav2 import read_nav2_parameters

        parameters, place = (
            _Parameters(read_nav2_parameters(source, node=node)),
            f"{os.fspath(source)}: ",
        )
    try:
        options = {
            **parameters.fields(Settings, _FILTER),
            "motion": _motion(parameters),
            "sensor": _sensor(parameters),
            "recovery": _recovery(parameters),
            "max_refinements": 0,
            "max_repeats": 0,
            "match_scans": False,
            "learn_odometry": False,
        }
        pose = _initial_pose(parameters)
    except (TypeError, ValueError) as error:
        if not place:
            raise
        raise FileFormatError(f"{place}{error}") from None
    least, most = options["min_particles"], options["max_particles"]
    defaults = least, max(least, most)  # as nav2 settles it
    given = [overrides.get(name) for name in ("min_particles", "max_particles")]
    options.update(overrides, **particle_limits(given[0], given[1], defaults))
    if parameters.unused:
        names = ", ".join(sorted(map(str, parameters.unused)))
        warnings.warn(f"{place}these parameters are not used: {names}", stacklevel=3)
    return options, pose


def _motion(parameters: _Parameters) -> Any:
    kind = _DRIVES[parameters.choice("robot_model_type", _DRIVES)]
    table = {**_MOTION, **_STRAFE} if kind is Omnidirectional else _MOTION
    return kind(**parameters.fields(kind, table), slip_probability=0, reversal_probability=0)


def _sensor(parameters: _Parameters) -> Any:
    name = parameters.choice("laser_model_type", _LASERS)
    kind: Any = BeamModel if name == "beam" else AmclField
    least = check_real(parameters.number("laser_min_range", -1.0), "laser_min_range")
    most = check_real(parameters.number("laser_max_range", 100.0), "laser_max_range")
    table = {**_LASER, **(_BEAM if name == "beam" else _FIELD)}
    can_skip = name == "likelihood_field_prob"  # as in nav2
    if can_skip and parameters.flag("do_beamskip"):
        table |= _SKIPPING
    return kind(
        **parameters.fields(kind, table),
        combine="product" if name == "likelihood_field_prob" else "cubes",
        thinning_range=0,
        min_range=max(least, 0),
        max_range=min(most, LONGEST_RANGE) if most > 0 else LONGEST_RANGE,
    )


def _recovery(parameters: _Parameters) -> RandomInjection | None:
    rates = parameters.fields(RandomInjection, _RECOVERY)
    return RandomInjection(**rates) if any(rates.values()) else None


def _initial_pose(parameters: _Parameters) -> list[float] | None:
    if not parameters.flag("set_initial_pose"):
        return None
    nested = parameters.take("initial_pose", {})
    if isinstance(nested, list | tuple) and len(nested) in (3, 4):  # [x, y, yaw] or [x, y, z, yaw]
        nested = {"x": nested[0], "y": nested[1], "yaw": nested[-1]}
    if not isinstance(nested, Mapping):
        raise ValueError(f"initial_pose must have the keys x, y and yaw, not {nested!r}")
    return [
        check_real(
            parameters.number(f"initial_pose.{key}", nested.get(key, 0)), f"initial_pose.{key}"
        )
        for key in ("x", "y", "yaw")
    ]
