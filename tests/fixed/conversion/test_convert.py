import warnings

import numpy as np
import pytest

import cpf
from cpf import catalog
from cpf.fixed import Format
from support import fixed
from support.every_filter import bits

YS = catalog.growth().simulate(50, 0)[1]
WANDERERS = "constant_velocity", "maneuvering_target", "range_bearing"


def growth(**options):
    return cpf.ParticleFilter(catalog.growth(), 100, 1, **options)


@pytest.mark.accuracy
@pytest.mark.filterwarnings("ignore::cpf.SaturationWarning")
@pytest.mark.parametrize("name", fixed.MODELS)
def test_it_is_as_near_a_float_filter_as_another_seed_is(name):
    model = fixed.MODELS[name]()
    pf, series = cpf.ParticleFilter(model, 1000, 1), fixed.data(model, 60, 1)
    calibration = series if name in WANDERERS else fixed.data(model, 200)
    integer = cpf.fixed_point(pf, **calibration)
    exact = cpf.ParticleFilter(model, 32_000, 0).run(**series)
    spread = np.sqrt(np.diagonal(exact.cov, axis1=1, axis2=2).mean(axis=0))

    def errors(candidate):
        runs = [candidate.reset(seed) or candidate.run(**series) for seed in range(1, 25)]
        gaps = [abs(run.mean - exact.mean) / spread for run in runs]
        gains = [abs(run.log_likelihoods - exact.log_likelihoods) for run in runs]
        return np.array([np.median(gaps), np.median(gains)])

    np.testing.assert_array_less(errors(integer), 1.5 * errors(pf))
    assert sum(integer.saturations.values()) < 5


def test_the_float_filter_is_untouched():
    pf = growth()
    pf.step(1.0)
    before = bits(pf)
    integer = cpf.fixed_point(pf, YS)
    assert bits(pf) == before
    assert (integer.n_steps, integer.seed, integer.n_particles) == (0, 1, 100)


def test_headroom_widens_the_ranges():
    plain, wide = (cpf.fixed_point(growth(), YS, headroom=h).design for h in (2, 16))
    assert wide.states[0].step == 8 * plain.states[0].step
    peak = plain.values[0].peak
    assert 2 * peak <= plain.states[0].largest * plain.states[0].step < 4 * peak


def test_every_value_takes_a_format():
    for value in cpf.fixed_point(growth(), YS).design.values:
        if value.format and not value.name.endswith("log_weight"):
            wish = Format(value.format.bits + 3, value.format.fraction_bits + 2)
            design = cpf.fixed_point(growth(), YS, formats={value.name: wish}).design
            assert [each.format for each in design.values if each.name == value.name] == [wish]


def test_a_narrow_format_saturates_under_its_name():
    with pytest.warns(RuntimeWarning, match="x"):
        integer = cpf.fixed_point(growth(), YS, formats={"x": (16, 12)})
    with pytest.warns(cpf.SaturationWarning):
        integer.run(YS)
    assert list(integer.saturations) == ["x"]
    assert abs(integer.particles).max() < 8


def test_words_that_are_too_short_are_named():
    model = fixed.walk(transition=lambda x: cpf.Normal(5000 + 0 * x, std=0.05))
    with pytest.warns(RuntimeWarning, match=r"16 bits are too coarse for .*x \(a state"):
        cpf.fixed_point(cpf.ParticleFilter(model, 100, 1), [5000.0] * 5)


@pytest.mark.parametrize("move", [lambda x: x + 0.001, lambda x: 0.99999 * x])
def test_errors_that_add_up_over_many_steps_are_named(move):
    model = cpf.Model(cpf.Normal(100, std=1), move, lambda x: cpf.Normal(x, std=5))
    pf, ys = cpf.ParticleFilter(model, 500, 1), model.simulate(1500, 0)[1]
    with pytest.warns(RuntimeWarning, match="too coarse for x, whose mean strays"):
        cpf.fixed_point(pf, ys)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cpf.fixed_point(pf, ys, 24)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "proposal"), [("constant_velocity", "optimal"), ("range_bearing", "ekf")]
)
def test_terms_that_cancel_in_a_proposal_raise_no_alarm(name, proposal):
    model = fixed.MODELS[name]()
    ys = model.simulate(50, 0)[1]
    pf = cpf.ParticleFilter(model, 3000, 1, proposal=proposal)
    found = cpf.fixed_point(pf, ys).run(ys)
    assert found.log_likelihood == pytest.approx(pf.run(ys).log_likelihood, abs=3)


def test_what_follows_from_the_steps_number_stays_exact_long_after_the_calibration():
    def calendar(x, k):
        return [k % 12, k // 7 % 5, np.minimum(k, 9), (k + 3) % 2 == 0, np.sin(0.3 * k)]

    model = cpf.Model(np.zeros(5), calendar, lambda x: cpf.Normal(x[0], std=99))
    integer = cpf.fixed_point(cpf.ParticleFilter(model, 1, 1), np.zeros(40))
    for start in 0, 40_000, 2**31 - 99:
        state = integer.__getstate__()
        state["counters"][2] = start
        integer.__setstate__(state)
        expected = np.array([calendar(None, k) for k in range(start + 1, start + 91)], float)
        means = integer.run(np.zeros(90)).mean
        np.testing.assert_array_equal(means[:, :4], expected[:, :4])
        assert abs(means[:, 4] - expected[:, 4]).max() < (0.1 if start > 2**30 else 4e-4)


def _outside():
    return fixed.walk(transition=lambda x: cpf.Normal(cpf.external(np.cbrt)(x), std=1))


def _looping():
    return fixed.walk(transition=lambda x: cpf.Normal(cpf.repeat(99_999, np.sin, x), std=1))


def _counting():
    return fixed.walk(transition=lambda x: cpf.Poisson(1 + abs(x) / 2))


@pytest.mark.parametrize(
    ("build", "options", "error", "message"),
    [
        (lambda: cpf.KalmanFilter(catalog.random_walk()), {}, TypeError, "turn a KalmanFilter"),
        (lambda: cpf.AuxiliaryFilter(catalog.growth(), 9), {}, TypeError, "AuxiliaryFilter"),
        (lambda: growth(resampler="residual"), {}, ValueError, "has residual resampling"),
        (lambda: cpf.ParticleFilter(_counting(), 9), {}, cpf.ModelError, "transition .* Poisson"),
        (lambda: cpf.ParticleFilter(_outside(), 9), {}, cpf.ModelError, "external function cbrt"),
        (lambda: cpf.ParticleFilter(_looping(), 9), {}, cpf.ModelError, "loops unrolled"),
        (growth, {"word_length": 7}, ValueError, "word_length"),
        (growth, {"headroom": 0.5}, ValueError, "headroom"),
        (growth, {"ys": []}, ValueError, "ys is empty"),
        (growth, {"formats": {"z": (16, 8)}}, ValueError, "'z'"),
        (growth, {"formats": {"x": 16}}, TypeError, r"\(bits, fraction_bits\)"),
        (growth, {"formats": {"x": Format(9, 9, True)}}, ValueError, "x is no angle"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_the_reason(build, options, error, message):
    with pytest.raises(error, match=message):
        cpf.fixed_point(build(), **{"ys": YS[:2], **options})
