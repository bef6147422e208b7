import numpy as np
import pytest

import cpf
from cpf.export import compare, load_vectors, record_vectors
from support import firmware
from support.exports import FILTERS, boxed, measurements


def proposing(proposal, model="growth"):
    return lambda dtype: cpf.ParticleFilter(
        cpf.catalog.get(model)(), 20, 1, proposal=proposal, dtype=dtype
    )


CASES = FILTERS | {
    "optimal": proposing("optimal", "constant_velocity"),
    "ukf": proposing("ukf"),
    "likelihood": proposing("likelihood"),
    "switching": lambda dtype: cpf.RaoBlackwellizedFilter(
        cpf.catalog.switching(), 20, 1, proposal="optimal", dtype=dtype
    ),
    "conjugate": lambda dtype: cpf.RaoBlackwellizedFilter(
        cpf.catalog.unknown_variance(), 20, 1, dtype=dtype
    ),
    "resampling_twice": lambda dtype: cpf.AuxiliaryFilter(
        boxed(), 20, 1, mu="sample", second_resampling=True, resampler="evolutive", dtype=dtype
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_the_exports_trace_has_every_stage_of_the_vectors(tmp_path, kind):
    pf = CASES[kind]("float32")
    recording = measurements(pf.model, 25)
    cpf.export_c(pf, tmp_path, **recording)
    log = firmware.run(tmp_path, flags=["-DCPF_TRACE"]).stdout
    (tmp_path / "log").write_text(log)
    vectors = record_vectors(pf, **recording)
    assert compare(vectors, tmp_path / "log").difference is None
    traced = {tuple(line.split()[:2]) for line in log.splitlines() if line[0] != "#"}
    assert traced == {(str(t), stage) for stage in vectors.stages for t in vectors.steps(stage)}


def test_the_estimates_are_the_filters_and_the_filter_is_untouched():
    pf = cpf.ParticleFilter(cpf.catalog.growth(), 50, 4, ess_threshold=0.3)
    ys = pf.model.simulate(30, 0)[1]
    vectors = record_vectors(pf, ys)
    assert pf.n_steps == 0
    result = pf.run(ys)
    assert np.array_equal(vectors["y"][1:], ys)
    assert np.array_equal(vectors["mean"][1:], result.mean)
    assert np.array_equal(vectors["particles"][30], pf.particles)
    assert vectors.steps("ancestors") == (np.flatnonzero(result.ess[:-1] < 15) + 2).tolist()


def test_files_hold_the_arrays_and_replace_only_earlier_vectors(tmp_path):
    growth = cpf.catalog.growth()
    record_vectors(cpf.AuxiliaryFilter(growth, 5, 1), n_steps=3).save(tmp_path)
    (tmp_path / "firmware.hex").write_text("mine")
    vectors = record_vectors(cpf.BootstrapFilter(growth, 5, 1, dtype="float32"), n_steps=3)
    vectors.save(tmp_path)
    assert not list(tmp_path.glob("look_ahead*"))
    assert (tmp_path / "firmware.hex").read_text() == "mine"
    loaded = load_vectors(tmp_path)
    for name in [*vectors.stages, "y", "seed"]:
        lines = (tmp_path / f"{name}.hex").read_text().splitlines()
        words = [int(line, 16) for line in lines if not line.startswith("//")]
        assert words == vectors[name].ravel().view(f"u{vectors[name].itemsize}").tolist()
        assert loaded[name].tobytes() == vectors[name].tobytes()

    (tmp_path / "mean.hex").write_text("00000000")
    with pytest.raises(FileExistsError, match=r"mean\.hex"):
        vectors.save(tmp_path)


def test_a_failing_step_and_too_large_a_recording_are_refused():
    with pytest.raises(cpf.DegenerateWeightsError, match="at step 2"):
        record_vectors(cpf.BootstrapFilter(boxed(), 9, 1), [0.0, 50.0])
    with pytest.raises(ValueError, match="record fewer steps"):
        record_vectors(cpf.BootstrapFilter(boxed(), 20_000, 1), np.zeros(5000))
