import itertools

import numpy as np
import pytest

import cpf
from cpf.export import compare, load_vectors, record_vectors
from cpf.reference.core.streams import Stream, xoshiro128
from support import fixed


@pytest.fixture(scope="module")
def recorded():
    pf = fixed.converted("robot", 20, 32)
    return pf, record_vectors(pf, **fixed.data(pf.model, 12, 1))


def test_the_words_are_those_of_each_generator_in_turn(recorded):
    pf, vectors = recorded
    offsets = vectors["resampling_words"][vectors.steps("resampling_words")].ravel()
    draws = vectors["draws"].reshape(-1, pf.design.n_generators - 1).T
    for generator, words in enumerate([offsets, *draws]):
        expected = itertools.islice(xoshiro128(Stream(pf.seed, generator).key), len(words))
        assert words.tolist() == list(expected) != []


def test_the_ancestors_follow_from_the_weights_as_the_manual_says(recorded):
    _, vectors = recorded
    for step in vectors.steps("ancestors"):
        sums = list(itertools.accumulate(vectors["weights"][step - 1].tolist()))
        rate, word = -(-20 * 2**32 // sums[-1]), int(vectors["resampling_words"][step, 0])
        parents = [sum((word + rate * each) >> 32 <= j for each in sums) for j in range(20)]
        assert vectors["ancestors"][step].tolist() == parents


def test_saved_vectors_agree_with_their_own_hex_files(recorded, tmp_path):
    recorded[1].save(tmp_path)
    assert (load_vectors(tmp_path)["particles"] < 0).any()
    result = compare(tmp_path, tmp_path)
    assert (result.difference, len(result.stages)) == (None, 10)


def test_the_last_bit_of_a_long_integer_counts(recorded):
    arrays = {**recorded[1], "cov": recorded[1]["cov"] + 2**60}
    vectors, dump = cpf.export.Vectors(arrays), arrays["cov"].copy()
    dump[3, 2] += 1
    found = compare(vectors, {"cov": dump}).difference
    assert (found.step, found.index) == (3, (2,))


def test_a_step_that_fails_is_named():
    with pytest.raises(cpf.DegenerateWeightsError, match="at step 2"):
        record_vectors(fixed.converted("boxed"), np.array([0.0, 99.0]))
