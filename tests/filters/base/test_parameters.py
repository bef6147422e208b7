"""Parameters that are set at step 0 reach ``initial``."""

import copy

import numpy as np
import pytest

import cpf
from support.every_filter import bits

KINDS = {
    "kalman": lambda model, cpf=cpf: cpf.KalmanFilter(model),
    "grid": lambda model, cpf=cpf: cpf.GridFilter(model, [(-9, 12)], 100),
    "particle": lambda model, cpf=cpf: cpf.ParticleFilter(model, 50, 1, proposal="optimal"),
    "lag": lambda model, cpf=cpf: cpf.smoothing.ParticleFixedLagSmoother(
        cpf.ParticleFilter(model, 50, 1), 2
    ),
    "linked": lambda model, cpf=cpf: cpf.smoothing.FixedLagSmoother(cpf.KalmanFilter(model), 2),
}


def reverting(**params):
    return cpf.Model(
        lambda p: cpf.Normal(p.mu, std=p.spread),
        lambda x, p: cpf.Normal(p.mu + 0.9 * (x - p.mu), std=p.noise),
        lambda x: cpf.Normal(x, std=0.5),
        params={"mu": 0.0, "spread": 1.0, "noise": 1.0, **params},
    )


@pytest.fixture(params=KINDS)
def build(request):
    return KINDS[request.param]


def test_they_give_the_filter_that_was_built_with_them(build, tmp_path):
    used, loaded = build(reverting()), build(reverting())
    used.run([1.0, 2.0])
    used.reset()
    used.save(tmp_path / "start.npz")
    loaded.load(tmp_path / "start.npz")
    expected = build(reverting(mu=3.0, noise=0.5))
    start = bits(expected)
    expected.step(2.0)
    for pf in build(reverting()), used, copy.copy(used), loaded:
        pf.set_params(noise=0.5)
        pf.set_params(mu=3.0)
        assert bits(pf) == start
        pf.step(2.0)
        assert bits(pf) == bits(expected)


@pytest.mark.parametrize("kind", ["kalman", "grid", "particle"])
def test_so_does_the_twin(kind):
    twin, expected = KINDS[kind](reverting(), cpf.reference), KINDS[kind](reverting(mu=3.0))
    twin.set_params(mu=3.0)
    np.testing.assert_allclose(twin.run([2.0]).mean, expected.run([2.0]).mean)


def test_an_update_or_an_own_start_is_kept(build):
    updated, started = build(reverting()), build(reverting())
    updated.update(0.4)
    if hasattr(started, "innovation"):
        started.reset(mean=[2.0])
    else:
        started.reset(particles=np.linspace(1, 2, 50))
    for pf in updated, started, copy.copy(started):
        before = bits(pf)
        pf.set_params(mu=3.0)
        assert (bits(pf), pf.params["mu"]) == (before, 3)


def test_a_value_that_initial_refuses_changes_nothing(build):
    pf = build(reverting())
    before = bits(pf)
    with pytest.raises(cpf.ModelError, match="std must not be negative"):
        pf.set_params(mu=1.0, spread=-1.0)
    assert (bits(pf), pf.params["mu"]) == (before, 0)
    pf.set_params(mu=2.0)
    assert bits(pf) == bits(build(reverting(mu=2.0)))
