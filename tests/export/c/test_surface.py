"""The C interface behaves as the Python filter does, call for call."""

import numpy as np
import pytest

import cpf
from support.exports import FILTERS, Exported, boxed, rover

OK, DEGENERATE, INVALID_WEIGHT, INVALID_STATE, BAD_ARGUMENT, NOT_INITIALISED = range(6)


def make_random_calls(pf, port, n_calls):
    """Returns how many failed. Each must fail in both or in neither."""
    random, model, failures = np.random.default_rng(7), pf.model, 0
    assert port.init(pf.seed) == OK
    for _ in range(n_calls):
        number = int(random.integers(len(model.sensors)))
        sensor = model.sensors[number]
        y = random.normal(size=sensor.size) * random.choice([1, 1, 1, 4])
        y[random.random(sensor.size) < 0.2] = np.nan
        u = random.normal(size=model.n_inputs) if model.n_inputs and random.random() < 0.8 else None
        dt = float(random.uniform(0, 1)) if random.random() < 0.5 else None
        given = u, port.no_dt if dt is None else dt
        method = random.choice(["step", "predict", "update"])
        if method == "predict":
            arguments, status = (u, dt), port("predict", *given)
        else:
            arguments, status = (y, u, dt, sensor.name), port(f"{method}_with", number, y, *given)
        if status:
            failures += 1
            with pytest.raises((cpf.ModelError, cpf.DegenerateWeightsError)):
                getattr(pf, method)(*arguments)
        else:
            getattr(pf, method)(*arguments)
        port.assert_same_bits()
        if "gain" in model.params and random.random() < 0.2:
            noise = random.uniform(0.05, 0.2, 3)
            pf.set_params(noise=noise)
            assert port("set_params", 1, 3, noise) == OK
    return failures


@pytest.mark.parametrize("kind", FILTERS)
def test_any_order_of_calls_gives_the_same_bits(tmp_path, kind):
    pf = FILTERS[kind]("float64")
    assert make_random_calls(pf, Exported(pf, tmp_path), 120) < 30


FAILING = {
    "generic": lambda: cpf.ParticleFilter(boxed(), 40, 1, resample_every=3, dtype="float32"),
    "guided": lambda: cpf.ParticleFilter(
        boxed(), 40, 1, proposal=lambda x, y: cpf.Normal(x, std=1.0), resampler="evolutive"
    ),
    "auxiliary": lambda: cpf.AuxiliaryFilter(boxed(), 40, 1, mu="sample"),
    "twice": lambda: cpf.AuxiliaryFilter(
        boxed(), 40, 1, second_resampling=True, resampler="evolutive", dtype="float32"
    ),
}


@pytest.mark.parametrize("kind", FAILING)
def test_a_failed_call_leaves_the_filter_as_it_was(tmp_path, kind):
    pf = FAILING[kind]()
    assert make_random_calls(pf, Exported(pf, tmp_path), 400) > 5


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
    assert port("init_with", np.ctypeslib.as_ctypes(np.uint64(1)), [0.5, 0.1, 0.1, 0.05]) == OK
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
