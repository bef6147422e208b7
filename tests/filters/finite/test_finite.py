"""The common surface of the discrete and grid filters."""

import copy
import pickle

import numpy as np
import pytest

import cpf
from support.allocations import count_allocations
from support.markov import CHAIN_US, CHAIN_YS, chain, driven

BUILDERS = {
    "discrete": lambda **options: cpf.DiscreteFilter(chain(), **options),
    "listed": lambda **options: cpf.DiscreteFilter(chain(), [2, 0, 1], **options),
    "grid": lambda **options: cpf.GridFilter(driven(), [(-40, 40)], 300, **options),
}


@pytest.fixture(params=BUILDERS)
def build(request):
    return BUILDERS[request.param]


def bits(finite):
    result = finite.run(CHAIN_YS, CHAIN_US, 0.5)
    return result.mean.tobytes(), result.cov.tobytes(), result.ess.tobytes(), result.log_likelihood


def test_copies_and_checkpoints_resume_bit_for_bit(build, dtype, tmp_path):
    finite, loaded = build(dtype=dtype), build(dtype=dtype)
    first = bits(finite)
    finite.save(tmp_path / "saved.npz")
    loaded.load(tmp_path / "saved.npz")
    others = [loaded, copy.deepcopy(finite), pickle.loads(pickle.dumps(finite))]
    expected = bits(finite)
    assert [bits(other) for other in others] == [expected] * 3
    finite.reset()
    assert bits(finite) == first


def test_a_checkpoint_of_other_bounds_is_refused(tmp_path):
    cpf.GridFilter(driven(), [(-5, 5)]).save(tmp_path / "saved.npz")
    with pytest.raises(cpf.FileFormatError, match="bounds"):
        cpf.GridFilter(driven(), [(-6, 6)]).load(tmp_path / "saved.npz")


def test_a_failed_step_changes_nothing(build):
    finite, untouched = build(), build()
    with pytest.raises(cpf.DegenerateWeightsError):
        finite.step(1e200, 1, 2.0)
    with pytest.raises(cpf.ModelError, match="uses u"):
        finite.step(0.0, dt=1.0)
    assert finite.ess == untouched.ess and bits(finite) == bits(untouched)


def test_a_step_is_a_predict_and_an_update(build):
    whole, parts = build(), build()
    weights = parts.views.weights
    whole.step(0.4, 1, 0.5)
    parts.predict(1, 0.5)
    parts.update(0.4)
    assert whole.weights.tobytes() == weights.tobytes()


def test_an_invalid_density_is_named():
    model = cpf.Model(
        cpf.Normal(1.0, std=1), lambda x: cpf.Normal(np.log(x), std=1), lambda x: cpf.Poisson(1)
    )
    with pytest.raises(cpf.ModelError, match="transition's density is NaN"):
        cpf.GridFilter(model, [(-1, 3)]).predict()


@pytest.mark.parametrize("kind", [cpf.DiscreteFilter, cpf.GridFilter])
def test_an_uninitialised_filter_raises(kind):
    empty = kind.__new__(kind)
    for use in (empty.predict, empty.reset, lambda: cpf.smoothing.viterbi(empty, [1.0])):
        with pytest.raises(RuntimeError, match="not initialised"):
            use()


def stepping():
    y, u = np.array([0.3]), np.array([1.0])
    for name, build in BUILDERS.items():
        for dtype in ("float64", "float32"):
            finite = build(dtype=dtype)
            yield f"{name} {dtype}", lambda finite=finite: finite.step(y, u, 0.5)


def test_steps_do_not_allocate():
    assert set(count_allocations(stepping).values()) == {0}


@pytest.mark.parametrize("changed", ["k", "u", "dt", "p"])
def test_the_matrix_follows_what_only_a_loop_reads(changed):
    def transition(x, k, u, dt, p):
        rate = {"k": k, "u": u[0], "dt": dt, "p": p.rate}[changed]
        return cpf.Normal(cpf.repeat(2, lambda v: v - v * rate / 4, x), std=0.3)

    sensor = lambda x: cpf.Normal(x, std=1)  # noqa: E731
    model = cpf.Model(cpf.Normal(2, std=0.3), transition, sensor, n_inputs=1, params={"rate": 1})
    grid = cpf.GridFilter(model, [(-4, 5)], 150)
    for rate in 1, 2:
        grid.set_params(rate=rate)
        grid.predict(u=rate, dt=rate)
    assert grid.mean == pytest.approx(2 * 0.75**2 * 0.5**2)
