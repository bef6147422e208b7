"""The ``amcl`` section of a ROS parameter file."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from cpf.files import PathLike
from cpf.io.text import file_error
from cpf.io.yaml_files import read_yaml
from cpf.localization.amcl_keys import FILTER_DEFAULTS, ROS1_KEYS

_PARAMETERS = "ros__parameters"
_TELLTALES = {"min_particles", "max_particles", "alpha1", "odom_alpha1", "laser_model_type"}

Sections = dict[str, dict[str, Any]]


class AmclSection(NamedTuple):
    node: str  # its full name, in which a namespace that the file leaves open is "*"
    values: dict[str, Any]
    is_flat: bool  # as ROS 1 has it


def read_nav2_parameters(path: PathLike, *, node: str | None = None) -> dict[str, Any]:
    """Read the parameters that a ROS parameter file gives to AMCL.

    Parameters
    ----------
    path : path-like
        A whole nav2 file, namespaced or not, or a flat list of parameters as in ROS 1.
    node : str, optional
        The node's full name, such as ``"/robot1/amcl"``. Needed only if there are several.

    Returns
    -------
    dict
        Values by name. Nested names are joined by dots, as in ``"initial_pose.x"``. Sections
        with wildcards (``*`` for one name, ``**`` for any number) are merged in the file's order,
        and the node's own section overrides them.
    """
    return read_amcl_section(path, node).values


def read_amcl_section(path: PathLike, node: str | None) -> AmclSection:
    document = read_yaml(path)
    sections: Sections = {}
    for name, values in _sections(document, ""):
        sections.setdefault(name, {}).update(_flatten(values))
    node = node and "/" + node.strip("/")
    if not sections:
        flat = document.get("amcl", document)
        known = {*FILTER_DEFAULTS, *ROS1_KEYS}
        if not isinstance(flat, dict) or (flat is document and not known & flat.keys()):
            raise file_error(path, None, "found no 'amcl' section and no AMCL parameters")
        return AmclSection(node or "/amcl", dict(_flatten(flat)), True)
    node = node or _only_amcl(path, sections)
    names = _matching(sections, node)
    if not _is_described(sections, names):
        # nav2's launch files put the whole file under the robot's namespace.
        names = _matching(sections, node, "/" + node.rpartition("/")[2])
    if not _is_described(sections, names):
        cause = (
            f"found no {node.removeprefix('/')!r} section among {', '.join(list(sections)[:20])}"
        )
        raise file_error(path, None, cause)
    as_written = _merged(sections, names)
    values = _merged(sections, sorted(names, key=lambda name: "*" not in name))
    if disputed := [key for key in values if values[key] is not as_written[key] != values[key]]:
        warnings.warn(
            f"{path}: a wildcard section after the node's own sets {', '.join(disputed)} too. The "
            "node's own is used, but nav2's amcl would use the later; put wildcards first",
            stacklevel=3,
        )
    return AmclSection(node, values, False)


def _matching(sections: Sections, *nodes: str) -> list[str]:
    return [name for name in sections if any(_matches(name, node) for node in nodes)]


def _matches(section: str, node: str) -> bool:
    names = node.split("/")
    ends = {0}  # how many of the node's names the section's so far can stand for
    for part in section.split("/"):
        if part == "**":
            ends = set(range(min(ends, default=len(names) + 1), len(names) + 1))
        else:
            ends = {end + 1 for end in ends if end < len(names) and part in ("*", names[end])}
    return len(names) in ends


def _is_described(sections: Sections, names: list[str]) -> bool:
    """A section for all nodes, with only use_sim_time and the like, does not describe this one."""
    return any(
        not name.endswith("*") or FILTER_DEFAULTS.keys() & sections[name].keys() for name in names
    )


def _merged(sections: Sections, names: list[str]) -> dict[str, Any]:
    return {key: value for name in names for key, value in sections[name].items()}


def _only_amcl(path: PathLike, sections: Sections) -> str:
    telling = [name for name, values in sections.items() if _TELLTALES & values.keys()]
    named = [name for name in sections if name.endswith("/amcl")]
    named = named or [name for name in telling if not name.endswith("*")]
    candidates = [name for name in named if "*" not in name]
    if not candidates:
        patterns = named + [re.sub(r"/\*+$", "/amcl", name) for name in telling]
        nodes = {pattern.replace("/**", "") for pattern in patterns}
        # Of /** and /robot1/**, the second says more of the same node.
        matched = {node: set(_matching(sections, node)) for node in sorted(nodes)[:100]}
        candidates = [n for n in matched if not any(matched[n] < more for more in matched.values())]
        candidates = [node for node in candidates if node in named] or candidates
    if len(candidates) > 1:
        listed = ", ".join(candidates[:20])
        cause = f"several nodes are AMCL: {listed}; choose with --node (node= in Python)"
        raise file_error(path, None, cause)
    return candidates[0] if candidates else "/amcl"


def _sections(mapping: dict[Any, Any], name: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    for key, value in mapping.items():
        if key == _PARAMETERS:
            yield name or "/**", value if isinstance(value, dict) else {}
        elif isinstance(value, dict):
            yield from _sections(value, f"{name}/{str(key).strip('/')}")


def _flatten(mapping: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
