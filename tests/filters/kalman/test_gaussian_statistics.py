import numpy as np
import pytest
from scipy import stats

import cpf


def resting(mean, cov, **options):
    initial = cpf.Normal(mean, cov=cov)
    return cpf.KalmanFilter(
        cpf.Model(initial, lambda x: x, lambda x: cpf.Normal(x, var=1), **options)
    )


def test_quantiles_are_the_normals_and_angles_wrap():
    kf = resting([1.0, 3.0, 5.0], np.diag([4.0, 0.25, 0.0]), angles=[1])
    z = stats.norm.ppf(0.975)
    expected = [[1 - 2 * z, 3 - z / 2, 5], [1 + 2 * z, 3 + z / 2 - 2 * np.pi, 5]]
    np.testing.assert_allclose(kf.quantile([0.025, 0.975]), expected)
    np.testing.assert_allclose(kf.quantile(0), [-np.inf, 3 - np.pi, 5])
    with pytest.raises(ValueError, match="q must be"):
        kf.quantile(50)


@pytest.mark.parametrize(("n", "tolerance"), [(1, 1e-10), (2, 1e-10), (3, 2e-3), (6, 2e-3)])
def test_expectations_of_smooth_and_step_functions(n, tolerance):
    mean, cov = np.linspace(0.2, 0.5, 6), 0.04 * (np.eye(6) + 0.5)
    kf, center, variance = resting(mean, cov), mean[:n].sum(), cov[:n, :n].sum()
    moments = kf.expect(lambda x: np.outer(x[:n], x[:n]))
    np.testing.assert_allclose(moments, (cov + np.outer(mean, mean))[:n, :n], rtol=1e-10)
    lognormal = kf.expect(lambda x: np.exp(x[:n].sum()))
    assert lognormal == pytest.approx(np.exp(center + variance / 2), rel=tolerance)
    tail = kf.expect(lambda x: x[:n].sum() > center + 0.3)
    assert tail == pytest.approx(stats.norm.sf(0.3 / variance**0.5), abs=2e-3)
    assert kf.expect(lambda x: (x[0] > 0.3) + 0 * x[:n].sum()) == pytest.approx(
        stats.norm.sf(0.1 / 0.06**0.5), abs=2e-3
    )
