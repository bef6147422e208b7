"""The export speaks of a model in the model's words, whatever they are."""

import cProfile
import pickle
import re

import numpy as np
import pytest

import cpf
from cpf.export.c.names import Scope
from support import firmware


def drag_on(speed, p):
    resistance = p.drag[1] * speed * abs(speed)
    return resistance + p.drag[0]


def falling():
    def transition(x, u, dt, p):
        thrust = u[0] * 2
        acceleration = thrust - drag_on(x[1], p)
        return cpf.Normal([x[0] + x[1] * dt, x[1] + acceleration * dt], std=p.noise)

    def radar(x):
        slant_range = np.sqrt(x[0] ** 2 + 100)
        return cpf.Normal(slant_range, std=1.0)

    params = {"noise": 0.1, "drag": [0.1, 0.01]}
    initial, names = cpf.Normal([9.0, 0], std=1), ["height", "Speed"]
    return cpf.Model(initial, transition, radar, n_inputs=1, params=params, names=names)


def source_of(pf, folder):
    return (cpf.export_c(pf, folder, "port", n_steps=3) / "port.c").read_text()


@pytest.mark.parametrize(
    "kind",
    [cpf.ExtendedKalmanFilter, cpf.UnscentedKalmanFilter, lambda m: cpf.BootstrapFilter(m, 9)],
)
def test_states_parameters_variables_and_checks_have_their_names(tmp_path, kind):
    source = source_of(kind(falling()), tmp_path)
    for text in (
        "drag_1 = f->now.context.p[PORT_PARAM_DRAG + 1];",
        "thrust = u * 2.0;",
        "acceleration = thrust - (resistance + drag_0);",
        "slant_range = cpf_sqrt(height * height + 100.0);",
        "return PORT_CHECK_NORMAL_STD_MUST_NOT_BE_NEGATIVE;",
    ):
        assert text in source
    assert not re.search(r"\bt\d+\b|\.p\[\d|return \d", source)


@pytest.mark.parametrize("names", [["to", "2"], ["float", "int"]])
def test_a_variable_may_have_any_name(tmp_path, names):
    def transition(x, dt):
        f = i = np.sin(x[0]) + dt
        root, double, linux, größe, size_t = (f * j + x[1] for j in range(2, 7))
        I, cpf_wrap, _, NAN, spread = root + 1, double + i, linux * 3, größe / 7, size_t - 9  # noqa: E741
        pivot = cpf.repeat(2, lambda total: total / 3 + I, cpf_wrap)
        return cpf.Normal([pivot / 9, np.cos(_ + NAN + spread)], std=1.0)

    model = cpf.Model([0.0, 0], transition, lambda x: cpf.Normal(x, std=1), names=names, dt=1)
    for pf in cpf.ExtendedKalmanFilter(model), cpf.BootstrapFilter(model, 9, 1):
        assert "passed" in firmware.run(cpf.export_c(pf, tmp_path, n_steps=3)).stdout


def test_no_two_wishes_get_one_name():
    scope, wishes = Scope(), ["a", "a", "a2", "A", "a_1", "a_1", "a_1_v2", "f", "f_", "f", "", ""]
    assert len({scope.new(wish) for wish in wishes}) == len(wishes)


def test_a_model_whose_functions_are_lost_is_still_exported(tmp_path):
    source = source_of(cpf.ExtendedKalmanFilter(pickle.loads(pickle.dumps(falling()))), tmp_path)
    assert ("thrust" in source, "height" in source) == (False, True)
    assert "passed" in firmware.run(tmp_path).stdout


def test_a_profiler_is_left_running(tmp_path):
    with cProfile.Profile() as profile:
        assert "thrust" in source_of(cpf.ExtendedKalmanFilter(falling()), tmp_path)
    assert any(getattr(e.code, "co_name", "") == "write_files" for e in profile.getstats())
