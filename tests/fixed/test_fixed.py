import copy
import pickle
import warnings

import numpy as np
import pytest

import cpf
from cpf import catalog, reference
from cpf.core.series import calls, read_series
from support import fixed
from support.allocations import count_allocations, with_bound_methods
from support.every_filter import TOUR, ExactWalk, bits, walk

quiet = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def twin_of(pf):
    return reference.FixedPointFilter(pf.model, pf.design, pf.seed)


def steps(model, n_steps, seed):
    return calls(model, read_series(model, **fixed.data(model, n_steps, seed), dtype=float))


def walker(n_particles, **options):
    """On the model whose every answer is known."""
    pf = cpf.ParticleFilter(walk(), n_particles, 1, **options)
    return cpf.fixed_point(pf, **fixed.data(walk(), 40))


@quiet
@pytest.mark.parametrize("name", fixed.MODELS)
def test_the_twin_has_the_same_bits(name):
    pf = fixed.converted(name)
    twin = twin_of(pf)
    for call in steps(pf.model, 9, 1):
        pf.step(*call)
        twin.step(*call)
    fixed.assert_same_integers(pf, twin)
    for field in "mean", "cov", "particles", "weights", "ess", "log_likelihood":
        np.testing.assert_array_equal(getattr(pf, field), getattr(twin, field), field)


@quiet
@pytest.mark.parametrize(
    ("name", "n_particles", "word_length", "options"),
    [
        ("growth", 1, 16, {}),
        ("growth", 257, 8, {"ess_threshold": 1}),
        ("growth", 20, 32, {"resample_every": 3}),
        ("robot", 20, 23, {}),
        ("rover", 20, 32, {"ess_threshold": 0}),
        ("range_bearing", 20, 20, {"proposal": "ekf"}),
    ],
)
def test_the_twin_follows_any_calls_with_any_numbers(name, n_particles, word_length, options):
    pf = fixed.converted(name, n_particles, word_length, **options)
    twin, random = twin_of(pf), np.random.default_rng(0)
    for y, u, dt, sensor in steps(pf.model, 30, 1):
        y = y * random.choice([1, 1, 1, -30, 1e300])
        method = random.choice(["step", "predict", "update"])
        for each in pf, twin:
            getattr(each, method)(*((u, dt) if method == "predict" else (y, u, dt, sensor)))
        fixed.assert_same_integers(pf, twin)
    assert pf.saturations


@pytest.mark.parametrize("options", [{}, {"proposal": "optimal"}, {"resample_every": 2}])
def test_it_agrees_with_the_kalman_filter(options):
    pf, exact = walker(200_000, **options), ExactWalk()
    for call in TOUR[:9] + TOUR[10:]:
        call(pf)
        call(exact)
        assert pf.mean == pytest.approx(exact.mean, abs=0.012)
        assert pf.cov == pytest.approx(exact.cov, rel=0.015)
        assert pf.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.02)


def test_a_long_likelihood_does_not_drift_from_the_kalman_filters():
    model = catalog.random_walk()
    ys = model.simulate(2000, 0)[1]
    exact = cpf.KalmanFilter(model).run(ys)
    found = cpf.fixed_point(cpf.ParticleFilter(model, 10_000, 1), ys).run(ys)
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, abs=2.5)
    assert np.mean(found.cov / exact.cov) == pytest.approx(1, abs=0.002)
    assert np.sqrt(np.mean((found.mean - exact.mean) ** 2)) < 0.018


def test_offspring_are_in_proportion_to_the_weights():
    pf = fixed.converted("growth", 1000)
    pf.step(3.0)
    offspring = np.bincount(pf._next_ancestors(), minlength=1000)
    assert abs(offspring - 1000 * pf.weights).max() < 1 + 1e-6
    assert (pf.weights == 0).any() and not offspring[pf.weights == 0].any()


def test_data_far_outside_the_calibration_are_reported_once():
    pf = fixed.converted("growth")
    with pytest.warns(cpf.SaturationWarning, match=r"by step 1, y \(a measurement, Q\d+\.\d+\)"):
        pf.step(5000.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pf.step(5000.0)
    assert pf.saturations["y"] == 2
    pf.reset()
    assert pf.saturations == {}
    with pytest.warns(cpf.SaturationWarning, match="by step 2, y"):
        pf.run([1.0, -1e300])


def test_a_state_that_outgrows_its_range_is_reported_and_does_not_wrap():
    model = fixed.walk(transition=lambda x, u: cpf.Normal(x + u[0], std=0.1), n_inputs=1)
    pf = cpf.fixed_point(cpf.ParticleFilter(model, 100, 1), [1.0, 0.0], u=[[1.0], [-1.0]])
    with pytest.warns(cpf.SaturationWarning, match=r"x \(a state"):
        means = pf.run([np.nan] * 40, u=1.0).mean
    assert (np.diff(means[:, 0]) >= 0).all()


def test_a_models_own_check_is_reported():
    model = fixed.walk(transition=lambda x, u: cpf.Normal(x / 2, std=u[0]), n_inputs=1)
    pf = cpf.fixed_point(cpf.ParticleFilter(model, 100, 1), [1.0, 0.0], u=1.0)
    with pytest.warns(cpf.SaturationWarning, match="transition.check#1 failed: .*std"):
        pf.predict(u=-1.0)


@pytest.mark.parametrize(
    ("name", "call", "error", "message"),
    [
        ("boxed", lambda pf: pf.step(9.0), cpf.DegenerateWeightsError, "particle"),
        ("robot", lambda pf: pf.predict(), cpf.ModelError, "uses u, which was not given"),
        ("growth", lambda pf: pf.step([1, 2]), ValueError, "y must"),
        ("rover", lambda pf: pf.set_params(gain=2), ValueError, "parameters built in"),
        ("growth", lambda pf: pf.reset(particles=[1e9] * 50), ValueError, "must lie within"),
    ],
)
def test_a_failed_call_changes_nothing(name, call, error, message):
    pf, other = fixed.converted(name), fixed.converted(name)
    first, second = steps(pf.model, 2, 1)
    pf.step(*first)
    other.step(*first)
    with pytest.raises(error, match=message):
        call(pf)
    fixed.assert_same_integers(pf, other)
    pf.step(*second)
    other.step(*second)
    assert bits(pf) == bits(other)


def test_an_interval_that_was_built_in_cannot_be_varied():
    model = catalog.range_bearing()
    ys = model.simulate(20, 0)[1]
    pf = cpf.fixed_point(cpf.ParticleFilter(model, 50, 1), ys)
    pf.step(ys[0], dt=1.0)
    with pytest.raises(cpf.ModelError, match=r"give dt= to cpf\.fixed_point"):
        pf.step(ys[1], dt=0.5)


def test_present_parameters_are_built_in():
    pf = cpf.ParticleFilter(walk(), 50_000, 1)
    pf.set_params(q=4.0)
    integer = cpf.fixed_point(pf, [1.0, -5.0], u=0.5)
    integer.predict(u=0.0)
    assert integer.params == {"q": 4.0}
    assert integer.cov == pytest.approx(5, rel=0.02)
    assert integer.run([1.0], u=0.0).y_cov == pytest.approx(10, rel=0.02)


def test_gates_and_predictions_are_those_of_its_cloud():
    pf = fixed.converted("rover")
    twin, series = twin_of(pf), fixed.data(pf.model, 9, 1)
    series["ys"][6] = series["ys"][6] + 9
    ours, theirs = (each.run(**series, gate=4) for each in (pf, twin))
    assert ours.gated.tolist() == theirs.gated.tolist() == [i == 6 for i in range(9)]
    fixed.assert_same_integers(pf, twin)
    assert pf.mahalanobis([1, 2]) == pytest.approx(twin.mahalanobis([1, 2]), rel=1e-9)


def test_it_starts_from_given_particles():
    pf = fixed.converted("growth", 4)
    pf.reset(particles=[-1, 0, 2, 8], weights=[1, 0, 2, 1])
    assert pf.weights == pytest.approx([0.25, 0, 0.5, 0.25], abs=1e-4)
    assert pf.mean == pytest.approx(2.75, abs=4e-3)


def test_copies_and_checkpoints_resume_with_the_same_bits(tmp_path):
    pf, loaded = fixed.converted("robot"), fixed.converted("robot")
    *first, last = steps(pf.model, 6, 1)
    for call in first:
        pf.step(*call)
    with pytest.warns(cpf.SaturationWarning):
        pf.update(np.full(6, 99.0))
    pf.save(tmp_path / "saved.npz")
    loaded.reset(seed=5)
    loaded.load(tmp_path / "saved.npz")
    others = loaded, copy.copy(pf), pickle.loads(pickle.dumps(pf))
    pf.step(*last)
    for other in others:
        other.step(*last)
        fixed.assert_same_integers(pf, other)
        assert bits(pf) == bits(other)
        assert other.n_resamplings == pf.n_resamplings > 0


def test_a_timeline_takes_its_measurements_out_of_order():
    ys, times = catalog.range_bearing().simulate(5, 0)[1], [1.0, 2.0, 2.5, 3.0, 4.5]
    floats = cpf.ParticleFilter(catalog.range_bearing(), 500, 1)
    pf = cpf.fixed_point(floats, ys, dt=np.diff(times, prepend=0))
    timeline = cpf.Timeline(copy.copy(pf), window=9.0, start=0.0)
    with pytest.warns(cpf.SaturationWarning, match="dt"):  # until the first gap is filled
        for i in 0, 3, 1, 4, 2:
            timeline.add(times[i], ys[i])
    pf.run(ys, dt=np.diff(times, prepend=0))
    fixed.assert_same_integers(timeline.filter, pf)
    assert timeline.filter.saturations == pf.saturations


def test_it_is_replicated_over_seeds():
    pf, ys = fixed.converted("growth"), [1.0, 4.0]
    found = cpf.replicate(pf, ys, n_runs=4).stack("log_likelihood")
    assert len(set(found)) == 4 and (found * 2**12 % 1 == 0).all()


def test_a_checkpoint_of_other_formats_is_refused(tmp_path):
    pf = cpf.ParticleFilter(catalog.growth(), 50, 1)
    cpf.fixed_point(pf, [1.0, 5.0], formats={"x": (16, 7)}).save(tmp_path / "saved.npz")
    with pytest.raises(cpf.FileFormatError, match=r"format of x='Q9\.7', but here"):
        cpf.fixed_point(pf, [1.0, 5.0]).load(tmp_path / "saved.npz")
    with pytest.raises(cpf.FileFormatError, match="FixedPointFilter"):
        pf.load(tmp_path / "saved.npz")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("particles", 40_000),
        ("log_weights", 2**30),
        ("generators", 0),
        ("counters", 2**60),
        ("progress", -(2**63)),
        ("saturations", -1),
    ],
)
def test_a_state_that_no_run_gives_is_refused(name, value):
    pf = fixed.converted("growth")
    state, before = pf.__getstate__(), bits(pf)
    state[name][...] = value
    with pytest.raises(ValueError, match=r"outside|zero|beyond|out of range"):
        pf.__setstate__(state)
    assert bits(pf) == before


def stepping():
    pf = fixed.converted("robot", 300)
    y, u = np.array([4.5, 0.4, 5.8, 2.1, 2.0, -1.6]), np.zeros(2)
    assert pf.views.cov is not None
    pf = with_bound_methods(pf)
    yield "step", lambda: pf.step(y, u)
    yield "predict", lambda: pf.predict(u)
    yield "gated", lambda: pf.update(y, gate=9.0)


def test_a_step_allocates_nothing():
    assert count_allocations(stepping) == {"step": 0, "predict": 0, "gated": 0}
