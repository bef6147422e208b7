import numpy as np
import pytest
from scipy import signal

from cpf.estimation.diagnostics import effective_size, r_hat


def chains(rho, n=200_000):
    return signal.lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(4, n)))


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9, -0.3])
def test_the_effective_size_of_an_autoregression(rho):
    assert effective_size(chains(rho)) == pytest.approx(800_000 * (1 - rho) / (1 + rho), rel=0.04)
    assert r_hat(chains(rho)) < 1.002


@pytest.mark.parametrize(
    "fault",
    [
        lambda draws: draws + np.c_[[0.5, 0, 0, 0]],
        lambda draws: draws * np.c_[[2, 1, 1, 1]],
        lambda draws: draws + np.linspace(0, 1, draws.shape[1]),
        lambda draws: draws * 0 + np.c_[[1, 2, 3, 4]],
    ],
    ids=["place", "spread", "drift", "stuck"],
)
def test_r_hat_sees_a_fault(fault):
    assert r_hat(fault(chains(0.0, 1000))) > 1.02


def test_draws_that_never_move_have_no_diagnostics():
    assert np.isnan([r_hat(np.ones((4, 100))), effective_size(np.ones((4, 100)))]).all()
