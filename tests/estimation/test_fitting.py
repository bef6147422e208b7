import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import cpf
from cpf.estimation.data import read_records
from cpf.estimation.heights import Heights
from cpf.estimation.likelihood import Likelihood
from cpf.estimation.peak import find_peak
from cpf.estimation.space import make_space
from support.every_filter import CASES, bits
from support.learning import (
    POOR,
    POSITIVE,
    autoregression,
    exact,
    flat,
    free,
    maximum,
    series,
    unwarned,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
THREE = free("rho", "q", "r")


def top_of_three(ys):
    return maximum(lambda rho, q, r: exact(ys, rho=rho, q=q, r=r), [0.8, 0.5, 1.0])


def assert_is(found, top, shift=2e-3, widening=3e-3):
    """`shift` is in standard errors."""
    place, height, errors = top
    assert abs((flat(found.params) - place) / errors).max() < shift
    assert flat(found.std_errors) == pytest.approx(errors, rel=widening)
    assert abs(found.log_likelihood - height) < 1e-5 + 3 * found.log_likelihood_error + shift**2


def test_the_nile_has_the_estimates_and_errors_of_statsmodels():
    volumes = sm.datasets.nile.load().data["volume"].to_numpy()
    theirs = sm.tsa.UnobservedComponents(volumes, "local level", loglikelihood_burn=0)
    theirs.initialize_known([0.0], [[1e7]])
    theirs = theirs.fit(
        disp=False, method="nm", maxiter=2000, xtol=1e-6, ftol=1e-10, cov_type="approx"
    )

    model = cpf.catalog.local_level(level_var=1.0, observation_var=1.0, as_params=True)
    bounds = {"observation_var": POSITIVE, "level_var": POSITIVE}
    found = cpf.fit(cpf.KalmanFilter(model), volumes, bounds)
    assert_is(found, (theirs.params, theirs.llf, theirs.bse))
    assert found.cov == pytest.approx(theirs.cov_params(), rel=5e-3)
    assert (found.log_likelihood_error, found.problems) == (0, [])
    assert "level_var   1468." in str(found)


@pytest.mark.parametrize(
    "build",
    [
        cpf.UnscentedKalmanFilter,
        lambda model: cpf.KalmanFilter(model, dtype="float32"),
        lambda model: cpf.GridFilter(model, [(-8, 8)], 80),
    ],
)
def test_an_exact_filter_finds_the_maximum_from_a_poor_start(build):
    found = cpf.fit(build(autoregression(**POOR)), series(), THREE, n_starts=2)
    assert_is(found, top_of_three(series()))


@pytest.mark.parametrize("seed", range(4))
def test_a_particle_filter_finds_it_with_its_errors(seed, dtype):
    pf = cpf.ParticleFilter(autoregression(**POOR), 1000, seed, dtype=dtype)
    found = cpf.fit(pf, series(), THREE)
    assert_is(found, top_of_three(series()), shift=0.4, widening=0.25)
    assert 0.02 < found.log_likelihood_error < 0.2
    assert (
        abs(found.log_likelihood - exact(series(), **found.params)) < 3 * found.log_likelihood_error
    )


@pytest.mark.parametrize("name", CASES)
def test_every_filter_can_be_fitted_and_is_untouched(name):
    case, ys = CASES[name].refined(), np.array([0.3, -1.6, 1.0, np.nan, 3.1, 0.2, -2.4, 0.9])
    pf = case.build(n_particles=600)
    pf.step(0.5, u=0.1)
    before = bits(pf), dict(pf.params)
    with unwarned():
        found = cpf.fit(pf, ys, {"q": POSITIVE}, u=0.0, n_starts=1, n_iterations=5)
    assert (bits(pf), dict(pf.params)) == before
    (q,), _, (error,) = maximum(lambda q: exact(ys, rho=1.0, q=q), [2.0])
    assert abs(found.params["q"] - q) < error * (1 if name == "unresampled" else 0.35)


@pytest.mark.parametrize(
    "build", [cpf.KalmanFilter, lambda m: cpf.RaoBlackwellizedFilter(m, 10, 1)]
)
def test_a_sensor_may_have_no_noise(build):
    model = cpf.Model(
        cpf.Normal(0, var=1),
        lambda x, p: cpf.Normal(0.8 * x, var=p.q),
        lambda x: cpf.Normal(x, var=0),
        params={"q": 100.0},
    )
    found = cpf.fit(build(model), series(), free("q"))
    assert_is(found, maximum(lambda q: exact(series(), q=q, r=0.0), [1.0]), 0.05, 0.02)


def test_an_island_filter_can_be_fitted():
    islands, ys = cpf.IslandFilter(cpf.ParticleFilter(autoregression(), 300, 1), 2), series()[:6]
    found = cpf.fit(islands, ys, free("start"), n_starts=1, n_iterations=5)
    assert_is(found, maximum(lambda start: exact(ys, start=start), [0.0]), 0.2, 0.15)


@pytest.mark.parametrize("has_particles", [False, True])
def test_several_series_share_a_parameter_that_only_the_start_reads(has_particles):
    many = [series(20 + 5 * seed, seed, start=-30.0) for seed in range(4)]
    top = maximum(lambda s, q: sum(exact(ys, start=s, q=q) for ys in many), [-30.0, 0.5])
    model = autoregression(q=3.0)
    pf = cpf.ParticleFilter(model, 500, 1) if has_particles else cpf.KalmanFilter(model)
    found = cpf.fit(pf, many, free("start", "q"))
    assert_is(found, top, *[0.3, 0.15] * has_particles)


@pytest.mark.parametrize("has_particles", [False, True])
def test_a_vector_of_unlike_scales_is_generalised_least_squares(has_particles):
    rng = np.random.default_rng(0)
    u = np.c_[np.ones(60), rng.normal(5, 1, 60), rng.normal(0, 100, 60)]
    model = cpf.Model(
        cpf.Normal(0, var=1 / 3),
        lambda x: cpf.Normal(x / 2, var=0.25),
        lambda x, u, p: cpf.Normal(x + p.b @ u, var=1),
        n_inputs=3,
        params={"b": np.zeros(3)},
    )
    ys = series(60) + u @ [300, -2, 0.01]
    lags = abs(np.subtract.outer(*[np.arange(60)] * 2))
    noise = 0.5**lags / 3 + np.eye(60)
    cov = np.linalg.inv(u.T @ np.linalg.solve(noise, u))
    b = cov @ u.T @ np.linalg.solve(noise, ys)
    pf = cpf.ParticleFilter(model, 500, 1) if has_particles else cpf.KalmanFilter(model)
    found = cpf.fit(pf, ys, ["b"], u=u)
    height = stats.multivariate_normal.logpdf(ys, u @ b, noise)
    assert_is(found, (b, height, np.sqrt(cov.diagonal())), *[0.3, 0.15] * has_particles)
    assert found.labels == ("b[0]", "b[1]", "b[2]")


def test_irregular_times_with_gaps_give_the_closed_form():
    """Seen without noise, a Brownian motion's variance is the mean of its squared, scaled steps."""
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.exponential(2.0, 80))
    ys = pd.Series(np.cumsum(rng.normal(0, np.sqrt(0.3 * np.diff(times, prepend=0)))), times)
    ys.iloc[5::7] = np.nan
    seen = ys.dropna()
    q = np.mean(np.diff(seen) ** 2 / np.diff(seen.index))
    model = cpf.Model(
        cpf.Normal(0, var=1e6),
        lambda x, dt, p: cpf.Normal(x, var=p.q * dt),
        lambda x: cpf.Normal(x, var=1e-12),
        params={"q": 1e4},
    )
    found = cpf.fit(cpf.KalmanFilter(model), ys, {"q": POSITIVE}, dt="index")
    assert found.params["q"] == pytest.approx(q, rel=1e-4)
    assert found.std_errors["q"] == pytest.approx(q * np.sqrt(2 / (len(seen) - 1)), rel=1e-3)


def test_a_discrete_filter_counts_the_moves_of_a_chain_that_it_sees():
    model = cpf.Model(
        cpf.Bernoulli(0.0),
        lambda x, p: cpf.Bernoulli(p.up[int(x)]),
        lambda x: cpf.Bernoulli(x),
        params={"up": [0.2, 0.7]},
    )
    ys = model.simulate(200, seed=1)[1][:, 0]
    after = [ys[np.r_[0, ys[:-1]] == state] for state in (0, 1)]
    pf = cpf.DiscreteFilter(model)
    pf.set_params(up=[0.99, 0.01])
    found = cpf.fit(pf, ys, {"up": (0, 1)})
    assert found.params["up"] == pytest.approx([each.mean() for each in after], abs=1e-4)
    errors = [np.sqrt(each.var() / len(each)) for each in after]
    assert found.std_errors["up"] == pytest.approx(errors, rel=2e-3)

    held = cpf.fit(pf, ys, {"up": ([0, 0.5], [1, 0.5])})
    assert (held.labels, held.params["up"][1], held.std_errors["up"][1]) == (("up[0]",), 0.5, 0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_start_in_the_wrong_units_does_no_harm(unit):
    model = cpf.Model(
        cpf.Normal(0, var=unit**2),
        lambda x, p: cpf.Normal(0.8 * x, var=p.q),
        lambda x, p: cpf.Normal(x, var=p.r),
        params={"q": 1.0, "r": 1.0},
    )
    found = cpf.fit(cpf.KalmanFilter(model), series() * unit, free("q", "r"))
    place, _, errors = maximum(lambda q, r: exact(series(), q=q, r=r), [0.5, 1.0])
    assert flat(found.params) / unit**2 == pytest.approx(place, rel=1e-3)
    assert flat(found.std_errors) / unit**2 == pytest.approx(errors, rel=3e-3)


@pytest.mark.parametrize("has_particles", [False, True])
@pytest.mark.parametrize(
    "bounds", [["rho", "q", "r"], {"rho": (-1e6, 1e6), "q": (0, 1e9), "r": (-1e3, None)}]
)
def test_impossible_values_within_the_bounds_are_rejected(bounds, has_particles):
    model = autoregression(rho=0.1, q=3.0, r=3.0)
    pf = cpf.ParticleFilter(model, 1000, 1) if has_particles else cpf.KalmanFilter(model)
    with unwarned():
        found = cpf.fit(pf, series(400), bounds)
    assert exact(series(400), **found.params) > top_of_three(series(400))[1] - 0.3


def test_an_external_function_may_refuse_a_value():
    def root(variance):
        if np.min(variance) < 0:
            raise ValueError("negative")
        return np.sqrt(variance)

    root = cpf.external(root)
    model = cpf.Model(
        cpf.Normal(0, var=1),
        lambda x, p: cpf.Normal(0.8 * x, std=root(p.q)),
        lambda x: cpf.Normal(x, var=1),
        params={"q": 0.01},
    )
    found = cpf.fit(cpf.KalmanFilter(model), series(), "q")
    assert_is(found, maximum(lambda q: exact(series(), q=q), [0.5]))


def test_an_impossible_start_is_left():
    model = cpf.Model(0.0, lambda x: x, lambda p: cpf.Uniform(-p.w, p.w), params={"w": 1e-3})
    with unwarned():
        found = cpf.fit(cpf.ParticleFilter(model, 100, 1), series(), {"w": POSITIVE})
    assert 1 <= found.params["w"] / abs(series()).max() < 1.05


@pytest.mark.parametrize("has_particles", [False, True])
def test_a_maximum_at_a_bound_has_no_error_and_says_so(has_particles):
    ys, model = np.tile([1.0, -1.0], 30), autoregression()
    pf = cpf.ParticleFilter(model, 500, 1) if has_particles else cpf.KalmanFilter(model)
    with pytest.warns(cpf.EstimationWarning, match="highest at a bound of q,"):
        found = cpf.fit(pf, ys, free("q", "r"))
    assert found.params["q"] < 1e-6
    assert np.isnan(found.std_errors["q"])
    (r,), _, (error,) = maximum(lambda r: exact(ys, q=0.0, r=r), [1.0])
    assert (found.params["r"], found.std_errors["r"]) == pytest.approx((r, error), rel=0.05)


def test_a_bound_beyond_the_peak_is_not_taken_for_it():
    """The search begins on the other side, a little lower than the bound is."""
    pf, ys = cpf.ParticleFilter(autoregression(), 500), series()
    rhos = np.linspace(0.5, 1, 501)
    curve = exact(ys, rho=rhos)
    pf.set_params(rho=rhos[np.argmax(curve > curve[-1] - 0.2)])
    space = make_space(pf, free("rho"), True)
    records = read_records(pf.model, float, ys)
    likelihood = Likelihood(pf, records, space)
    for seed in range(4):
        peak = find_peak(Heights(likelihood, seed), space.start())
        assert likelihood.parameters(peak.point)[0] == pytest.approx(rhos[curve.argmax()], abs=0.02)


@pytest.mark.parametrize("has_particles", [False, True])
@pytest.mark.parametrize(
    ("transition", "bounds"),
    [
        (lambda x, p: cpf.Normal(p.rho * x, var=p.a * p.b), POSITIVE),
        (lambda x, p: cpf.Normal(p.rho * x + p.a + p.b, var=0.5), None),
    ],
)
def test_what_the_data_cannot_tell_apart_has_an_infinite_error(transition, bounds, has_particles):
    params = {"a": 1.0, "b": 2.0, "rho": 0.2}
    model = cpf.Model(
        cpf.Normal(0, var=1), transition, lambda x: cpf.Normal(x, var=1), params=params
    )
    pf = cpf.ParticleFilter(model, 500, 1) if has_particles else cpf.KalmanFilter(model)
    with pytest.warns(cpf.EstimationWarning, match="do not determine a, b:"):
        errors = cpf.fit(pf, series(), {"a": bounds, "b": bounds, "rho": (-1, 1)}).std_errors
    assert (errors["a"], errors["b"]) == (np.inf, np.inf)
    assert 0.04 < errors["rho"] < 0.1


def test_twin_peaks_are_reported():
    model = cpf.Model(
        cpf.Normal(0, var=1),
        lambda x: cpf.Normal(0.8 * x, var=0.5),
        lambda x, p: cpf.Normal(p.gain * x, var=1),
        params={"gain": 0.1},
    )
    with pytest.warns(cpf.EstimationWarning, match="other values of gain are just as likely"):
        cpf.fit(cpf.KalmanFilter(model), series(), "gain", n_starts=8)


def test_a_search_against_a_wall_gives_no_errors():
    with pytest.warns(cpf.EstimationWarning, match="did not settle") as caught:
        found = cpf.fit(cpf.KalmanFilter(autoregression()), np.tile([1.0, -1.0], 30), ["q", "r"])
    assert np.isnan(flat(found.std_errors)).all()
    assert [str(warning.message) for warning in caught] == found.problems
    assert caught[0].filename == __file__


def test_too_few_particles_and_too_small_a_grid_are_reported():
    with pytest.warns(cpf.EstimationWarning) as caught:
        cpf.fit(cpf.ParticleFilter(autoregression(r=0.02), 10, 1), series(), free("q"), n_starts=1)
        cpf.fit(cpf.GridFilter(autoregression(), [(-2, 2)], 30), series(), free("q"), n_starts=1)
    said = " ".join(str(warning.message) for warning in caught)
    assert "use more particles" in said
    assert "widen its bounds" in said


def test_a_profile_fits_the_others_again():
    found = cpf.fit(cpf.KalmanFilter(autoregression()), series(), free("q", "r"))
    profile = pickle.loads(pickle.dumps(found)).profile("q")
    heights = [maximum(lambda r, q=q: exact(series(), q=q, r=r), [1.0])[1] for q in profile.values]
    assert profile.log_likelihoods == pytest.approx(heights, abs=1e-4)
    assert profile.log_likelihoods[[0, -1]].max() < found.log_likelihood - 1.92

    with pytest.raises(ValueError, match=r"one of \['q', 'r'\]"):
        found.profile("rho")
    with pytest.raises(ValueError, match=r"from 0\.0 to inf"):
        found.profile("q", [-1.0])


@pytest.mark.parametrize("names", [["q"], ["q", "r"]])
def test_a_particle_profile_has_its_errors(names):
    pf = cpf.ParticleFilter(autoregression(), 500, 1)
    profile = cpf.fit(pf, series(), free(*names), n_starts=1).profile("q", [0.3, 1.0])
    rs = np.linspace(0.2, 2, 200) if "r" in names else np.ones(1)
    heights = [exact(series(), q=q, r=rs).max() for q in profile.values]
    assert (abs(profile.log_likelihoods - heights) < 3 * profile.errors).all()
    assert profile.errors.max() < 0.25


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"free": {"sigma": None}}, ValueError, r"no parameter 'sigma'; it has \['rho'"),
        ({"free": {}}, ValueError, "no parameter is free"),
        ({"free": 3}, TypeError, "free must map names to bounds"),
        ({"free": {"q": 1.0}}, ValueError, "bounds of q must be a pair"),
        ({"free": {"q": ([0, 0], 1)}}, ValueError, "bounds of q must be a pair"),
        ({"free": {"q": (2, 1)}}, ValueError, "low below high"),
        ({"free": {"q": (0, np.nan)}}, ValueError, "low below high"),
        (
            {"free": {"q": (-2, -1)}},
            cpf.ModelError,
            "no start was possible; with {'q': -1.5}, at ys",
        ),
        ({"ys": [np.nan, np.nan]}, ValueError, "no measurement"),
        ({"n_starts": 0}, ValueError, "n_starts must be from 1"),
        ({"executor": 2}, TypeError, "executor must be like"),
        ({"pf": autoregression()}, TypeError, r"a Model; try cpf.ParticleFilter"),
        ({"pf": cpf.KalmanFilter(cpf.catalog.local_level())}, ValueError, r"give it Model\(params"),
        (
            {"pf": cpf.KalmanFilter(autoregression(spare=1.0)), "free": ["spare"]},
            ValueError,
            "no function of the model reads p.spare",
        ),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    arguments = {"pf": cpf.KalmanFilter(autoregression()), "ys": series(), "free": free("q")}
    with pytest.raises(error, match=message):
        cpf.fit(**arguments | change)


def test_a_start_of_the_filters_own_is_not_dropped_in_silence():
    pf = cpf.KalmanFilter(autoregression())
    pf.reset(mean=[5.0])
    with pytest.warns(cpf.EstimationWarning, match="begins from the model's initial"):
        cpf.fit(pf, series(), free("q"))
