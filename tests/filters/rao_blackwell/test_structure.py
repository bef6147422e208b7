import numpy as np
import pytest

import cpf
from cpf import Normal, RaoBlackwellizedFilter, catalog

PLANE = Normal([0.0, 0.0], var=1.0)
UNKNOWN = [Normal(0.0, var=1.0), cpf.InverseGamma(3, 1)]


def walk(x):
    return Normal(x, var=1.0)


def both(x):
    return Normal(x[0] + x[1], var=1.0)


def hold(x):
    return [Normal(x[0], var=1.0), x[1]]


@pytest.mark.parametrize(
    ("model", "linear"),
    [
        (catalog.mixed_linear(), (1,)),
        (catalog.pendulum(singular=True), (1,)),
        (catalog.range_bearing(), (2, 3)),
        (cpf.Model(PLANE, walk, both, angles=[0]), (1,)),
        (cpf.Model(PLANE, walk, lambda x: Normal(x[0], std=np.exp(x[1]))), (0,)),
        (cpf.Model(PLANE, lambda x: Normal(x, std=[1 + 0.1 * x[1], 1]), both), (0,)),
        (cpf.Model(PLANE, walk, lambda x: cpf.StudentT(3, x[0])), (1,)),
        (cpf.Model(PLANE, walk, log_likelihood=lambda y, x: -abs(y - x[1])), (0,)),
        (cpf.Model(PLANE, walk, both, sensors={"b": lambda x: Normal(x[0] ** 2, var=1)}), (1,)),
        (
            cpf.Model(
                [cpf.Bernoulli(0.5), Normal(0.0, var=1.0)],
                lambda x: [x[0], Normal(x[0] * x[1], var=1.0)],
                both,
            ),
            (1,),
        ),
    ],
)
def test_finds_the_linear_states(model, linear):
    assert RaoBlackwellizedFilter(model, 1).linear == linear


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (catalog.growth(), {}, "no state is linear"),
        (catalog.mixed_linear(), {"linear": []}, "no state is linear"),
        (catalog.mixed_linear(), {"linear": [0]}, r"x\[0\] .* transition is not linear.*extended"),
        (catalog.mixed_linear(), {"linear": [2]}, "positions below 2"),
        (catalog.range_bearing(), {"linear": [1, 2]}, r"x\[1\] .* observation is not linear"),
        (catalog.stochastic_volatility(), {"linear": [0]}, "noise of the observation depends"),
        (
            cpf.Model(PLANE, walk, lambda x: Normal(x[0] * x[1], var=1)),
            {"linear": [0, 1]},
            r"x\[0\] and x\[1\] .* multiplies them",
        ),
        (
            cpf.Model(PLANE, walk, lambda x: cpf.StudentT(3, x[0])),
            {"linear": [0], "extended": True},
            "outside the mean of a Normal",
        ),
        (catalog.mixed_linear(), {"conjugate": [1]}, "InverseGamma"),
        (catalog.unknown_variance(a=1.5), {}, "a above 2"),
        (catalog.unknown_variance(), {"linear": [0], "conjugate": [1]}, "which is linear"),
        (cpf.Model(UNKNOWN, walk, both), {"conjugate": [1]}, "unchanged"),
        (cpf.Model(UNKNOWN, hold, both), {"conjugate": [1]}, "other than as a factor"),
        (
            cpf.Model(UNKNOWN, hold, lambda x: Normal(x[0], std=x[1])),
            {"conjugate": [1]},
            "other than as a factor",
        ),
        (
            cpf.Model(UNKNOWN, lambda x: [Normal(x[0], var=x[1] + 1), x[1]], walk),
            {"conjugate": [1]},
            "transition uses it",
        ),
        (
            cpf.Model(UNKNOWN, hold, lambda x: cpf.Laplace(x[0], x[1])),
            {"conjugate": [1]},
            "outside a Normal",
        ),
        (cpf.Model(PLANE, walk, lambda x: Normal([x[0]] * 65, var=1)), {}, "limit is 64"),
        (cpf.Model(Normal(np.zeros(33), var=1), walk, both), {}, "limit is 32"),
        (
            cpf.Model(PLANE, lambda x, draw: x + draw(cpf.Bernoulli([0.5] * 40)).sum(), both),
            {"proposal": "optimal"},
            "limit is 256",
        ),
    ],
)
def test_a_refusal_gives_the_reason(model, options, reason):
    with pytest.raises(cpf.ModelError, match=reason):
        RaoBlackwellizedFilter(model, 1, **options)


@pytest.mark.parametrize(
    ("options", "error", "reason"),
    [
        ({"extended": True}, ValueError, "needs linear="),
        ({"linear": [1], "extended": "yes"}, TypeError, "True or False"),
        ({"linear": "1"}, TypeError, "must list positions"),
        ({"proposal": "ekf"}, ValueError, "optimal"),
    ],
)
def test_bad_options_are_named(options, error, reason):
    with pytest.raises(error, match=reason):
        RaoBlackwellizedFilter(catalog.mixed_linear(), 1, **options)
