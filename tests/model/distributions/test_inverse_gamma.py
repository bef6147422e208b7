import numpy as np
import pytest
from scipy import stats

import cpf
from support.variants import assert_matches_twin


@pytest.mark.parametrize("a", [0.4, 3.0, 500.0])
def test_samples_follow_the_distribution(a, dtype):
    model = cpf.Model(cpf.InverseGamma(a, 2.0), lambda x: x, lambda x: cpf.Normal(0, var=x))
    samples = cpf.ParticleFilter(model, 50_000, 1, dtype=dtype).particles[:, 0]
    assert stats.kstest(samples.astype(float), stats.invgamma(a, scale=2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("value", [-1.0, 0.0, 0.3, 40.0])
def test_the_density_matches_scipy(value):
    exact = stats.invgamma.logpdf(value, 2.5, scale=1.5)
    assert cpf.InverseGamma(2.5, 1.5).logpdf(value) == pytest.approx(exact)


def test_matches_its_twin():
    model = cpf.Model(
        cpf.InverseGamma(3, 2), lambda x: cpf.InverseGamma(4, x), lambda x: cpf.InverseGamma(2, x)
    )
    assert_matches_twin("ParticleFilter", model, np.array([0.5, 0.1]))
