import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from cpf import RaoBlackwellizedFilter
from support.conditional import with_everything
from support.linear import linear_model, measurements


def test_quantiles_and_expectations_include_the_gaussian_part():
    pf = RaoBlackwellizedFilter(linear_model(), 3, 1)
    pf.run(measurements(5))
    levels = np.array([[0, 0.025], [0.6, 1]])
    exact = stats.norm.ppf(levels[..., None], pf.mean, np.sqrt(np.diag(pf.cov)))
    assert_allclose(pf.quantile(levels), exact, atol=1e-9)
    assert_allclose(pf.expect(lambda x: x), pf.mean, atol=1e-9)
    assert_allclose(pf.expect(lambda x: np.outer(x - pf.mean, x - pf.mean)), pf.cov, atol=0.01)


def test_quantiles_of_mixtures_agree_with_expectations():
    pf = RaoBlackwellizedFilter(with_everything(), 200, 1)
    pf.run(pf.model.simulate(5, seed=1)[1])
    assert (pf.linear, pf.conjugate) == ((1, 2), (3,))
    for level in 0.1, 0.8:
        bounds = pf.quantile(level)
        assert_allclose(pf.expect(lambda x, b=bounds: x <= b)[1:4], level, atol=0.005)
