"""The C interface behaves as the Python filter does, call for call."""

import ctypes

import numpy as np
import pytest

import cpf
from support import firmware
from support.exports import (
    BAD_ARGUMENT,
    DEGENERATE,
    FILTERS,
    INVALID_STATE,
    INVALID_WEIGHT,
    NOT_INITIALISED,
    OK,
    Exported,
    boxed,
    make_random_calls,
    rover,
)


@pytest.mark.parametrize(("dtype", "undo"), [("float64", True), ("float32", False)])
@pytest.mark.parametrize("kind", FILTERS)
def test_any_order_of_calls_gives_the_same_bits(tmp_path, kind, dtype, undo):
    pf = FILTERS[kind](dtype)
    counts = make_random_calls(pf, Exported(pf, tmp_path, undo), 150)
    assert counts["failed"] < 30
    assert min(counts["used"], counts["left out"], counts["mahalanobis"]) > 1


FAILING = {
    "generic": lambda: cpf.ParticleFilter(boxed(), 40, 1, resample_every=3, dtype="float32"),
    "guided": lambda: cpf.ParticleFilter(
        boxed(), 40, 1, proposal=lambda x, y: cpf.Normal(x, std=1.0), resampler="evolutive"
    ),
    "evolutive": lambda: cpf.ParticleFilter(boxed(), 300, 1, resampler="evolutive"),
    "regularized": lambda: cpf.RegularizedFilter(
        boxed(), 40, 1, proposal=lambda x, y: cpf.Normal(x, std=1.0), resampler="multinomial"
    ),
    "auxiliary": lambda: cpf.AuxiliaryFilter(boxed(), 40, 1, mu="sample"),
    "twice": lambda: cpf.AuxiliaryFilter(
        boxed(), 40, 1, second_resampling=True, resampler="evolutive", dtype="float32"
    ),
}


@pytest.mark.parametrize("undo", [True, False])
@pytest.mark.parametrize("kind", FAILING)
def test_a_failed_call_leaves_the_filter_as_it_was_or_says_that_it_is_lost(tmp_path, kind, undo):
    pf = FAILING[kind]()
    assert make_random_calls(pf, Exported(pf, tmp_path, undo), 400)["failed"] > 5


@pytest.mark.parametrize(
    ("kind", "share"), [("bootstrap", 0.6), ("proposal", 0.75), ("inertial", 0.78)]
)
def test_doing_without_undo_saves_ram(tmp_path, kind, share):
    pf = FILTERS[kind]("float32")
    assert Exported(pf, tmp_path / "a", False).ram < share * Exported(pf, tmp_path / "b").ram


def test_without_undo_the_self_test_passes_over_the_steps_that_fail(tmp_path):
    pf = cpf.BootstrapFilter(boxed(), 40, 1)
    cpf.export_c(pf, tmp_path, undo=False, ys=[0.0, 99.0, 1.0])
    assert "passed, 2 steps" in firmware.run(tmp_path).stdout
    with pytest.raises(ValueError, match="every step of the self-test fails"):
        cpf.export_c(pf, tmp_path, undo=False, ys=[99.0])


def test_a_gate_follows_a_sensor_that_draws_through_several_blocks(tmp_path):
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x: cpf.Normal(x, std=0.3),
        lambda x, draw: cpf.Normal([x + draw(cpf.Uniform(0, 1)), -x], std=1.0),
    )
    pf = cpf.ParticleFilter(model, 600, 1, dtype="float32")
    assert make_random_calls(pf, Exported(pf, tmp_path), 100)["left out"] > 5


def test_a_sensor_that_cannot_be_gated_says_why(tmp_path):
    sensors = {
        "heavy": lambda x: cpf.StudentT(1, x, 1.0),
        "opaque": cpf.Sensor(log_likelihood=lambda y, x: -abs(y - x), size=1),
    }
    pf = cpf.ParticleFilter(cpf.Model(cpf.Normal(0.0, std=1.0), lambda x: x, sensors=sensors), 9, 1)
    port = Exported(pf, tmp_path)
    port.init(1)
    for number, name in enumerate(sensors):
        with pytest.raises(cpf.ModelError) as failure:
            pf.update(0.0, sensor=name, gate=3)
        status, is_used = port.gated("update", number, [0.0], None, 0.0, 3.0)
        assert (port.message(status), is_used) == (str(failure.value), 0)
        assert port.gated("update", number, [0.0], None, 0.0, np.inf) == (OK, 1)


@pytest.fixture(scope="module")
def rover_port(tmp_path_factory):
    pf = cpf.ParticleFilter(rover(), 20, 1, dtype="float32")
    return pf, Exported(pf, tmp_path_factory.mktemp("rover"))


@pytest.mark.parametrize(
    "call",
    [
        ("step", [np.inf, 0], [0, 0], 0.1),
        ("step", [0, 0], [np.nan, 0], 0.1),
        ("step", [0, 0], [0, 0], -0.1),
        ("predict", [0, 0], np.nan),
        ("predict", [0, 0], np.inf),
        ("step_with", 3, [0, 0], [0, 0], 0.1),
        ("update_with", -1, [0, 0], [0, 0], 0.1),
        ("step_gated", 0, [0, 0], [0, 0], 0.1, 0.0, None),
        ("update_gated", 0, [0, 0], [0, 0], 0.1, np.nan, None),
        ("set_params", 2, 3, [1, 1, 1]),
        ("set_params", -1, 1, [1]),
        ("set_params", 0, 2, [2, np.nan]),
    ],
)
def test_bad_arguments_are_refused(rover_port, call):
    pf, port = rover_port
    pf.reset()
    port.init(pf.seed)
    assert port(*call) == BAD_ARGUMENT
    pf.step([0.5, 0.5], [1, 0], 0.25)
    assert port("step", [0.5, 0.5], [1, 0], 0.25) == OK
    port.assert_same_bits()


def test_a_filter_must_be_initialised_but_need_not_be_zeroed(rover_port):
    pf, port = rover_port
    port.memory[:] = 0
    assert port("predict", [0, 0], 0.1) == NOT_INITIALISED
    assert not port.read("cov").any()
    port.memory[:] = 2**64 - 1
    pf.reset(9)
    assert port.init(9) == OK
    for y in [0.0, 1.0], [1.0, 1.0]:
        pf.predict([1, 0], 0.5)
        pf.update(y)
        assert (port("predict", [1, 0], 0.5), port("update", y)) == (OK, OK)
        port.memory = port.memory.copy()  # it holds no pointers
        port.assert_same_bits()


def test_a_missing_input_is_named(rover_port):
    _, port = rover_port
    port.init(1)
    assert "uses u, which was not given" in port.message(port("predict", None, 0.1))


def test_present_parameters_are_exported_and_init_can_replace_them(tmp_path):
    pf = cpf.BootstrapFilter(rover(), 20, 1)
    pf.set_params(gain=2.0)
    pf.reset()
    port = Exported(pf, tmp_path)
    port.init(1)
    port.assert_same_bits()
    pf.set_params(gain=0.5)
    pf.reset()
    assert port("init_with", ctypes.c_uint64(1), [0.5, 0.1, 0.1, 0.05]) == OK
    port.assert_same_bits()


@pytest.mark.parametrize("build", [cpf.KalmanFilter, lambda m: cpf.ParticleFilter(m, 20, 1)])
def test_parameters_reach_initial_until_the_first_update(tmp_path, build):
    walk = [lambda x: cpf.Normal(x, std=1)] * 2
    pf = build(cpf.Model(lambda p: cpf.Normal(0, std=p.spread), *walk, params={"spread": 1}))
    port = Exported(pf, tmp_path)
    port.init(pf.seed)
    assert port("set_params", 0, 1, [-1.0]) != OK
    port.assert_same_bits()
    for spread in 3.0, 5.0:
        pf.set_params(spread=spread)
        assert port("set_params", 0, 1, [spread]) == OK
        port.assert_same_bits()
        pf.update(0.3)
        assert port("update", [0.3]) == OK


def test_each_failure_has_its_status(tmp_path):
    model = cpf.Model(
        initial=cpf.Uniform(0, 1),
        transition=lambda x, u: x / u[0] + cpf.lookup([0.0, 0.5], u[1]),
        log_likelihood=lambda y, x: np.log(y) + 0 * x,
        n_inputs=2,
    )
    pf = cpf.BootstrapFilter(model, 5, 1)
    with pytest.warns(UserWarning, match="proves little"):
        port = Exported(pf, tmp_path)
    port.init(1)
    assert port("step", [0.0], [1, 0], 0.0) == DEGENERATE
    assert port("step", [-1.0], [1, 0], 0.0) == INVALID_WEIGHT
    assert port("step", [1.0], [0, 0], 0.0) == INVALID_STATE
    with pytest.raises(cpf.ModelError) as failure:
        pf.step(1.0, [1, 2])
    assert port.message(port("step", [1.0], [1, 2], 0.0)) == str(failure.value)
    port.assert_same_bits()
