"""What the node's parameters mean."""

import re
from collections.abc import Mapping
from typing import Any

from cpf.core.validation import MAX_THREADS, check_integer
from cpf.io.ros.tf import frame_name
from cpf.localization import amcl_keys, nav2
from cpf.localization.recovery import Search
from cpf.localization.sensors import LikelihoodField
from cpf.localization.settings import Settings

_TUNABLE = (
    "min_particles",
    "max_particles",
    "max_beams",
    "update_min_distance",
    "update_min_angle",
)
_OWN_DEFAULTS = {
    "cpf.models": "cpf",
    "cpf.use_map_yaw": False,
    "cpf.threads": 1,
    "cpf.search": True,
    **{f"cpf.{name}": getattr(Settings, name) for name in _TUNABLE},
}
DEFAULTS = amcl_keys.FILTER_DEFAULTS | amcl_keys.NODE_DEFAULTS | _OWN_DEFAULTS
# A change to these waits for the next configure.
DEFERRED = ("initial_pose", "always_reset_initial_pose", "random_seed")
_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_KINDS = {bool: "true or false", str: "text", int: "a number", float: "a number"}


class Configuration:
    """Checked parameters. `given` has those that the user has set.

    Attributes
    ----------
    options : the arguments of `Localizer`
    notes : warnings of values that were not taken as they stand
    unused : the names that were given but have no effect
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = dict(given)
        parameters = nav2.Parameters(given, DEFAULTS)
        self.models = parameters.choice("cpf.models", ("cpf", "amcl"))
        self.use_map_yaw = parameters.flag("cpf.use_map_yaw")
        self.options = {
            **(_amcl_options(parameters) if self.models == "amcl" else _own_options(parameters)),
            "seed": nav2.seed(parameters),
            "threads": check_integer(
                parameters.number("cpf.threads"), "cpf.threads", 1, MAX_THREADS
            ),
        }
        self.initial_pose = nav2.initial_pose(parameters)

        frames = [_frame(parameters, f"{role}_frame_id") for role in ("global", "odom", "base")]
        if len(set(frames)) < len(frames):
            raise ValueError(f"global_, odom_ and base_frame_id must differ, not be {frames}")
        self.global_frame, self.odom_frame, self.base_frame = frames
        self.scan_topic, self.map_topic = (
            _topic(parameters, f"{n}_topic") for n in ("scan", "map")
        )
        self.tf_broadcast = parameters.flag("tf_broadcast")
        self.tolerance = round(1e9 * parameters.real("transform_tolerance", 0, 1e6))  # nanoseconds
        self.first_map_only = parameters.flag("first_map_only")
        self.always_reset = parameters.flag("always_reset_initial_pose")
        self.save_pose_rate = parameters.real("save_pose_rate")
        self.starts_at_saved_pose = parameters.flag("initialize_at_saved_pose")
        self.saved_pose_path = _text(parameters, "saved_pose_filepath")
        self.heartbeat_period = parameters.real("bond_heartbeat_period", most=1e6)
        parameters.flag("autostart_node")
        self.notes = parameters.notes
        self.unused = sorted(parameters.unused)

    def describe(self) -> str:
        options = self.options
        size = f"{options['min_particles']} to {options['max_particles']} particles"
        if self.models == "amcl":
            models = " and ".join(type(options[part]).__name__ for part in ("motion", "sensor"))
            return f"Using AMCL's formulas and settings ({models}), with {size}."
        return f"Using cpf's own models, with {size}. For AMCL's, set cpf.models to amcl."

    def describe_wiring(self) -> str:
        return (
            f"The frames are {self.global_frame}, {self.odom_frame} and {self.base_frame}, and "
            f"the topics {self.scan_topic} and {self.map_topic}."
        )


def check_changes(given: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """What is mended or passed over in a file is refused in a change, whose author can hear."""
    for name, value in changes.items():
        kind = _KINDS.get(type(DEFAULTS.get(name)))
        if kind and _KINDS.get(type(value)) != kind:
            raise TypeError(f"{name} must be {kind}, not {value!r}")
    values = DEFAULTS | dict(given) | dict(changes)
    for prefix in "", "cpf.":
        names = f"{prefix}min_particles", f"{prefix}max_particles"
        if changes.keys() & names and values[names[0]] > values[names[1]]:
            raise ValueError(f"{names[0]} {values[names[0]]} exceeds {names[1]} {values[names[1]]}")


def _text(parameters: nav2.Parameters, name: str) -> str:
    value = parameters.take(name)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, not {value!r}")
    return value


def _frame(parameters: nav2.Parameters, name: str) -> str:
    if frame := frame_name(_text(parameters, name)):
        return frame
    raise ValueError(f"{name} must not be empty")


def _topic(parameters: nav2.Parameters, name: str) -> str:
    if _TOPIC.fullmatch(topic := _text(parameters, name)):
        return topic
    raise ValueError(f"{name} must be a topic's name, not {topic!r}")


def _own_options(parameters: nav2.Parameters) -> dict[str, Any]:
    """The range limits describe the laser and the robot's body, so they hold for any model."""
    options = parameters.fields(Settings, {name: f"cpf.{name}" for name in _TUNABLE})
    return options | {
        "min_particles": min(options["min_particles"], options["max_particles"]),
        "sensor": LikelihoodField(**nav2.range_limits(parameters)),
        "recovery": Search() if parameters.flag("cpf.search") else None,
    }


def _amcl_options(parameters: nav2.Parameters) -> dict[str, Any]:
    """A file that amcl starts with must start this node too."""
    values = parameters.unused

    def mend(name: str, value: Any) -> None:
        parameters.notes.append(f"{name} cannot be {values[name]!r} here; it is taken as {value!r}")
        values[name] = value

    for name in (f"alpha{i}" for i in range(1, 6)):
        if type(values.get(name)) in (int, float) and values[name] < 0:
            mend(name, 0.0)
    if values.get("laser_model_type", nav2.LASERS[0]) not in nav2.LASERS:
        mend("laser_model_type", "likelihood_field")
    if values.get("robot_model_type", nav2.DRIVES[0]) not in nav2.DRIVES:
        mend("robot_model_type", "nav2_amcl::OmniMotionModel")  # a plugin; this suits any drive
    return nav2.amcl_options(parameters)
