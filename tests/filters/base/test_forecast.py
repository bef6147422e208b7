import numpy as np
import pytest

import cpf
from support.linear import kalman, linear_model, measurements
from support.markov import MOVES, SERIES, chain, driven, driven_posterior

PAST = {name: values[:4] for name, values in SERIES.items()}


@pytest.mark.parametrize(
    ("build", "tolerance"),
    [
        (lambda model: cpf.GridFilter(model, [(-12, 12)], 150), 1e-9),
        (cpf.KalmanFilter, 1e-12),
        (lambda model: cpf.ParticleFilter(model, 100_000, seed=0), 0.03),
        (lambda model: cpf.AuxiliaryFilter(model, 100_000, seed=0), 0.03),
    ],
)
def test_matches_the_exact_prediction_and_leaves_the_filter_untouched(build, tolerance):
    used, unused = build(driven()), build(driven())
    total = used.run(**PAST).log_likelihood
    unused.run(**PAST)
    ahead = used.forecast(4, SERIES["u"][4:], SERIES["dt"][4:])
    mean, cov, _ = driven_posterior(4)
    np.testing.assert_allclose(ahead.mean[:, 0], mean[5:], atol=tolerance)
    np.testing.assert_allclose(ahead.cov[:, 0, 0], np.diag(cov)[5:], atol=tolerance)
    assert ahead.log_likelihood == total and used.n_steps == 4
    assert used.run(**SERIES).mean.tobytes() == unused.run(**SERIES).mean.tobytes()


def test_a_vector_state(dtype):
    ys = measurements(5)
    pf = cpf.BootstrapFilter(linear_model(), 100_000, seed=0, dtype=dtype)
    pf.run(ys)
    ahead, exact = pf.forecast(6), kalman(np.vstack([ys, np.full((6, 2), np.nan)]))
    np.testing.assert_allclose(ahead.mean, exact.mean[5:], atol=0.04)
    np.testing.assert_allclose(ahead.cov, exact.cov[5:], atol=0.08)


def test_a_chain_follows_the_powers_of_its_matrix():
    hmm = cpf.DiscreteFilter(chain())
    hmm.step(0.3, 0)
    exact = [hmm.weights @ np.linalg.matrix_power(MOVES[1], k) @ [0, 1, 2] for k in range(1, 6)]
    np.testing.assert_allclose(hmm.forecast(5, u=1).mean[:, 0], exact, atol=1e-13)


def test_uses_the_present_parameters():
    grid = cpf.GridFilter(driven(), [(-12, 12)], 150)
    grid.set_params(decay=0.3)
    ahead = grid.forecast(8, SERIES["u"], SERIES["dt"])
    np.testing.assert_allclose(ahead.mean[:, 0], driven_posterior(0, 0.3)[0][1:], atol=1e-9)


def test_the_number_of_steps_is_checked():
    pf = cpf.ParticleFilter(linear_model(), 10)
    assert pf.forecast(0).mean.shape == (0, 3)
    with pytest.raises(ValueError, match="steps"):
        pf.forecast(-1)
