import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpf
from support.linear import kalman

N = 6
ARM = np.tril(np.ones((N, N)))
# Positions, and speeds whose noise is correlated with theirs.
F = np.block([[np.eye(N), 0.3 * np.eye(N)], [np.zeros((N, N)), 0.8 * np.eye(N)]])
Q = np.kron([[1.0, 0.3], [0.3, 0.2]], np.eye(N))
H = np.hstack([ARM, np.zeros((N, N))])


def arm(**sensor):
    sensor = sensor or {"observation": lambda x: cpf.Normal(H @ x, std=0.3)}
    return cpf.Model(np.zeros(2 * N), lambda x: cpf.Normal(F @ x, cov=Q), **sensor)


def by_hand(y, x):
    return -0.5 * np.sum(((y - H @ x) / 0.3) ** 2) - N * np.log(0.3 * np.sqrt(2 * np.pi))


YS = arm().simulate(12, seed=0)[1]


def exact(ys):
    return kalman(ys, F, Q, H, 0.09 * np.eye(N), np.zeros(2 * N), np.zeros((2 * N, 2 * N)))


@pytest.mark.accuracy
@pytest.mark.parametrize("model", [arm(), arm(log_likelihood=by_hand, n_observations=N)])
def test_it_follows_a_peaked_likelihood_that_the_bootstrap_filter_loses(model, dtype):
    truth = exact(YS)
    parted = cpf.PartitionedFilter(model, 20_000, 1, dtype=dtype).run(YS)
    plain = cpf.BootstrapFilter(model, N * 20_000, 1, dtype=dtype).run(YS)
    errors = [np.sqrt(np.mean((r.mean - truth.mean)[:, :N] ** 2)) for r in (parted, plain)]
    assert errors[0] < min(0.05, errors[1] / 3)
    assert parted.log_likelihood == pytest.approx(truth.log_likelihood, abs=1.5)


@pytest.mark.accuracy
def test_the_likelihood_is_unbiased_with_gaps_and_given_partitions():
    ys = np.where(np.arange(2 * N).reshape(2, N) % 5 == 1, np.nan, YS[:2])
    pf = cpf.PartitionedFilter(arm(), 2000, partitions=[[0, 1], [2], [3, 4]])
    estimates = cpf.replicate(pf, ys, n_runs=300, seed=1).stack("log_likelihood")
    assert np.exp(estimates - exact(ys).log_likelihood).mean() == pytest.approx(1, abs=0.07)


def test_the_twin_agrees_with_noise_of_several_kinds():
    def move(x, draw):
        shared = draw(cpf.Uniform(-1, 1))
        return [cpf.Laplace(x[0] + shared), cpf.Normal(x[1] + shared, std=1), cpf.Poisson(3)]

    def seen(x, p):
        return [cpf.Normal(x[1], std=p.s), cpf.StudentT(4, x[0]), cpf.Poisson(1 + x[2])]

    model = cpf.Model(np.zeros(3), move, seen, params={"s": 0.5})
    ys = [[0.5, -1, 4], [np.nan, 0, 2], [1, 1, 3]]
    ours, twin = (module.PartitionedFilter(model, 60, 1).run(ys) for module in (cpf, cpf.reference))
    assert_allclose(ours.mean, twin.mean, 1e-9)
    assert ours.log_likelihood == pytest.approx(twin.log_likelihood)


def test_refusals():
    whole = arm(observation=lambda x: cpf.Normal(x[:N].sum(), std=0.1))
    with pytest.warns(UserWarning, match="nothing to partition"):
        cpf.PartitionedFilter(whole, 10)
    for partitions, error in ([0, 1], TypeError), ([[0], [0]], ValueError), ([["a"]], ValueError):
        with pytest.raises(error, match="partitions must"):
            cpf.PartitionedFilter(arm(), 10, partitions=partitions)
