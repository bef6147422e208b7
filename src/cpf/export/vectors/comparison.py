"""Finds where a port first departs from the test vectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import check_real
from cpf.export.vectors.dumps import read_dump
from cpf.export.vectors.store import Vectors, load_vectors

_BY_PARTICLE = ("normals", "uniforms", "particles", "weights", "ancestors", "draws")
_QUANTUM = 2.0**-22  # of the largest integer weight


@dataclass(frozen=True)
class Difference:
    """The first value that differs.

    Attributes
    ----------
    step : int
    stage : str
    particle : int or None
        None for a stage that belongs to no one particle, such as the mean.
    index : tuple of int
        The value's place in the stage's row.
    expected, found : number or None
        None where that side has no value.
    """

    step: int
    stage: str
    particle: int | None
    index: tuple[int, ...]
    expected: Any
    found: Any

    def __str__(self) -> str:
        place = [f"step {self.step}", f"stage {self.stage}"]
        if self.particle is not None:
            place.append(f"particle {self.particle}")
        if self.index and self.index != (self.particle,):
            place.append(f"index {list(self.index)}")
        like = self.found if self.expected is None else self.expected
        expected, found = (_show(value, like) for value in (self.expected, self.found))
        return f"{', '.join(place)}: expected {expected}, found {found}"


@dataclass(frozen=True)
class Comparison:
    """What was compared, up to the first `difference`, which is None if the dump agrees.

    Attributes
    ----------
    difference : Difference or None
    steps : list of int
    stages : list of str
    """

    difference: Difference | None
    steps: list[int]
    stages: list[str]


def compare(vectors: Any, dump: Any, *, rtol: float = 0.0, atol: float = 0.0) -> Comparison:
    """Compare a port's values with the test vectors, step by step and stage by stage.

    Parameters
    ----------
    vectors : Vectors or path
    dump : path or dict of arrays
        A log with lines of ``STEP STAGE VALUE...``, a ``STAGE.hex`` file, a folder of those, or an
        ``.npz``. It may leave out any stages and steps.
    rtol, atol : float
        With either, a real number may be off by ``atol + rtol * abs(expected)``, and so may an
        integer weight's share of the total. Without, the bits must be the same. Random words,
        ancestors and all of a fixed-point filter's values must always be equal.
    """
    tolerance = check_real(rtol, "rtol", 0, 1e300), check_real(atol, "atol", 0, 1e300)
    if not isinstance(vectors, Vectors):
        vectors = load_vectors(vectors)
    rows = read_dump(dump, vectors)
    if not rows:
        raise ValueError(
            f"the dump has nothing to compare: no stage among {', '.join(vectors.stages)} in "
            f"steps 0 to {vectors.n_steps}"
        )
    order = {stage: position for position, stage in enumerate(vectors["stages"].tolist())}
    steps, stages, difference = set(), set(), None
    for step, stage in sorted(rows, key=lambda key: (key[0], order[key[1]])):
        ran = vectors["ran"][step, order[stage]]
        expected = np.asarray(vectors[stage][step]) if ran else np.zeros(0)
        steps.add(step)
        stages.add(stage)
        if difference := _first_difference(step, stage, expected, rows[step, stage], tolerance):
            break
    return Comparison(difference, sorted(steps), sorted(stages, key=order.__getitem__))


def _first_difference(
    step: int, stage: str, expected: NDArray[Any], found: Any, tolerance: tuple[float, float]
) -> Difference | None:
    flat = expected.ravel()
    known = found.index(None) if isinstance(found, list) and None in found else len(found)
    count = min(known, flat.size)
    exact = object if flat.dtype == np.int64 else np.float64
    values = np.asarray(found[:count], None if isinstance(found, np.ndarray) else exact)
    wrong = np.flatnonzero(~_agree(stage, flat[:count], values, tolerance))
    first = int(wrong[0]) if wrong.size else count
    if first == flat.size == len(found):
        return None
    theirs = found[first] if first < known else None
    if first == flat.size:
        return Difference(step, stage, None, (first,), None, theirs)
    index = tuple(map(int, np.unravel_index(first, expected.shape))) if expected.ndim else ()
    particle = index[0] if stage.endswith(_BY_PARTICLE) else None
    if stage.endswith(("normal_words", "uniform_words")):  # by group, draw and place in the group
        particle = 16 * index[0] + index[-1]
    return Difference(step, stage, particle, index, flat[first], theirs)


def _agree(
    stage: str, expected: NDArray[Any], found: NDArray[Any], tolerance: tuple[float, float]
) -> NDArray[np.bool_]:
    rtol, atol = tolerance
    with np.errstate(all="ignore"):
        ours, theirs = expected.astype(np.float64), found.astype(np.float64)
        if any(tolerance) and stage.endswith("integer_weights") and ours.size:
            ours, theirs = ours / ours.sum(), theirs / theirs.sum()
            return np.isclose(theirs, ours, rtol, atol + 2 * _QUANTUM * ours.max())
        if expected.dtype.kind != "f":
            is_long = expected.dtype == np.int64  # and so perhaps too long for a double
            return expected.astype(object) == found.astype(object) if is_long else ours == theirs
        if any(tolerance):
            return np.isclose(theirs, ours, rtol, atol, equal_nan=True)
        if expected.dtype == np.float32:
            theirs = theirs.astype(np.float32).astype(np.float64)  # 9 digits name a float32
    same = (ours == theirs) & (np.signbit(ours) == np.signbit(theirs))
    return same | (np.isnan(ours) & np.isnan(theirs))


def _show(value: Any, like: Any) -> str:
    if value is None:
        return "no value"
    if not isinstance(like, float | np.floating):
        return f"{value} ({int(value):#x})" if float(value).is_integer() else str(value)
    with np.errstate(over="ignore"):
        number = np.asarray(value, type(like))
    return f"{number[()]!s} (0x{int(number.view(f'u{number.itemsize}')):0{2 * number.itemsize}x})"
