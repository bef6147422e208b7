"""The ``amcl`` section of a nav2 parameter file."""

from collections.abc import Iterator
from typing import Any

from cpf.files import PathLike
from cpf.io.text import file_error
from cpf.io.yaml_files import read_yaml

_PARAMETERS = "ros__parameters"
_TELLTALES = {"min_particles", "max_particles", "alpha1", "odom_alpha1", "laser_model_type"}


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
        Values by name. Nested names are joined by dots, as in ``"initial_pose.x"``. Wildcard
        sections (``/**``) are included, and the node's own section overrides them.
    """
    document = read_yaml(path)
    sections = dict(_sections(document, ""))
    if not sections:
        flat = document.get("amcl", document)
        if not isinstance(flat, dict) or (flat is document and not _TELLTALES & flat.keys()):
            raise file_error(path, None, "found no 'amcl' section and no AMCL parameters")
        return dict(_flatten(flat))
    shared = [name for name in sections if name.endswith("*")]
    named = [name for name in sections if name not in shared]
    if node is not None:
        chosen = [name for name in named if name == "/" + node.strip("/")]
    else:
        chosen = [name for name in named if name.endswith("/amcl")]
        chosen = chosen or [name for name in named if _TELLTALES & sections[name].keys()]
    specific = [name for name in chosen if "*" not in name]
    if len(specific) > 1:
        cause = (
            f"several nodes are AMCL: {', '.join(specific)}; choose with --node (node= in Python)"
        )
        raise file_error(path, None, cause)
    if not chosen and (node or not any(_TELLTALES & sections[name].keys() for name in shared)):
        cause = f"found no {node or 'amcl'!r} section among {', '.join(list(sections)[:20])}"
        raise file_error(path, None, cause)
    # A wildcard under a namespace, such as /robot2/**, applies only to the nodes in it.
    shared = [s for s in shared if all(name.startswith(s.partition("*")[0]) for name in specific)]
    order = shared + [name for name in chosen if name not in specific] + specific
    return {key: value for name in order for key, value in _flatten(sections[name])}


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
