import numpy as np
import pytest

import cpf
from cpf.filters.base.transitions import discrete_entries

STEP = cpf.Normal(0.0, std=1.0)


def seen(x):
    return cpf.Normal(x[-1], std=1.0)


def drawn_mode(x, draw):
    mode = draw(cpf.Bernoulli(np.where(x[0] == 1, 0.9, 0.3)))
    return [mode, cpf.Normal(x[1] + mode, std=1.0)]


@pytest.mark.parametrize(
    ("transition", "discrete"),
    [
        (drawn_mode, [0]),
        (lambda x, draw: [np.where(draw(cpf.Uniform()) < 0.2, 1 - x[0], x[0]), STEP], [0]),
        (lambda x, draw: [x[0] + draw(cpf.Poisson(2.0)), x[0]], [0, 1]),
        (lambda x, draw: [x[0] / 2 + draw(cpf.Poisson(2.0)), x[0]], []),
        (lambda x, draw: [x[0] + x[1], x[1] + draw(STEP)], []),
        (lambda x, k: [x[0] + k, STEP], []),
    ],
)
def test_states_computed_from_discrete_draws_are_discrete(transition, discrete):
    assert discrete_entries(cpf.Model([0, 0], transition, seen)) == discrete


def test_a_drawn_mode_is_not_jittered():
    model = cpf.Model([0, STEP], drawn_mode, seen)
    pf = cpf.RegularizedFilter(model, 20_000, seed=1, ess_threshold=1)
    pf.run([0.0, np.nan])
    # Mode 1 at step 1 has odds 0.3 N(0; 1, 3) to 0.7 N(0; 0, 3).
    first = 0.3 / (0.3 + 0.7 * np.exp(1 / 6))
    assert pf.mean[0] == pytest.approx(0.3 + 0.6 * first, abs=0.02)


@pytest.mark.parametrize("kind", [cpf.ExtendedKalmanFilter, cpf.UnscentedKalmanFilter])
def test_a_gaussian_filter_refuses_a_mode_that_indexes_a_table(kind):
    with pytest.raises(cpf.ModelError, match=r"discrete state x\[0\].*RaoBlackwellizedFilter"):
        kind(cpf.catalog.switching())


@pytest.mark.parametrize("package", [cpf, cpf.reference])
@pytest.mark.parametrize("name", ["ExtendedKalmanFilter", "UnscentedKalmanFilter"])
def test_a_mixture_of_angles_is_averaged_on_the_circle(package, name):
    def turn(x):
        parts = [cpf.Normal(cpf.wrap_angle(x[1] + side), std=0.2) for side in (-0.1, 0.1)]
        return [STEP, cpf.Mixture([0.5, 0.5], parts)]

    kf = getattr(package, name)(cpf.Model(cpf.Normal([0, 3.1], std=0.05), turn, seen, angles=[1]))
    kf.predict()
    assert (kf.mean[1], kf.cov[1, 1]) == pytest.approx((3.1, 0.05**2 + 0.1**2 + 0.2**2))
