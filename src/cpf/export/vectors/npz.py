"""Archives of plain arrays, read within a limit on their size."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.errors import FileFormatError

MAX_BYTES = 2**28


def write_npz(arrays: Mapping[str, Any]) -> Iterator[bytes]:
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    yield stream.getvalue()


def read_npz(path: Path) -> dict[str, NDArray[Any]]:
    with path.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                names = [name for name in archive.namelist() if name.endswith(".npy")]
                # A port may have written doubles for floats.
                if sum(_declared_size(archive, name) for name in names) <= 4 * MAX_BYTES:
                    return {name.removesuffix(".npy"): _read(archive, name) for name in names}
        except Exception as error:  # zipfile and NumPy raise a dozen kinds for damaged input
            raise FileFormatError(f"{path}: damaged, or not an .npz of numbers ({error})") from None
    raise FileFormatError(f"{path}: its arrays exceed the limit of {4 * MAX_BYTES:,} bytes")


def _declared_size(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as entry:
        np.lib.format.read_magic(entry)
        shape, _, dtype = np.lib.format.read_array_header_1_0(entry)
    return math.prod(map(abs, shape)) * max(dtype.itemsize, 1)


def _read(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as entry:
        return np.lib.format.read_array(entry, allow_pickle=False)
