"""ROS's launch packages have no wheels, so this shows only what the file asks of them."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from support.commands import fails

pytestmark = pytest.mark.linux
FILE = Path(__file__).parents[2] / "ros/cpf_ros/launch/localization_launch.py"


def launched(monkeypatch, **given):
    stand_in = Mock(
        get_package_share_directory=lambda package: f"/share/{package}",
        LaunchDescription=list,
        DeclareLaunchArgument=lambda name, default_value, description: given.setdefault(
            name, default_value
        ),
        OpaqueFunction=lambda function: function,
        LaunchConfiguration=lambda name: SimpleNamespace(perform=lambda context: context[name]),
        Node=SimpleNamespace,
        ParameterFile=lambda file, allow_substs: file,
        RewrittenYaml=dict,
    )
    modules = "ament_index_python.packages launch launch.actions launch.substitutions"
    for name in f"{modules} launch_ros.actions launch_ros.descriptions nav2_common.launch".split():
        monkeypatch.setitem(sys.modules, name, stand_in)
    return runpy.run_path(str(FILE))["generate_launch_description"]()[-1](given)


def test_it_starts_what_nav2s_file_does(monkeypatch):
    given = {"map": "m.yaml", "params_file": "p.yaml", "namespace": "r1", "use_sim_time": "True"}
    server, amcl, manager = launched(monkeypatch, **given)
    assert (amcl.package, amcl.executable, amcl.name, amcl.namespace) == (
        "cpf_ros",
        "amcl",
        "amcl",
        "/r1",
    )
    assert amcl.remappings == [("/tf", "tf"), ("/tf_static", "tf_static")]
    assert (amcl.parameters[0]["source_file"], amcl.parameters[0]["root_key"]) == ("p.yaml", "r1")
    assert server.parameters[1:] == [{"yaml_filename": "m.yaml"}, {"use_sim_time": True}]
    assert manager.name == "lifecycle_manager_localization"
    assert manager.parameters[0] == {"node_names": ["map_server", "amcl"], "autostart": True}


def test_the_parameter_file_may_name_the_map(monkeypatch):
    server = launched(monkeypatch)[0]
    assert server.parameters[0]["source_file"] == "/share/nav2_bringup/params/nav2_params.yaml"
    assert "yaml_filename" not in str(server.parameters)


def test_without_ros_the_command_says_what_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert "has no rclpy. Source ROS's setup.bash" in fails("ros")
