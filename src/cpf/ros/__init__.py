"""A ROS 2 node that takes the place of nav2's ``amcl``; see docs/ros.md.

Only `node`, `session`, `spinner`, `publishers` and `bond` import ROS. The rest is plain Python.
"""

from collections.abc import Sequence


def main(args: Sequence[str] | None = None) -> int:
    """Run the node until it is told to stop. `args` are ROS's, from ``--ros-args`` on."""
    try:
        from cpf.ros.node import run
    except ModuleNotFoundError as error:
        raise ImportError(
            f"the node needs ROS 2, but this Python has no {error.name}. Source ROS's setup.bash, "
            "and use the Python that ROS was built for; see docs/ros.md",
            name=error.name,
        ) from error
    return run(args)
