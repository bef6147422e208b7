import pytest

import cpf
from cpf import Normal, ParticleFilter, catalog


def walk(x):
    return Normal(x, var=1.0)


@pytest.mark.parametrize(
    ("model", "proposal", "reason"),
    [
        (catalog.growth(), "optimal", r"mean is linear in x\[0\].*Try 'ekf'"),
        (catalog.stochastic_volatility(), "optimal", "noise does not depend"),
        (cpf.Model(0.0, walk, walk, angles=[0]), "optimal", "marked as one"),
        (cpf.Model(0.0, lambda x: cpf.Laplace(x), walk), "optimal", "must be Gaussian"),
        (cpf.Model(0.0, lambda x: cpf.Laplace(x), walk), "ekf", "no Gaussian noise"),
        (cpf.Model(0.0, lambda x: cpf.Laplace(x), walk), "likelihood", "must be Gaussian"),
        (cpf.Model(0.0, walk, lambda x: cpf.StudentT(2, x)), "ukf", "infinite variance"),
        (cpf.Model(0.0, walk, log_likelihood=lambda y, x: -abs(y - x)), "ekf", "observation="),
        (
            cpf.Model(0.0, walk, walk, sensors={"b": lambda x: cpf.Laplace(x)}),
            "optimal",
            "choose by sensor",
        ),
        (catalog.pendulum(), "likelihood", "quadratic"),
        (catalog.pendulum(singular=True), walk, "transition's density"),
        (catalog.growth(), lambda x: x, "in proposal.*no density"),
        (catalog.pendulum(), Normal(0, var=1), "shape"),
        (catalog.switching(), walk, r"x\[0\] is discrete"),
    ],
)
def test_a_refusal_gives_the_reason(model, proposal, reason):
    with pytest.raises(cpf.ModelError, match=reason):
        ParticleFilter(model, 10, proposal=proposal)


@pytest.mark.parametrize(
    ("proposal", "error", "reason"),
    [
        ("best", ValueError, "choose from optimal, ekf"),
        ({"gps": "ekf"}, ValueError, "'gps', but the sensors"),
        (3, TypeError, "not int"),
    ],
)
def test_a_bad_argument_is_named(proposal, error, reason):
    with pytest.raises(error, match=reason):
        ParticleFilter(catalog.growth(), 10, proposal=proposal)
