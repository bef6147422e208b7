"""The checkpoint file: a versioned ``.npz`` of plain arrays, with no pickle inside.

``header`` is JSON with the format's name and version and the `identity` of what was saved. Every
other entry is one array of its state. Each kind of filter counts its own versions.
"""

import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.errors import FileFormatError
from cpf.files import PathLike, atomic_write

FORMAT = "cpf checkpoint"
_MAX_HEADER_BYTES = 1 << 22

State = dict[str, NDArray[Any]]


def write_checkpoint(
    path: PathLike, identity: Mapping[str, Any], state: State, version: int = 1
) -> None:
    header = json.dumps({"format": FORMAT, "version": version, "identity": identity})
    entries: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8), **state}
    with atomic_write(path, "wb") as stream:
        np.savez(stream, **entries)


def read_checkpoint(path: PathLike, identity: Mapping[str, Any], *templates: State) -> State:
    """The saved state, if it has this `identity` and the shapes and types of its template.

    There is a template for each version, from 1 on. Only the keys of the saved identity are
    compared, so a later release may add options.
    """
    with open(path, "rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                header = _read_entry(archive, "header", None).tobytes()
                template = templates[_checked_version(header, identity, len(templates)) - 1]
                return {name: _read_entry(archive, name, like) for name, like in template.items()}
        except FileFormatError as error:
            raise FileFormatError(f"{path}: {error}") from None
        except Exception as error:  # zipfile and NumPy raise a dozen kinds for damaged input
            raise FileFormatError(
                f"{path}: truncated, damaged, or not a cpf checkpoint ({error})"
            ) from None


def _checked_version(text: bytes, identity: Mapping[str, Any], newest: int) -> int:
    header = json.loads(text)
    if header["format"] != FORMAT or header["version"] < 1:
        raise FileFormatError("not a cpf checkpoint")
    if header["version"] > newest and header["identity"].get("filter") == identity.get("filter"):
        raise FileFormatError(
            f"checkpoint format {header['version']} is newer than this release reads "
            f"({newest}); upgrade cpf"
        )
    ours = json.loads(json.dumps(identity))
    for key, saved in header["identity"].items():
        if key == "model" and not _same_behaviour(saved, ours.get(key)):
            raise FileFormatError("saved from another model; build the filter from that one")
        if key != "model" and saved != ours.get(key):
            raise FileFormatError(f"saved with {key}={saved!r}, but here {key}={ours.get(key)!r}")
    return int(header["version"])


def _same_behaviour(saved: Any, ours: Any) -> bool:
    """Lists of numbers may differ by rounding, and a NaN may have gained a value, as between
    releases."""
    if not (isinstance(saved, list) and isinstance(ours, list)):
        return bool(saved == ours)
    if len(saved) != len(ours):
        return False
    return bool((np.isclose(saved, ours, 1e-10, 1e-13) | np.isnan(saved)).all())


def _read_entry(archive: zipfile.ZipFile, name: str, like: NDArray[Any] | None) -> NDArray[Any]:
    """Checks the declared size before reading, so a file cannot ask for unbounded memory."""
    with archive.open(f"{name}.npy") as entry:
        np.lib.format.read_magic(entry)
        shape, _, dtype = np.lib.format.read_array_header_1_0(entry)
        if like is None:
            if dtype != np.uint8 or math.prod(shape) > _MAX_HEADER_BYTES:
                raise FileFormatError("not a cpf checkpoint")
        elif shape != like.shape or dtype.newbyteorder("=") != like.dtype:
            raise FileFormatError(f"{name} is {dtype} {shape}, not {like.dtype} {like.shape}")
        entry.seek(0)
        return np.lib.format.read_array(entry, allow_pickle=False)
