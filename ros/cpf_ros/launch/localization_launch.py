"""Stands in for nav2_bringup's file of this name: a map server, cpf's amcl and their manager."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.descriptions import ParameterFile
from nav2_common.launch import RewrittenYaml

ARGUMENTS = {
    "map": ("", "The map's YAML file; by default, the parameter file's yaml_filename"),
    "params_file": ("", "Your nav2 parameter file; by default, nav2_bringup's"),
    "namespace": ("", "The robot's namespace"),
    "use_sim_time": ("false", "Whether to follow /clock"),
    "autostart": ("true", "Whether the manager brings the nodes up by itself"),
    "use_respawn": ("false", "Whether to restart a node that ends"),
    "log_level": ("info", "For all three nodes"),
    "use_composition": ("false", "Ignored: a Python node cannot join a container"),
    "container_name": ("", "Ignored likewise"),
}


def nodes(context: Any) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    is_set = {name: value.lower() in ("true", "1") for name, value in given.items()}
    namespace = given["namespace"].strip("/")
    source = given["params_file"] or str(
        Path(get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml")
    )
    # The file's sections must go under the namespace, and its values give way to the arguments.
    rewrites = {"use_sim_time": str(is_set["use_sim_time"]).lower(), "yaml_filename": given["map"]}
    rewritten = RewrittenYaml(
        source_file=source,
        root_key=namespace,
        param_rewrites={key: value for key, value in rewrites.items() if value},
        convert_types=True,
    )
    file = ParameterFile(rewritten, allow_substs=True)

    def node(package: str, executable: str, name: str, *parameters: Any, **more: Any) -> Node:
        return Node(
            package=package,
            executable=executable,
            name=name,
            # Absolute, so that it is not doubled where the including file has pushed it too.
            namespace=f"/{namespace}" if namespace else None,
            parameters=[*parameters, {"use_sim_time": is_set["use_sim_time"]}],
            arguments=["--ros-args", "--log-level", given["log_level"]],
            output="screen",
            **more,
        )

    managed = {
        "remappings": [("/tf", "tf"), ("/tf_static", "tf_static")],
        "respawn": is_set["use_respawn"],
        "respawn_delay": 2.0,
    }
    chosen_map = [{"yaml_filename": given["map"]}] if given["map"] else []
    order = {"node_names": ["map_server", "amcl"], "autostart": is_set["autostart"]}
    return [
        node("nav2_map_server", "map_server", "map_server", file, *chosen_map, **managed),
        node("cpf_ros", "amcl", "amcl", file, **managed),
        node(
            "nav2_lifecycle_manager", "lifecycle_manager", "lifecycle_manager_localization", order
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
