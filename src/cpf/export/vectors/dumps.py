"""Reads what a port has written: a log, hex files, or arrays."""

import os
import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cpf.errors import FileFormatError
from cpf.export.vectors.npz import read_npz
from cpf.export.vectors.store import FILE_NAME, Vectors
from cpf.io.text import file_error, parse_number, quote, read_lines

# The values of a stage in one step, flat: floats, or integers, or None for unknown bits.
Dump = dict[tuple[int, str], Any]

_BITS = re.compile(r"(?:0x)?([0-9a-f]{8}|[0-9a-f]{16})", re.IGNORECASE)
_REAL = re.compile(r"[-+]?(0x)?[0-9a-f]+\.[0-9a-f]*([ep][-+]?[0-9]+)?", re.IGNORECASE)
_LOG_LINE = re.compile(r"\s*([0-9]{1,9})\s+([a-z]\w*)\s(.*)", re.DOTALL)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_COMMENT = re.compile(r"//.*|/\*.*?\*/")


def read_dump(source: Any, vectors: Vectors) -> Dump:
    if isinstance(source, Mapping):
        return _from_arrays(source, vectors, "the dump")
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"the dump must be a path or a dict of arrays, not {type(source).__name__}")
    path = Path(source)
    if path.is_dir():
        files = [file for name in vectors.stages if (file := path / f"{name}.hex").exists()]
        if files or not (path / FILE_NAME).exists():
            return {key: row for file in files for key, row in _from_hex(file, vectors).items()}
        path /= FILE_NAME
    if path.suffix.lower() == ".npz":
        return _from_arrays(read_npz(path), vectors, str(path))
    return (_from_hex if path.suffix.lower() == ".hex" else _from_log)(path, vectors)


def _from_arrays(arrays: Mapping[str, Any], vectors: Vectors, where: str) -> Dump:
    dump: Dump = {}
    for stage in vectors.stages:
        if stage not in arrays:
            continue
        array, like = np.asarray(arrays[stage]), vectors[stage]
        shapes = [[length for length in each.shape[1:] if length > 1] for each in (array, like)]
        fits = array.ndim and shapes[0] in (shapes[1], [like[0].size])
        if not fits or array.dtype.kind not in "fiu":
            raise FileFormatError(
                f"{where}: {stage} must be numbers of shape {('steps', *like.shape[1:])}, not "
                f"{array.dtype} {array.shape}"
            )
        steps = [step for step in vectors.steps(stage) if step < len(array)]
        dump.update({(step, stage): array[step].ravel() for step in steps})
    return dump


def _from_log(path: Path, vectors: Vectors) -> Dump:
    """Lines of STEP STAGE VALUE...; a stage may go on over several. Other lines are skipped."""
    dump: Dump = {}
    known = set(vectors["stages"].tolist())
    for number, line in read_lines(path):
        match = _LOG_LINE.match(_COLOUR.sub("", line).partition("#")[0] + " ")
        if not match:
            continue
        step, stage, words = int(match[1]), match[2], match[3].split()
        if stage not in known:
            if words and all(_BITS.fullmatch(word) or _REAL.fullmatch(word) for word in words):
                cause = f"there is no stage {quote(stage)}, only {', '.join(vectors.stages)}"
                raise file_error(path, number, cause)
            continue
        if step > vectors.n_steps or not words:
            continue
        like = vectors[stage][0] if stage in vectors.stages else np.zeros(1)
        values = dump.setdefault((step, stage), [])
        try:
            values += [_log_value(word, like.dtype.kind) for word in words]
        except ValueError as error:
            raise file_error(path, number, str(error)) from None
        del values[like.size + 1 :]  # one too many is enough to tell
    return dump


def _log_value(word: str, kind: str) -> float | int:
    if bits := _BITS.fullmatch(word):
        return _from_bits(bits[1], kind)
    if kind != "f":
        raise ValueError(f"{quote(word)} is not 8 or 16 hex digits; print integers with %08x")
    try:
        return (
            float.fromhex(word)
            if "0x" in word.lower() and "p" in word.lower()
            else parse_number(word)
        )
    except (ValueError, OverflowError):
        raise ValueError(f"{quote(word)} is neither a number nor 8 or 16 hex digits") from None


def _from_bits(digits: str, kind: str) -> float | int:
    if kind != "f":
        return int.from_bytes(bytes.fromhex(digits), "big", signed=kind == "i")
    return struct.unpack(">f" if len(digits) == 8 else ">d", bytes.fromhex(digits))[0]


def _from_hex(path: Path, vectors: Vectors) -> Dump:
    """What $writememh writes. Value i of step t has the address t * size + i."""
    stage = path.stem
    if stage not in vectors.stages:
        cause = f"a hex file is named after its stage, one of {', '.join(vectors.stages)}"
        raise file_error(path, None, cause)
    like, steps = vectors[stage], set(vectors.steps(stage))
    dump: Dump = {}
    for address, value in _hex_words(path, like.dtype):
        step, index = divmod(address, like[0].size)
        if step in steps:
            values = dump.setdefault((step, stage), [])
            values += [None] * (index + 1 - len(values))
            values[index] = value
    return dump


def _hex_words(path: Path, dtype: Any) -> Iterator[tuple[int, float | int | None]]:
    address, width = 0, 2 * dtype.itemsize
    for number, line in read_lines(path):
        for word in _COMMENT.sub(" ", line).replace("_", "").lower().split():
            if re.fullmatch(r"@[0-9a-f]{1,16}", word):
                address = int(word[1:], 16)
                continue
            digits = word.removeprefix("0x") if _BITS.fullmatch(word) else word
            if not re.fullmatch(r"[0-9a-fxz]{1,16}", digits):
                raise file_error(
                    path, number, f"{quote(word)} is not a word of up to 16 hex digits"
                )
            digits = digits.zfill(width if len(digits) <= width else 16)
            unknown = "x" in digits or "z" in digits
            yield address, None if unknown else _from_bits(digits, dtype.kind)
            address += 1
