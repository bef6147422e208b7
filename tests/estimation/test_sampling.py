import numpy as np
import pytest
from scipy import stats

import cpf
from support.every_filter import bits
from support.learning import POOR, autoregression, exact, flat, series, unwarned

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PRIORS = {"rho": cpf.Uniform(-1, 1), "q": cpf.Gamma(2, 0.5)}


def assert_follows(draws, ess, cdf):
    """Kolmogorov's distance is what `ess` independent draws would pass 999 times in 1000."""
    assert stats.kstest(draws.ravel(), cdf).statistic < 1.95 / np.sqrt(ess)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "build",
    [
        cpf.KalmanFilter,
        lambda model: cpf.ParticleFilter(model, 100, 1),
        lambda model: cpf.BootstrapFilter(model, 40, 2, dtype="float32"),
    ],
    ids=["kalman", "particles", "few particles"],
)
def test_the_posterior_is_that_of_an_exact_grid(build):
    ys, edges = series(30), {"rho": np.linspace(-1, 1, 401), "q": np.linspace(0, 5, 1001)}
    rho, q = np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges.values()], indexing="ij")
    masses = np.exp(exact(ys, rho=rho, q=q)) * stats.gamma.pdf(q, 2, scale=0.5)
    pf = build(autoregression(rho=POOR["rho"], q=POOR["q"]))
    chains = cpf.sample_posterior(pf, ys, PRIORS, n_draws=8000)
    for axis, name in enumerate(edges):
        cumulative = np.r_[0, masses.sum(axis=1 - axis).cumsum() / masses.sum()]
        assert chains.ess[name] > 3000
        cdf = lambda x: np.interp(x, edges[name], cumulative)  # noqa: B023, E731
        assert_follows(chains.draws[name], chains.ess[name], cdf)


def unheeding(shape):
    """Its data say nothing of `a`, so the posterior is the prior."""
    return cpf.KalmanFilter(
        cpf.Model(
            cpf.Normal(0, var=1),
            lambda x: x,
            lambda x: cpf.Normal(x, var=1),
            sensors={"unused": lambda p: cpf.Normal(np.ravel(p.a), var=1)},
            params={"a": np.full(shape, 0.5)},
        )
    )


def halves(x):
    return (stats.expon.cdf(x) + stats.uniform.cdf(x, -1, 2)) / 2


@pytest.mark.parametrize(
    ("prior", "cdf"),
    [
        (cpf.Normal(1000, std=0.01), stats.norm(1000, 0.01).cdf),
        (cpf.Uniform(2, 1e6), stats.uniform(2, 1e6 - 2).cdf),
        (cpf.Beta(0.5, 2), stats.beta(0.5, 2).cdf),
        (cpf.Gamma(3, 1e-6), stats.gamma(3, scale=1e-6).cdf),
        (cpf.InverseGamma(2, 3), stats.invgamma(2, scale=3).cdf),
        (cpf.Exponential(4), stats.expon(scale=4).cdf),
        (cpf.LogNormal(1, 2), stats.lognorm(2, scale=np.e).cdf),
        (cpf.StudentT(4, 1, 2), stats.t(4, 1, 2).cdf),
        (cpf.Laplace(1, 2), stats.laplace(1, 2).cdf),
        (cpf.TruncatedNormal(0, 2, high=1), stats.truncnorm(-np.inf, 0.5, 0, 2).cdf),
        (cpf.WrappedNormal(3, std=0.5), stats.norm(3, 0.5).cdf),
        (cpf.Mixture([0.5, 0.5], [cpf.Exponential(), cpf.Uniform(-1, 1)]), halves),
        (stats.halfcauchy(), stats.halfcauchy.cdf),
        (stats.weibull_max(2, 3), stats.weibull_max(2, 3).cdf),
        *(
            [(stats.Uniform(a=1, b=3), stats.uniform(1, 2).cdf)]
            if hasattr(stats, "Uniform")
            else []
        ),
    ],
)
def test_data_that_say_nothing_give_back_the_prior(prior, cdf):
    with unwarned():
        chains = cpf.sample_posterior(unheeding(()), [0.0], {"a": prior}, n_chains=2, n_draws=2000)
    assert chains.ess["a"] > 600
    assert_follows(chains.draws["a"], chains.ess["a"], cdf)


COV = np.array([[1.0, 0.999], [0.999, 1.0]]) * [[1, 100], [100, 1e4]]


@pytest.mark.parametrize(
    ("shape", "prior", "last"),
    [
        ((2,), cpf.Normal([5, 7], cov=COV), stats.norm(7, 100)),
        ((2,), stats.multivariate_normal([5, 7], COV), stats.norm(7, 100)),
        ((2,), cpf.Independent(cpf.Beta(2, 2), cpf.Gamma(3)), stats.gamma(3)),
        ((2,), stats.gamma([1, 3]), stats.gamma(3)),
        ((2, 2), cpf.Exponential(2), stats.expon(scale=2)),
        ((2, 2), stats.gamma([[1, 2], [3, 4]]), stats.gamma(4)),
    ],
)
def test_an_array_has_one_prior_or_one_for_each_entry(shape, prior, last):
    with unwarned():
        chains = cpf.sample_posterior(unheeding(shape), [0.0], {"a": prior}, n_chains=2)
    assert chains.draws["a"].shape == (2, 1000, *shape)
    assert chains.ess["a"].shape == chains.r_hat["a"].shape == shape
    assert chains.ess["a"].min() > 200
    assert_follows(chains.draws["a"].reshape(2000, -1)[:, -1], chains.ess["a"].flat[-1], last.cdf)


@pytest.mark.parametrize(
    ("prior", "error", "message"),
    [
        (cpf.Poisson(3), TypeError, "must be continuous"),
        (stats.poisson(3), TypeError, "must be a continuous distribution"),
        ((0, 1), TypeError, "must be a continuous distribution"),
        (cpf.Uniform, TypeError, "must be a continuous distribution"),
        (stats.dirichlet([1, 1]), TypeError, "bounds for each entry alone"),
        (cpf.Normal([0, 0, 0], std=1), ValueError, "is of 3 numbers, but it has 2"),
        (stats.gamma(-1), ValueError, "is invalid"),
    ],
)
def test_a_bad_prior_is_named(prior, error, message):
    with pytest.raises(error, match=f"the prior of a .*{message}"):
        cpf.sample_posterior(unheeding((2,)), [0.0], {"a": prior})


def test_impossible_values_are_rejected_and_the_filter_is_untouched():
    pf, ys = cpf.KalmanFilter(autoregression()), series(5)
    pf.step(1.0)
    before = bits(pf), dict(pf.params)
    chains = cpf.sample_posterior(pf, ys, {"q": cpf.Normal(0, std=1)}, n_draws=2000)
    assert (bits(pf), dict(pf.params)) == before
    qs = np.linspace(0, 6, 6001)
    cumulative = np.cumsum(np.exp(exact(ys, q=qs) - qs**2 / 2))
    cdf = lambda x: np.interp(x, qs, cumulative / cumulative[-1])  # noqa: E731
    assert_follows(chains.draws["q"], chains.ess["q"], cdf)
    assert chains.log_likelihoods == pytest.approx(exact(ys, q=chains.draws["q"]))
    with pytest.raises(cpf.ModelError, match="no start was possible"):
        cpf.sample_posterior(pf, ys, {"q": cpf.Uniform(-2, -1)})


def test_nothing_adapts_after_the_warm_up(monkeypatch):
    from cpf.estimation.metropolis import Chain

    proposals, advance = [], Chain.advance

    def watched(chain, likelihood):
        advance(chain, likelihood)
        proposals.append((*chain.root.flat, *chain.centre, chain.stride, chain.leaps))

    monkeypatch.setattr(Chain, "advance", watched)
    with unwarned():
        pf = cpf.ParticleFilter(autoregression(), 50, 1)
        cpf.sample_posterior(pf, series(20), PRIORS, n_chains=1, n_warmup=300, n_draws=300)
    assert len(set(proposals[:300])) > 100
    assert len(set(proposals[299:])) == 1


def test_too_few_particles_are_reported_with_a_number_that_will_do():
    def sample(n_particles):
        pf = cpf.ParticleFilter(autoregression(), n_particles, 1)
        return cpf.sample_posterior(pf, series(), PRIORS, n_chains=2, n_draws=300, n_warmup=400)

    with pytest.warns(cpf.EstimationWarning) as caught:
        few = sample(8)
    assert "too noisy with 8 particles" in few.problems[0]
    assert [str(warning.message) for warning in caught] == few.problems
    assert {warning.filename for warning in caught} == {__file__}
    with unwarned():
        enough = sample(int(few.problems[0].split()[-1].replace(",", "")))
    assert 0.5 < enough.log_likelihood_std < 2 < few.log_likelihood_std
    assert not any("noisy" in problem for problem in enough.problems)


def test_chains_in_two_modes_are_reported():
    model = cpf.Model(
        cpf.Normal(0, var=1),
        lambda x: cpf.Normal(0.8 * x, var=0.5),
        lambda x, p: cpf.Normal(p.gain**3 * x, var=0.01),
        params={"gain": 0.1},
    )
    priors = {"gain": cpf.Normal(0, std=3)}
    with pytest.warns(cpf.EstimationWarning) as caught:
        chains = cpf.sample_posterior(cpf.KalmanFilter(model), series(), priors, n_chains=8)
    assert "R-hat is above 1.01 for gain" in str(caught[0].message)
    assert "effective sample size is below 400" in str(caught[1].message)
    assert chains.r_hat["gain"] > 1.2


def test_arviz_takes_the_draws_and_agrees_on_the_diagnostics():
    arviz = pytest.importorskip("arviz")
    with unwarned():
        chains = cpf.sample_posterior(unheeding((2,)), [0.0], {"a": cpf.Gamma(2)}, n_draws=301)
    theirs = chains.to_arviz()
    assert np.array_equal(theirs.posterior["a"], chains.draws["a"])
    assert theirs.posterior["a"].dims[:2] == ("chain", "draw")
    assert np.array_equal(theirs.sample_stats["accepted"].mean("draw"), chains.acceptance)
    assert list(arviz.summary(theirs).index) == ["a[0]", "a[1]"]
    assert chains.r_hat["a"] == pytest.approx(arviz.rhat(theirs)["a"].values, abs=1e-9)
    assert chains.ess["a"] == pytest.approx(arviz.ess(theirs)["a"].values, rel=0.03)
    assert f"{chains.r_hat['a'][1]:.3f}" in str(chains).splitlines()[2]


@pytest.mark.parametrize("n_warmup", [0, 1, 7])
def test_the_shortest_runs_work_and_warn(n_warmup):
    pf = cpf.ParticleFilter(autoregression(), 100, 1)
    with pytest.warns(cpf.EstimationWarning):
        chains = cpf.sample_posterior(
            pf, series(9), PRIORS, n_draws=1, n_chains=1, n_warmup=n_warmup
        )
    assert np.isfinite(flat(chains.draws)).all()
    assert "1 x 1 draws" in str(chains)
