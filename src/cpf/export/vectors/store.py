"""Test vectors, and their files: one ``.npz``, and a ``$readmemh`` file for each array."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.errors import FileFormatError
from cpf.export.c.library import MARK
from cpf.export.folder import is_marked, write_files
from cpf.export.vectors.npz import MAX_BYTES, read_npz, write_npz
from cpf.files import PathLike

FILE_NAME = "vectors.npz"
VERSION = 1


class Vectors(Mapping[str, NDArray[Any]]):
    """Arrays by name, in which row t belongs to step t. Step 0 is the initial draw.

    A stage's row is zero for a step in which it did not run, and its array ends with the last step
    in which it did. The inputs ``y``, ``u``, ``dt`` and ``sensor``, and the ``seed``, are here too.

    Attributes
    ----------
    stages : list of str
        The stages that ran, in the order that they have within a step.
    n_steps : int
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._arrays = dict(arrays)
        self._order: list[str] = arrays["stages"].tolist()
        self.n_steps = len(arrays["ran"]) - 1
        self.stages = [name for name in self._order if self.steps(name)]

    @classmethod
    def from_steps(
        cls,
        order: Sequence[str],
        steps: Sequence[Mapping[str, NDArray[Any]]],
        inputs: Mapping[str, NDArray[Any]],
        seed: int,
    ) -> "Vectors":
        """`steps` has the stages of each step from 0, and `inputs` a row for each step from 1."""
        ran = np.array([[name in values for name in order] for values in steps])
        arrays = {"stages": np.array(order), "ran": ran, "seed": np.array(seed, np.uint64)}
        for name, rows in inputs.items():
            arrays[name] = np.concatenate([np.zeros_like(rows[:1]), rows])
        for name, column in zip(order, ran.T, strict=True):
            if column.any():
                last = np.flatnonzero(column)[-1]
                absent = np.zeros_like(steps[last][name])
                arrays[name] = np.stack([values.get(name, absent) for values in steps[: last + 1]])
        return cls(arrays)

    def steps(self, stage: str) -> list[int]:
        """The steps in which a stage ran."""
        if stage not in self._order:
            raise ValueError(f"there is no stage {stage!r}, only {', '.join(self.stages)}")
        return np.flatnonzero(self._arrays["ran"][:, self._order.index(stage)]).tolist()

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"<Vectors: {self.n_steps} steps of {', '.join(self.stages)}>"

    def save(self, directory: PathLike) -> None:
        """Write ``vectors.npz``, and ``NAME.hex`` for each array. They replace earlier vectors."""
        folder = Path(directory)
        files: dict[Path, Any] = {folder / FILE_NAME: write_npz({"version": VERSION, **self})}
        for name, array in self._arrays.items():
            if name not in ("stages", "ran") and array.size:
                files[folder / f"{name}.hex"] = _hex_lines(name, array)
        earlier = _earlier_files(folder)
        write_files(files, replaceable=lambda path: path in earlier and path.name == FILE_NAME)
        for path in earlier - files.keys():
            path.unlink(missing_ok=True)


def check_size(step: Mapping[str, NDArray[Any]], n_steps: int) -> None:
    """Refuses to record `n_steps` like this one if they are too many."""
    size = sum(array.nbytes for array in step.values()) * n_steps
    if size > MAX_BYTES:
        raise ValueError(
            f"the vectors would take {size:,} bytes, and the limit is {MAX_BYTES:,}; record fewer "
            "steps or particles"
        )


def load_vectors(path: PathLike) -> Vectors:
    """Read what `Vectors.save` wrote, from its directory or its ``.npz``."""
    path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    arrays = read_npz(path)
    version = arrays.pop("version", np.array(VERSION))
    if version.dtype.kind != "i" or (version > VERSION).any():
        raise FileFormatError(
            f"{path}: vector format {version} is newer than this release reads ({VERSION}); "
            "upgrade cpf"
        )
    names, ran = arrays.get("stages", np.zeros(())), arrays.get("ran", np.zeros(()))
    sound = names.dtype.kind == "U" and ran.ndim == 2 and ran.shape[1:] == names.shape
    vectors = Vectors(arrays) if sound else None
    if vectors is None or not all(_is_whole(vectors, name) for name in vectors.stages):
        raise FileFormatError(f"{path}: these are not test vectors; record them with cpf vectors")
    return vectors


def _is_whole(vectors: Vectors, stage: str) -> bool:
    array = vectors.get(stage, np.zeros(()))
    is_numeric = array.dtype.kind in "fiu" and array.size > 0
    return is_numeric and array.shape[:1] == (vectors.steps(stage)[-1] + 1,)


def _earlier_files(folder: Path) -> set[Path]:
    """What an earlier recording left here, which would mislead beside a new one."""
    try:
        names = list(load_vectors(folder))
    except (OSError, FileFormatError):
        return set()
    ours = {path for path in folder.glob("*.hex") if path.stem in names and is_marked(path)}
    return {folder / FILE_NAME, *ours}


def _hex_lines(name: str, array: NDArray[Any]) -> Iterator[bytes]:
    rows = np.atleast_1d(array)
    yield f"// {MARK}: {name}, {array.dtype}, {len(rows)} x {rows.shape[1:]}\n".encode()
    for step, row in enumerate(rows):
        digits = np.asarray(row, array.dtype.newbyteorder(">")).tobytes().hex("\n", array.itemsize)
        yield f"// step {step}\n{digits}\n".encode()
