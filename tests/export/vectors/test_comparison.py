import numpy as np
import pytest

import cpf
from cpf.export import compare, load_vectors, record_vectors


@pytest.fixture(scope="module")
def vectors():
    pf = cpf.BootstrapFilter(cpf.catalog.constant_velocity(), 40, 1, dtype="float32")
    return record_vectors(pf, n_steps=6)


@pytest.fixture
def dump(vectors):
    return {stage: vectors[stage].copy() for stage in vectors.stages}


def flip(array, index):
    bits = array.view(f"u{array.itemsize}")
    bits[index] ^= bits.dtype.type(1)


def place(result):
    difference = result.difference
    return difference and (difference.step, difference.stage, difference.particle)


@pytest.mark.parametrize(
    ("stage", "index", "particle"),
    [
        ("initial_normals", (0, 39, 3), 39),
        ("transition_normal_words", (3, 2, 1, 5), 37),
        ("particles", (3, 17, 2), 17),
        ("log_weights", (6, 0), 0),
        ("integer_weights", (2, 9), 9),
        ("ancestors", (4, 30), 30),
        ("cov", (3, 1, 2), None),
        ("ess", (3,), None),
    ],
)
def test_one_bit_is_found_in_any_stage(vectors, dump, stage, index, particle):
    assert compare(vectors, dump).difference is None
    flip(dump[stage], index)
    result = compare(vectors, dump)
    assert place(result) == (index[0], stage, particle)
    assert result.difference.index == index[1:]


def test_the_first_difference_is_by_step_then_stage_then_particle(vectors, dump):
    flip(dump["ancestors"], (4, 0))
    flip(dump["mean"], (3, 0))
    flip(dump["particles"], (3, 20, 0))
    flip(dump["particles"], (3, 8, 3))
    assert place(compare(vectors, dict(reversed(dump.items())))) == (3, "particles", 8)


def test_a_tolerance_covers_reals_and_shares_of_weight_but_not_ancestors(vectors, dump):
    dump["particles"] = dump["particles"].astype(float) * (1 + 1e-5)
    dump["integer_weights"] = dump["integer_weights"] // 1024
    assert place(compare(vectors, dump, rtol=1e-6)) == (0, "particles", 0)
    assert compare(vectors, dump, rtol=1e-4).difference is None
    heaviest = int(dump["integer_weights"][5].argmax())
    dump["integer_weights"][5, heaviest] *= 2
    assert place(compare(vectors, dump, rtol=1e-4))[:2] == (5, "integer_weights")
    flip(dump["ancestors"], (2, 7))
    assert place(compare(vectors, dump, atol=10)) == (2, "ancestors", 7)
    dump["mean"][1, 0] = np.nan
    assert place(compare(vectors, dump, atol=10)) == (1, "mean", None)


@pytest.mark.parametrize(
    "spell",
    [
        lambda v: f"{v.view('u4'):08x}",
        lambda v: f"0x{v.view('u4'):08X}",
        lambda v: f"{np.float64(v).view('u8'):016x}",
        lambda v: f"{v:.8e}",
        lambda v: float(v).hex(),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_log_may_have_chatter_and_any_spelling_of_reals(tmp_path, vectors, spell, encoding):
    lines = ["booting...", "3 sensors found", "# 1 mean 0"]
    lines += [f"{t} mean {spell(value)}" for t in (1, 2) for value in vectors["mean"][t]]
    (tmp_path / "log").write_bytes("\r\n".join(lines).encode(encoding))
    result = compare(vectors, tmp_path / "log")
    assert (result.difference, result.steps, result.stages) == (None, [1, 2], ["mean"])


def test_too_few_values_too_many_and_a_stage_out_of_turn_all_differ(tmp_path, vectors):
    def describe(step, values):
        (tmp_path / "log").write_text(f"{step} ancestors {' '.join(f'{v:08x}' for v in values)}")
        return str(compare(vectors, tmp_path / "log").difference)

    right = vectors["ancestors"][2]
    assert describe(2, right) == "None"
    assert describe(2, right[:30]).startswith("step 2, stage ancestors, particle 30: expected")
    assert describe(2, right[:30]).endswith("found no value")
    assert "expected no value, found 7" in describe(2, [*right, 7])
    assert "expected no value" in describe(1, right)


def test_hex_files_as_a_simulator_writes_them(tmp_path, vectors):
    words = [f"{value:02x}" for value in vectors["ancestors"][2:4].ravel()]
    path = tmp_path / "ancestors.hex"
    path.write_text("// 0x00000000\n@50 /* step 2 */\n" + "\n".join(words))
    result = compare(vectors, tmp_path)
    assert (result.difference, result.steps) == (None, [2, 3])
    words[45] = "xx"
    path.write_text("@50\n" + " ".join(words))
    assert place(compare(vectors, path)) == (3, "ancestors", 5)


@pytest.mark.parametrize(
    ("name", "text", "error"),
    [
        ("log", "hello", "nothing to compare"),
        ("log", "1 maen 00000000", "line 1: there is no stage 'maen'"),
        ("log", "\x1b[32m1 maen -1.5e+00\x1b[0m", "there is no stage 'maen'"),
        ("log", "\n2 ancestors 17", "line 2: '17' is not 8 or 16 hex digits"),
        ("log", "1 mean 3f80oops", "neither a number nor"),
        ("mean.hex", "3f80000g", "line 1"),
        ("port.hex", "00", "named after its stage"),
        ("dump.npz", "PK", "damaged"),
    ],
)
def test_a_bad_dump_is_refused_with_the_cause(tmp_path, vectors, name, text, error):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=error):
        compare(vectors, tmp_path / name)


def test_arrays_may_be_short_or_flat_but_not_transposed(tmp_path, vectors):
    np.savez(tmp_path / "port.npz", particles=vectors["particles"][:3].reshape(3, -1))
    assert compare(vectors, tmp_path / "port.npz").steps == [0, 1, 2]
    with pytest.raises(cpf.FileFormatError, match="particles must be numbers of shape"):
        compare(vectors, {"particles": vectors["particles"].transpose(0, 2, 1)})
    with pytest.raises(cpf.FileFormatError, match="not test vectors"):
        load_vectors(tmp_path / "port.npz")


def test_an_archive_cannot_bring_a_pickle(tmp_path, vectors):
    np.savez(tmp_path / "port.npz", mean=np.array([None]))
    with pytest.raises(cpf.FileFormatError, match=r"not an \.npz of numbers"):
        compare(vectors, tmp_path / "port.npz")
