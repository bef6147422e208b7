import numpy as np
import pytest

from cpf import FileFormatError
from cpf.localization import (
    AmclField,
    BeamModel,
    DifferentialDrive,
    Localizer,
    Omnidirectional,
    RandomInjection,
)
from support.robots import rooms

FILE = """
amcl:
  ros__parameters:
    alpha1: 0.01
    alpha2: 0.02
    alpha3: 0.03
    alpha4: 4e-2
    alpha5: 0.05
    base_frame_id: "base_footprint"
    do_beamskip: false
    sigma_hti: 0.1
    selective_resampling: true
    save_pose_rate: 0.5
    lambda_short: 0.3
    laser_max_range: 12.0
    laser_min_range: -1.0
    laser_model_type: "beam"
    max_beams: 30
    max_particles: 900
    min_particles: 100
    pf_err: 0.04
    pf_z: 0.95
    recovery_alpha_fast: 0.1
    recovery_alpha_slow: 0.002
    resample_interval: 2
    robot_model_type: "nav2_amcl::OmniMotionModel"
    sigma_hit: 0.15
    update_min_a: 0.3
    update_min_d: 0.35
    z_hit: 0.6
    z_max: 0.06
    z_rand: 0.3
    z_short: 0.04
    set_initial_pose: true
    initial_pose: {x: 3.0, y: 2.5, yaw: 0.5}
"""


def test_every_key_of_a_file_arrives_or_is_listed_in_one_warning(tmp_path):
    (tmp_path / "nav2.yaml").write_text(FILE)
    with pytest.warns(UserWarning, match="not used: selective_resampling, sigma_hti$") as caught:
        localizer = Localizer.from_nav2(rooms.building(), tmp_path / "nav2.yaml", seed=7)
    assert [warning.filename for warning in caught] == [__file__]
    options = localizer.options
    assert options.pop("motion") == Omnidirectional(
        rotation_noise_from_rotation=0.01,
        rotation_noise_from_translation=0.02,
        translation_noise_from_translation=0.03,
        translation_noise_from_rotation=0.04,
        strafe_noise_from_translation=0.05,
        slip_probability=0,
        reversal_probability=0,
    )
    weights = {"hit_weight": 0.6, "short_weight": 0.04, "max_weight": 0.06, "random_weight": 0.3}
    assert options.pop("sensor") == BeamModel(
        std=0.15, short_rate=0.3, combine="cubes", thinning_range=0, max_range=12, **weights
    )
    assert options.pop("recovery") == RandomInjection(slow_rate=0.002, fast_rate=0.1)
    expected = {"min_particles": 100, "max_particles": 900, "max_beams": 30, "seed": 7}
    expected |= {"kld_error": 0.04, "kld_z": 0.95, "resample_interval": 2, "max_refinements": 0}
    expected |= {"update_min_distance": 0.35, "update_min_angle": 0.3}
    expected |= {"max_repeats": 0, "match_scans": False, "learn_odometry": False}
    assert expected.items() <= options.items()
    assert localizer.pose.tolist() == [3, 2.5, 0.5]


def test_absent_keys_have_nav2_s_defaults():
    localizer = Localizer.from_nav2(rooms.building(), {})
    options = localizer.options
    assert not localizer.initialized
    assert (options["sensor"], options["recovery"]) == (AmclField(max_range=100), None)
    assert isinstance(options["motion"], DifferentialDrive)
    assert options["motion"].translation_noise_from_rotation == 0.2
    assert (options["kld_error"], options["kld_z"]) == (0.05, 0.99)
    assert (options["update_min_distance"], options["update_min_angle"]) == (0.25, 0.2)


def test_beam_skipping_is_for_the_one_model_that_has_it():
    parameters = {"laser_model_type": "likelihood_field_prob", "do_beamskip": True}
    options = Localizer.from_nav2(
        rooms.building(), parameters | {"beam_skip_threshold": 0.4}
    ).options
    skips = {"skip_distance": 0.5, "skip_threshold": 0.4, "skip_limit": 0.9}
    assert options["sensor"] == AmclField(combine="product", max_range=100, **skips)
    with pytest.warns(UserWarning, match="not used: do_beamskip"):
        assert (
            not Localizer.from_nav2(rooms.building(), {"do_beamskip": True})
            .options["sensor"]
            .skip_distance
        )


@pytest.mark.parametrize(
    "text", ["odom_alpha1: 0.1", "amcl: {update_min_d: 0.2}", "laser_z_max: 0"]
)
def test_a_ros_1_file_has_ros_1_s_defaults(tmp_path, text):
    (tmp_path / "amcl.yaml").write_text(text)
    options = Localizer.from_nav2(rooms.building(), tmp_path / "amcl.yaml").options
    assert (options["sensor"].hit_weight, options["sensor"].random_weight) == (0.95, 0.05)
    names = "max_beams", "min_particles", "max_particles", "resample_interval", "kld_error"
    assert [options[name] for name in names] == [30, 100, 5000, 2, 0.01]
    assert options["recovery"] == RandomInjection(slow_rate=0.001, fast_rate=0.1)


def test_ros_1_s_start_and_a_seed_are_used():
    start = {
        "initial_pose_x": 3.0,
        "initial_pose_y": 2.5,
        "initial_pose_a": 0.5,
        "initial_cov_yy": 0.01,
    }
    localizer = Localizer.from_nav2(rooms.building(), start | {"random_seed": 42})
    assert localizer.seed == 42
    np.testing.assert_allclose(localizer.particles.mean(axis=0), (3, 2.5, 0.5), atol=0.02)
    np.testing.assert_allclose(localizer.particles.std(axis=0), (0.5, 0.1, np.pi / 12), rtol=0.03)
    assert Localizer.from_nav2(rooms.building(), {"random_seed": 42}, seed=1).seed == 1
    with pytest.warns(UserWarning, match="initial_pose_x and _y are not used: .* off the map"):
        assert not Localizer.from_nav2(rooms.building(), {"initial_pose_x": -99}).initialized


@pytest.mark.parametrize(
    ("parameters", "note", "name", "value"),
    [
        ({"resample_interval": 0}, "resample_interval cannot be 0", "resample_interval", 1),
        ({"max_particles": -1}, "max_particles cannot be -1", "max_particles", 2000),
        (
            {"odom_model_type": "diff"},
            "odom_model_type 'diff' .* 'diff-corrected'",
            "max_beams",
            30,
        ),
    ],
)
def test_what_amcl_would_start_with_gives_a_warning(parameters, note, name, value):
    with pytest.warns(UserWarning, match=note):
        assert Localizer.from_nav2(rooms.building(), parameters).options[name] == value


@pytest.mark.filterwarnings("error")
def test_harmless_keys_give_no_warning():
    wiring = {"use_sim_time": True, "base_frame_id": "base", "tf_broadcast": True, "z_short": 0.05}
    Localizer.from_nav2(rooms.building(), wiring | {"alpha5": 0.2, "initial_pose.z": 0.0})


def test_ros_1_names_are_understood():
    parameters = {"odom_model_type": "diff-corrected", "odom_alpha1": 0.1, "laser_z_hit": 0.95}
    options = Localizer.from_nav2(rooms.building(), parameters | {"kld_err": 0.01}).options
    assert options["motion"].rotation_noise_from_rotation == 0.1
    assert (options["sensor"].hit_weight, options["kld_error"]) == (0.95, 0.01)


@pytest.mark.parametrize(
    ("parameters", "overrides", "expected"),
    [
        ({"min_particles": 3000}, {}, (3000, 3000)),
        ({}, {"max_particles": 100}, (100, 100)),
        ({"min_particles": 50}, {"max_particles": 9000}, (50, 9000)),
    ],
)
def test_particle_limits_make_way_for_each_other(parameters, overrides, expected):
    options = Localizer.from_nav2(rooms.building(), parameters, **overrides).options
    assert (options["min_particles"], options["max_particles"]) == expected


@pytest.mark.parametrize("model", ["likelihood_field", "likelihood_field_prob", "beam"])
def test_each_laser_model_tracks(model):
    drive = rooms.drive()
    parameters = {"laser_model_type": model, **{f"alpha{i}": 0.02 for i in range(1, 5)}}
    localizer = Localizer.from_nav2(drive.grid, parameters, seed=1)
    localizer.set_pose(drive.truth[0])
    assert np.sqrt(np.mean(drive.errors(localizer) ** 2)) < 0.15


@pytest.mark.parametrize(
    "line",
    [
        "alpha1: -1",
        "odom_alpha1: -1",
        "odom_model_type: tracked",
        "laser_max_beams: 0",
        "random_seed: 0.5",
        "alpha2: .nan",
        "max_particles: many",
        "max_beams: 2.5",
        "sigma_hit: 0",
        "laser_model_type: sonar",
        "robot_model_type: [1]",
        "set_initial_pose: 3",
    ],
)
def test_a_bad_value_is_named_as_the_file_names_it(tmp_path, line):
    (tmp_path / "nav2.yaml").write_text(f"amcl:\n  ros__parameters:\n    {line}\n")
    with pytest.raises(FileFormatError, match=f"nav2.yaml: {line.partition(':')[0]} must"):
        Localizer.from_nav2(rooms.building(), tmp_path / "nav2.yaml")
