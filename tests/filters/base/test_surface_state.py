"""Every filter's state: it repeats bit for bit, survives failures, and costs no allocation."""

import contextlib
import copy
import itertools
import pickle
from functools import partial

import numpy as np
import pytest

import cpf
from cpf.core._core import available_instruction_sets
from support.allocations import JITTER, count_allocations, with_bound_methods
from support.every_filter import CASES, SAMPLING, TOUR, bits, toured, walk


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


@pytest.mark.parametrize("name", SAMPLING)
def test_a_seed_decides_the_run(name):
    first, again, other = (toured(CASES[name].build(seed=seed)) for seed in (1, 1, 2))
    assert first == again
    assert first[-1] != other[-1]
    unseeded = CASES[name].build(seed=None)
    assert toured(unseeded) == toured(CASES[name].build(seed=unseeded.seed))


@pytest.mark.parametrize("name", SAMPLING)
def test_every_thread_count_gives_the_same_bits(name, dtype):
    build = partial(CASES[name].build, n_particles=12_345, dtype=dtype)
    if name == "adaptive":
        build = partial(build, batch_size=3000, n_fixed=1)  # large enough to be shared out
    assert toured(build(threads=3)) == toured(build(threads=1))


def test_every_instruction_set_gives_the_same_bits(case, dtype, monkeypatch):
    if len(available_instruction_sets()) < 2:
        pytest.skip("this machine has one instruction set")
    histories = []
    for path in available_instruction_sets():
        monkeypatch.setenv("CPF_KERNELS", path)
        histories.append(toured(case.build(dtype=dtype)))
    assert all(history == histories[0] for history in histories)


def test_a_checkpoint_resumes_bit_for_bit(case, dtype, tmp_path):
    pf, resumed = case.build(dtype=dtype), case.build(dtype=dtype, seed=2, threads=2)
    expected = toured(case.build(dtype=dtype))
    for begun, done in itertools.pairwise([0, 2, 6, 10]):  # a step, a predict, new parameters
        toured(pf, TOUR[begun:done])
        pf.save(tmp_path / "state.npz")
        resumed.load(tmp_path / "state.npz")
        assert [bits(resumed), *toured(resumed, TOUR[done:])] == expected[done - 1 :]


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda pf: pickle.loads(pickle.dumps(pf))], ids=["deepcopy", "pickle"]
)
def test_a_copy_goes_on_as_the_original_does(case, clone):
    pf = case.build(dtype="float32")
    toured(pf, TOUR[:6])  # between a predict and its update
    twin = clone(pf)
    assert type(twin) is type(pf)
    assert bits(twin) == bits(pf)
    assert toured(twin, TOUR[6:]) == toured(pf, TOUR[6:])


def test_another_filters_checkpoint_is_refused(tmp_path):
    filters = [case.build() for case in CASES.values()]
    for pf, other in zip(filters, filters[1:] + filters[:1], strict=True):
        other.save(tmp_path / "other.npz")
        before = toured(pf, TOUR[:2])[-1]
        with pytest.raises(cpf.FileFormatError):
            pf.load(tmp_path / "other.npz")
        assert bits(pf) == before


@pytest.mark.parametrize("calls_before", [6, len(TOUR)])
def test_reset_starts_again(case, calls_before):
    pf, fresh = case.build(), case.build()
    toured(pf, TOUR[:calls_before])
    pf.set_params(q=1.0)
    pf.reset()
    assert bits(pf) == bits(fresh)
    assert toured(pf) == toured(fresh)


@pytest.mark.parametrize("name", SAMPLING)
def test_reset_takes_a_seed_or_particles(name):
    pf = CASES[name].build(n_particles=2000)
    toured(pf, TOUR[:6])
    pf.reset(7)
    assert toured(pf) == toured(CASES[name].build(n_particles=2000, seed=7))
    particles = np.zeros((2000, pf.n_states))
    particles[:, 0] = np.resize([3.0, -9.0], 2000)
    pf.reset(particles=particles, weights=np.resize([5.0, 0.0], 2000))
    assert pf.mean[0] == pytest.approx(3)
    pf.step(3.0, u=0.0)
    assert pf.mean[0] == pytest.approx(3, abs=0.15)


def _with_negative_variance(pf):
    q = pf.params["q"]
    pf.set_params(q=-1e-3)
    try:
        pf.step(0.0, u=0.0)
    finally:
        pf.set_params(q=q)


FAILURES = (
    (lambda pf: pf.step(1e200, u=0.0), cpf.DegenerateWeightsError),
    (lambda pf: pf.update(1e200), cpf.DegenerateWeightsError),
    (lambda pf: pf.step(0.0, u=1e256), (cpf.DegenerateWeightsError, cpf.ModelError)),
    (lambda pf: pf.step(0.0), cpf.ModelError),
    (lambda pf: pf.predict(), cpf.ModelError),
    (_with_negative_variance, cpf.ModelError),
    (lambda pf: pf.step(0.0, u=np.nan), ValueError),
    (lambda pf: pf.step(np.inf, u=0.0), ValueError),
    (lambda pf: pf.step(0.0, u=0.0, dt=-1.0), ValueError),
    (lambda pf: pf.update([0.0, 0.0]), ValueError),
    (lambda pf: pf.update(0.0, sensor="absent"), ValueError),
    (lambda pf: pf.set_params(q=np.nan), ValueError),
    (lambda pf: pf.run([1e200, 0.0], u=0.0), cpf.DegenerateWeightsError),
    (lambda pf: pf.reset(particles=np.zeros((3, 3, 3))), (ValueError, TypeError)),
)


def test_a_failed_call_changes_nothing_then_or_later(case):
    pf = case.build()
    for call, expected in zip(TOUR, toured(case.build()), strict=True):
        call(pf)
        for number, (failure, error) in enumerate(FAILURES):
            with pytest.raises(error):
                failure(pf)
            assert bits(pf) == expected, number


def test_any_option_that_is_nan_is_named(case):
    for option in case.build()._options:
        with pytest.raises((ValueError, TypeError, cpf.ModelError), match=option):
            case.build(**{option: np.nan})


def test_what_is_not_a_model_is_refused(case):
    with pytest.raises(TypeError, match=r"cpf\.Model"):
        case.build("growth")


@pytest.mark.parametrize("half_built", [False, True])
def test_an_object_that_was_not_built_raises(case, half_built):
    pf, built = case.kind.__new__(case.kind), case.build()
    if half_built:
        with pytest.raises(ValueError, match="dtype"):
            pf.__init__(built.model, **{**built._options, "dtype": "int8"})
    for use in (*TOUR, bits, copy.copy, lambda pf: pf.run([0.0]), lambda pf: pf.views.mean):
        with pytest.raises(RuntimeError, match="not initialised"):
            use(pf)
    for name in dir(pf):
        try:
            attribute = getattr(pf, name)
            if callable(attribute) and not name.startswith("_"):
                attribute()
        except (RuntimeError, TypeError, AttributeError):
            pass
    assert "uninitialised" in repr(pf)


def test_a_base_class_cannot_half_build_a_filter(case):
    for base in case.kind.__mro__[1:-1]:
        pf = case.kind.__new__(case.kind)
        with contextlib.suppress(TypeError, RuntimeError):
            base.__init__(pf, walk(), *[10] * case.samples)
        if "uninitialised" not in repr(pf):
            pf.step(0.0, u=0.0)
            assert pf.log_likelihood < 0


def test_a_filter_is_built_only_once(case):
    pf = case.build()
    with pytest.raises(RuntimeError, match="only once"):
        pf.__init__(pf.model, **pf._options)
    assert toured(pf) == toured(case.build())


def calls_on_every_filter():
    y, pair, u = np.array([0.3]), np.array([0.3, np.nan]), np.zeros(1)
    short, long = np.zeros(300), np.zeros(310)  # past the integers that Python keeps ready
    for name, case in CASES.items():
        for dtype, threads, n_particles in ("float64", 1, 20), ("float32", 2, 3000):
            pf = case.build(n_particles=n_particles, threads=threads, dtype=dtype)
            pf = with_bound_methods(pf)

            def every_call(pf=pf):
                pf.step(y, u)
                pf.predict(u, 0.5)
                pf.update(0.2)
                pf.step(y, u, gate=5.0)
                pf.update(pair, sensor="pair")

            yield f"{name} {dtype}", every_call
        pf = case.build(n_particles=2)
        yield f"{name} short run", partial(pf.run, short, u=0.0)
        yield f"{name} long run", partial(pf.run, long, u=0.0)

    def epidemic(x, draw):
        return cpf.repeat(3, lambda v: draw(cpf.Binomial(v, 0.5)) + draw(cpf.Poisson(50)), x)

    def detections(x):
        return cpf.Detections(cpf.Gamma([x + 1, 2]), 0.9, 1, cpf.Uniform([0, 0], 200), most=3)

    pf = with_bound_methods(cpf.ParticleFilter(cpf.Model(100.0, epidemic, detections), 300))
    scans = [np.array([[100.0, 2], [5, 9]]), [], [(90.0, 1.0)]]

    def counts_and_scans():
        pf.step(scans[0])
        pf.step(scans[1])
        pf.step(scans[2])

    yield "counts and scans", counts_and_scans


def test_a_step_allocates_nothing():
    counts = count_allocations(calls_on_every_filter)
    assert counts["counts and scans"] == 0
    for name in CASES:
        assert counts[f"{name} float64"] == counts[f"{name} float32"] == 0, name
        assert abs(counts[f"{name} long run"] - counts[f"{name} short run"]) <= JITTER, name
