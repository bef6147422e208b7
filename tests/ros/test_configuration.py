import pytest

from cpf.localization import LikelihoodField, Localizer, Omnidirectional
from cpf.ros.configuration import DEFAULTS, Configuration, check_changes
from support.robots import rooms

FILE = {"alpha1": 0.05, "alpha5": 0.2, "max_beams": 30, "laser_max_range": 8, "colour": "red"}
FILE |= {"base_frame_id": "/base_link", "scan_topic": "front/scan", "cpf.max_particles": 300}


def test_by_default_only_the_wiring_and_the_lasers_limits_are_taken():
    configuration = Configuration(FILE)
    assert (configuration.base_frame, configuration.scan_topic) == ("base_link", "front/scan")
    assert configuration.unused == ["alpha1", "alpha5", "colour", "max_beams"]
    options = Localizer(rooms.building(), **configuration.options).options
    plain = Localizer(rooms.building(), max_particles=300, sensor=LikelihoodField(max_range=8))
    assert options | {"seed": 0} == plain.options | {"seed": 0}


def test_one_parameter_selects_amcl():
    configuration = Configuration(FILE | {"cpf.models": "amcl", "random_seed": 3})
    assert configuration.unused == ["alpha5", "colour", "cpf.max_particles"]
    file = {key: FILE[key] for key in ("alpha1", "max_beams", "laser_max_range")}
    offline = Localizer.from_nav2(rooms.building(), file, seed=3)
    assert Localizer(rooms.building(), **configuration.options).options == offline.options


def test_what_amcl_starts_with_is_mended():
    odd = {"alpha2": -0.1, "laser_model_type": "sonar", "robot_model_type": "acme::Tracks"}
    configuration = Configuration(odd | {"cpf.models": "amcl", "min_particles": 3000})
    assert [note.partition(" ")[0] for note in configuration.notes] == list(odd)
    assert isinstance(configuration.options["motion"], Omnidirectional)
    assert configuration.options["max_particles"] == 3000


@pytest.mark.parametrize("models", ["cpf", "amcl"])
def test_the_declared_defaults_are_those_in_force(models):
    given, declared = (Configuration(base | {"cpf.models": models}) for base in ({}, DEFAULTS))
    assert vars(given) | {"given": 0, "unused": 0} == vars(declared) | {"given": 0, "unused": 0}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cpf.models", "beluga"),
        ("cpf.max_particles", 0),
        ("scan_topic", "my scan"),
        ("odom_frame_id", "/"),
        ("base_frame_id", "odom"),
        ("transform_tolerance", -1),
        ("tf_broadcast", "yes"),
        ("laser_min_range", 200),
    ],
)
def test_a_bad_value_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name} must"):
        Configuration({name: value})


def test_changes_are_checked_even_if_unused():
    check_changes({}, {"alpha1": 1, "min_particles": 3000, "max_particles": 4000})
    with pytest.raises(ValueError, match="min_particles 500 exceeds max_particles 100"):
        check_changes({}, {"max_particles": 100})
    with pytest.raises(TypeError, match="alpha1 must be a number"):
        check_changes({}, {"alpha1": True})
