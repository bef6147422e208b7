import pytest
from hypothesis import given

from cpf import FileFormatError
from cpf.io import read_nav2_parameters
from support.saving import SAVED_AS, damaged, write

FILE = """\
# réglages
amcl:
  ros__parameters:
    alpha1: 1e-2
    max_beams: 30
    initial_pose: {x: 1.5, yaw: -.5}
planner_server:
  ros__parameters:
    max_beams: 7
"""
VALUES = {"alpha1": 0.01, "max_beams": 30, "initial_pose.x": 1.5, "initial_pose.yaw": -0.5}


@pytest.mark.parametrize("form", SAVED_AS)
def test_however_it_was_saved(tmp_path, form):
    assert read_nav2_parameters(write(tmp_path / "p.yaml", SAVED_AS[form](FILE))) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "robot1: {amcl: {ros__parameters: {alpha1: 1}}}",
        "/robot1/amcl: {ros__parameters: {alpha1: 1}}",
        "/**: {ros__parameters: {alpha1: 1}}",
        "/**/amcl: {ros__parameters: {alpha1: 1}}",
        "/**: {ros__parameters: {alpha1: 2}}\namcl: {ros__parameters: {alpha1: 1}}",
        "locator: {ros__parameters: {alpha1: 1}}",
        "shared: &a {alpha1: 1}\namcl: {ros__parameters: {<<: *a}}",
        "/robot1/**: {ros__parameters: {alpha1: 1}}\n/**: {ros__parameters: {}}",
        "/*/amcl: {ros__parameters: {alpha1: 1}}\n/*: {ros__parameters: {alpha1: 2}}",
        "alpha1: 1",
        "amcl: {alpha1: 1}",
    ],
)
def test_the_section_is_found(tmp_path, text):
    assert read_nav2_parameters(write(tmp_path / "p.yaml", text)) == {"alpha1": 1}


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        ("/amcl", "all any_amcl top"),
        ("/r1/amcl", "all any_amcl one_deep in_r1 below_r1"),
        ("/fleet/r1/amcl", "all any_amcl own"),
        ("/r1/front/amcl", "all any_amcl below_r1"),
        ("/r10/amcl", "all any_amcl one_deep"),
    ],
)
def test_wildcards_match_and_merge_as_in_ros_2(tmp_path, node, expected):
    patterns = {"all": "/**", "any_amcl": "/**/amcl", "top": "/*", "one_deep": "/*/amcl"}
    patterns |= {"in_r1": "/r1/*", "below_r1": "r1/**", "own": "/fleet/r1/amcl"}
    text = "".join(
        f"'{p}': {{ros__parameters: {{{n}: 1, last: {n}}}}}\n" for n, p in patterns.items()
    )
    values = read_nav2_parameters(write(tmp_path / "p.yaml", text), node=node)
    assert values == {**dict.fromkeys(expected.split(), 1), "last": expected.split()[-1]}


def test_a_plain_section_serves_any_namespace_and_outranks_wildcards(tmp_path):
    text = "amcl: {ros__parameters: {alpha1: 1}}\n/**: {ros__parameters: {use_sim_time: true}}"
    values = read_nav2_parameters(write(tmp_path / "p.yaml", text), node="/r1/amcl")
    assert values == {"alpha1": 1, "use_sim_time": True}
    with pytest.warns(UserWarning, match="after the node's own sets alpha1 too"):
        path = write(tmp_path / "p.yaml", text.replace("use_sim_time: true", "alpha1: 2"))
        assert read_nav2_parameters(path) == {"alpha1": 1}


def test_one_of_several_robots_must_be_named(tmp_path):
    text = "".join(f"/r{i}/amcl: {{ros__parameters: {{alpha1: {i}}}}}\n" for i in (1, 2))
    path = write(tmp_path / "p.yaml", text)
    with pytest.raises(FileFormatError, match="/r1/amcl, /r2/amcl"):
        read_nav2_parameters(path)
    assert read_nav2_parameters(path, node="r2/amcl") == {"alpha1": 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("planner: {ros__parameters: {a: 1}}", "no 'amcl' section among /planner"),
        ("", "key: value"),
        ("amcl:\n\talpha1: 1", "line 2.*tabs"),
        ("amcl: !!python/name:os.getcwd ''", "line 1.*constructor"),
        ("amcl: {day: 2024-13-45}", "not valid YAML"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(FileFormatError, match=cause):
        read_nav2_parameters(write(tmp_path / "p.yaml", text))


def test_a_repeated_key_gives_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 2.*'alpha1' is repeated"):
        assert read_nav2_parameters(write(tmp_path / "p", "alpha1: 1\nalpha1: 2")) == {"alpha1": 2}


@given(content=damaged(FILE.encode()))
def test_any_damage_gives_values_or_one_line(tmp_path_factory, content):
    path = write(tmp_path_factory.getbasetemp() / "damaged.yaml", content)
    try:
        assert all(isinstance(key, str) for key in read_nav2_parameters(path))
    except FileFormatError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
