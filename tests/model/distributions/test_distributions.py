"""Each distribution against SciPy's."""

import numpy as np
import pytest
from scipy import integrate, stats

import cpf
from cpf.model.graph import numeric
from cpf.reference.model import distributions as twins

COV = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.5]])


class Blend:
    def pdf(self, y):
        return 0.3 * stats.norm.pdf(y, -2, 0.5) + 0.7 * stats.laplace.pdf(y, 1, 2)

    def cdf(self, y):
        return 0.3 * stats.norm.cdf(y, -2, 0.5) + 0.7 * stats.laplace.cdf(y, 1, 2)

    def stats(self):
        return 0.1, 0.3 * (0.25 + 4) + 0.7 * (8 + 1) - 0.1**2


# Each is built from a traced or a plain 1.0.
CONTINUOUS = [
    (lambda one: cpf.Normal(one, std=2 * one), stats.norm(1, 2)),
    (lambda one: cpf.Normal(-one, var=np.exp(one)), stats.norm(-1, np.exp(0.5))),
    (lambda one: cpf.Normal(0, cov=[[4 * one]]), stats.norm(0, 2)),
    (lambda one: cpf.Uniform(-one, 2.5), stats.uniform(-1, 3.5)),
    (lambda one: cpf.Laplace(one, 0.5 * one), stats.laplace(1, 0.5)),
    (lambda one: cpf.StudentT(3.5 * one, 1, 2), stats.t(3.5, 1, 2)),
    (lambda one: cpf.StudentT(200, one), stats.t(200, 1)),
    (
        lambda one: cpf.Mixture([0.3 * one, 0.7], [cpf.Normal(-2, std=0.5), cpf.Laplace(one, 2)]),
        Blend(),
    ),
]
DISCRETE = [
    (lambda one: cpf.Poisson(0.7 * one), stats.poisson(0.7)),
    (lambda one: cpf.Poisson(900 * one), stats.poisson(900)),
    (lambda one: cpf.Bernoulli(0.2 * one), stats.bernoulli(0.2)),
    (
        lambda one: cpf.Categorical([0.2 * one, 0, 0.5, 0.3, 0]),
        stats.rv_discrete(values=(range(5), [0.2, 0, 0.5, 0.3, 0])),
    ),
]


def samples(build, dtype="float64"):
    model = cpf.Model(
        lambda p: build(p.one), lambda x: x, lambda: cpf.Normal(0, std=1), params={"one": 1}
    )
    return cpf.BootstrapFilter(model, 50_000, seed=1, dtype=dtype).particles.astype(float)


def filtered_log_density(build, ys, dtype="float64", **options):
    pf = cpf.BootstrapFilter(cpf.Model(1.0, lambda x: x, build, **options), 3, dtype=dtype)
    densities = []
    for y in ys:
        pf.reset()
        try:
            pf.update(y)
            densities.append(pf.log_likelihood)
        except cpf.DegenerateWeightsError:
            densities.append(-np.inf)
    return np.array(densities)


@pytest.mark.parametrize(("build", "exact"), CONTINUOUS)
def test_continuous_samples(build, exact, dtype):
    assert stats.kstest(samples(build, dtype)[:, 0], exact.cdf).pvalue > 1e-4


@pytest.mark.parametrize(("build", "exact"), DISCRETE)
def test_discrete_samples(build, exact, dtype):
    values, counts = np.unique(samples(build, dtype), return_counts=True)
    expected = exact.pmf(values) * counts.sum()
    assert (expected > 0).all()
    common = expected > 20
    assert stats.chi2.sf(((counts - expected) ** 2 / expected)[common].sum(), common.sum()) > 1e-4


@pytest.mark.parametrize(("build", "exact"), CONTINUOUS + DISCRETE)
def test_densities_and_moments(build, exact, dtype):
    ys = [-3.0, -0.5, 0.0, 1.0, 2.0, 3.0, 9.0] if exact.stats()[0] < 99 else [850.0, 900.0, 900.5]
    with np.errstate(divide="ignore"):
        expected = np.log(exact.pmf(ys) if build(1.0).is_discrete else exact.pdf(ys))
    tolerance = 1e-11 if dtype == "float64" else 1e-4
    np.testing.assert_allclose(filtered_log_density(build, ys, dtype), expected, atol=tolerance)
    np.testing.assert_allclose([build(1.0).logpdf(y) for y in ys], expected, atol=1e-11)
    np.testing.assert_allclose([twins.log_density(build(1.0), np.array([y])) for y in ys], expected)
    mean, cov = build(1.0).moments()
    np.testing.assert_allclose(numeric.evaluate([*mean, *cov[0]], {}), exact.stats())
    np.testing.assert_allclose(
        [moment.item() for moment in twins.moments(build(1.0))], exact.stats()
    )


@pytest.mark.parametrize("cov", [COV, np.outer([1, 2, -1], [1, 2, -1]), np.diag([1.0, 0.0, 2.0])])
def test_correlated_and_singular_normals_are_sampled(cov, dtype):
    drawn = samples(lambda one: cpf.Normal([1, 2, 3], cov=cov * one * 0.1), dtype)
    np.testing.assert_allclose(drawn.mean(axis=0), [1, 2, 3], atol=0.015)
    np.testing.assert_allclose(np.cov(drawn.T), cov * 0.1, atol=0.012)
    assert np.linalg.matrix_rank(np.cov(drawn.T), 1e-6) == np.linalg.matrix_rank(cov)


@pytest.mark.parametrize("seen", [[0, 1, 2], [0, 2], [1, 2], [1]])
@pytest.mark.parametrize("traced", [False, True])
def test_missing_entries_give_the_marginal(seen, traced):
    y = np.where(np.isin(range(3), seen), [0.3, -1.0, 2.0], np.nan)
    correlated = stats.multivariate_normal(np.ones(3)[seen], COV[seen][:, seen]).logpdf(y[seen])
    separate = stats.norm.logpdf(y, 1, [1, 2, 3])[seen].sum()
    stacked = np.array(
        [stats.laplace.logpdf(0.3, 1), stats.norm.logpdf(-1), stats.poisson.logpmf(2, 1)]
    )
    for build, expected in [
        (lambda x: cpf.Normal([x, x, x], cov=COV * (x if traced else 1)), correlated),
        (lambda x: cpf.Normal(x, std=np.array([1, 2, 3]) * (x if traced else 1)), separate),
        (
            lambda x: cpf.Independent(cpf.Laplace(x), cpf.Normal(0, std=1), cpf.Poisson(x)),
            stacked[seen].sum(),
        ),
    ]:
        assert filtered_log_density(build, [y])[0] == pytest.approx(expected)


@pytest.mark.parametrize("std", [0.1, 0.69, 1.49, 1.51, 6.0])
def test_the_wrapped_normal_is_exact_at_any_width(std):
    ys = np.linspace(-np.pi, np.pi, 9)
    expected = stats.norm.pdf(ys[:, None] + 2 * np.pi * np.arange(-20, 21), 3, std).sum(axis=1)
    for build in (
        lambda x: cpf.WrappedNormal(3 * x, std=std),
        lambda x: cpf.WrappedNormal(3, var=x * std**2),
    ):
        np.testing.assert_allclose(filtered_log_density(build, ys), np.log(expected), atol=1e-12)
    drawn = samples(lambda one: cpf.WrappedNormal(3, std=std * one))
    assert np.abs(drawn).max() <= np.pi
    assert abs(np.exp(1j * drawn).mean() - np.exp(3j - std**2 / 2)) < 0.02


@pytest.mark.parametrize(
    "build", [lambda x: cpf.Normal(3 * x, std=0.2), lambda x: cpf.Uniform(2.5, 3.5 * x)]
)
def test_a_marked_angle_has_a_density_on_the_circle(build):
    ys = np.linspace(-np.pi, np.pi, 801)
    density = np.exp(filtered_log_density(build, ys, observation_angles=[0]))
    assert integrate.trapezoid(density, ys) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cpf.Normal(0), "exactly one of std="),
        (lambda: cpf.Normal(0, std=1, var=1), "exactly one"),
        (lambda: cpf.Normal(0, 1), "by keyword"),
        (lambda: cpf.Normal(0, var=-1), "var must not be negative"),
        (lambda: cpf.Normal(np.nan, std=1), "mean must be finite"),
        (lambda: cpf.Normal(0, std=np.inf), "std must be finite"),
        (lambda: cpf.Normal("0", std=1), "mean must hold real numbers"),
        (lambda: cpf.Normal([0, 0], std=[1, 1, 1]), r"mean \(2,\), std \(3,\)"),
        (lambda: cpf.Normal([0, 0], var=np.eye(2)), "goes in cov="),
        (lambda: cpf.Normal([0, 0], cov=[1, 1]), "use var="),
        (lambda: cpf.Normal([0, 0], cov=np.eye(3)), r"cov has shape \(3, 3\)"),
        (lambda: cpf.Normal([0, 0], cov=[[1, 2], [2, 1]]), "positive semi-definite"),
        (lambda: cpf.Normal([0, 0], cov=[[0, 1], [1, 0]]), "positive semi-definite"),
        (lambda: cpf.Normal([0, 0], cov=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: cpf.Uniform(1, 1), "above its low"),
        (lambda: cpf.StudentT(0), "df must be positive"),
        (lambda: cpf.Poisson(-1), "rate must not be negative"),
        (lambda: cpf.Bernoulli(1.5), "from 0 to 1"),
        (lambda: cpf.Categorical([0.5, 0.2]), "sum to 1"),
        (lambda: cpf.Mixture([1.0], [cpf.Laplace(), cpf.Laplace()]), "1 weights for 2"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: cpf.Normal(0, var=-x), "var must not be negative"),
        (lambda x: cpf.Normal(0, std=x - 1), "zero variance"),
        (lambda x: cpf.Normal([0, 0], cov=[[1, 2 * x], [2 * x, 1]]), "positive semi-definite"),
        (lambda x: cpf.Normal([0, 0], cov=[[1, x / 2], [0, 1]]), "symmetric"),
        (lambda x: cpf.Uniform(x, 0), "above its low"),
        (lambda x: cpf.Categorical([x, x]), "sum to 1"),
    ],
)
def test_bad_traced_parameters_fail_the_step(build, message):
    pf = cpf.BootstrapFilter(cpf.Model(1.0, lambda x: x, build), 3)
    with pytest.raises(cpf.ModelError, match=message):
        pf.step(np.zeros(pf.model.sensors[0].size))
    assert pf.n_steps == 0
