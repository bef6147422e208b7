import numpy as np
import pytest

import cpf
from cpf import catalog
from cpf.fixed import sweep_word_lengths
from support import fixed


@pytest.mark.accuracy
@pytest.mark.parametrize("name", fixed.SHOWN)
def test_sixteen_bits_are_as_good_as_floats_on_fresh_data(name):
    model = fixed.MODELS[name]()
    u = fixed.drive(100) if model.n_inputs else None
    ys = model.simulate(100, 0, u=u)[1]
    pf = cpf.ParticleFilter(model, 1000, 1)
    sweep = sweep_word_lengths(pf, ys, [8, 16], u=u, headroom=fixed.SHOWN[name])
    short, long = sweep.rows
    assert sweep.is_fresh and sweep.least == 16
    assert abs(long.rmse / sweep.floats.rmse - 1).max() < 0.03
    assert long.log_likelihood == pytest.approx(sweep.floats.log_likelihood, abs=1.5)
    assert short.log_likelihood < sweep.floats.log_likelihood - 10
    assert f"8 bits are limited by {short.limiting[0].name}" in str(sweep)


@pytest.mark.parametrize("fresh", [True, False])
def test_the_errors_are_those_that_the_kalman_filter_expects(fresh):
    model = catalog.random_walk()
    ys = model.simulate(60, 0)[1]
    ys[10:20] = np.nan
    expected = np.sqrt(cpf.KalmanFilter(model).run(ys).cov.mean())
    pf = cpf.ParticleFilter(model, 500, 1, dtype="float32")
    sweep = sweep_word_lengths(pf, ys, [16], n_trials=200, fresh=fresh)
    for row in sweep.floats, *sweep.rows:
        assert row.rmse == pytest.approx(expected, rel=0.04)


def test_values_that_saturate_are_named():
    pf, ys = cpf.ParticleFilter(catalog.growth(), 200, 1), catalog.growth().simulate(50, 0)[1]
    sweep = sweep_word_lengths(pf, ys, [16], formats={"x": (16, 12)}, n_trials=5)
    assert sweep.rows[0].saturations == {"x": 5}
    assert sweep.least is None
    assert "16 bits saturate x in 5 of the trials" in str(sweep)


def test_a_model_that_cannot_be_simulated_is_tried_on_its_data():
    model = cpf.Model(0.0, lambda x: cpf.Normal(x, std=1), log_likelihood=lambda x, y: -abs(x - y))
    pf = cpf.ParticleFilter(model, 100, 1)
    assert not sweep_word_lengths(pf, [1.0, 2.0], [16], n_trials=3).is_fresh
    with pytest.raises(cpf.ModelError):
        sweep_word_lengths(pf, [1.0, 2.0], [16], fresh=True)


@pytest.mark.parametrize("name", ["radar", "rover", "compass"])
def test_scans_sensors_and_angles_are_simulated(name):
    model = fixed.MODELS[name]()
    pf = cpf.ParticleFilter(model, 500, 1)
    sweep = sweep_word_lengths(pf, word_lengths=[16], n_trials=40, **fixed.data(model, 40))
    spread = np.sqrt(np.diagonal(pf.run(**fixed.data(model, 40)).cov, axis1=1, axis2=2).mean(0))
    assert sweep.rows[0].rmse == pytest.approx(spread, rel=0.3)
