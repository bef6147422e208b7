"""The one place where bytes become lines of text, and words become numbers."""

import codecs
import contextlib
import gzip
import io
import math
import os
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cpf.errors import FileFormatError
from cpf.files import PathLike
from cpf.io import limits

STANDARD_INPUT = "-"

_BLOCK = 1 << 16
_NOT_TEXT = {
    b"PK\3\4": "a workbook (xlsx, ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (xls)",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow or Feather file",
    b"\x89HDF": "an HDF5 file",
    b"CDF\1": "a NetCDF file",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"SQLite format 3": "an SQLite database",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"%PDF-": "a PDF document",
}
_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Joined files have marks in mid-text; DOS ends files with Ctrl-Z; typeset text has its own signs.
_TIDY = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}


@dataclass
class Progress:
    """The share of a file that has been read. It stays 0 for a pipe."""

    share: float = 0.0


def file_error(path: PathLike, place: str | int | None, cause: str) -> FileFormatError:
    """Build the one-line error of every reader. An integer `place` is a line number."""
    where = f", line {place}" if isinstance(place, int) else f", {place}" if place else ""
    name = "standard input" if path == STANDARD_INPUT else os.fspath(path)
    return FileFormatError(f"{name}{where}: {' '.join(cause.split())}")


def quote(value: object) -> str:
    """Show a value from a file, briefly and without control characters."""
    shown = repr(value)
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


def check_expansion(path: PathLike, stored: int, expanded: int) -> None:
    """Refuse a file that has decompressed to far more than any recording does."""
    if expanded > max(limits.FREE_EXPANSION_BYTES, limits.MAX_EXPANSION * stored):
        cause = f"it decompresses to over {limits.MAX_EXPANSION} times its size, which is the limit"
        raise file_error(path, None, f"{cause}; if it is sound, decompress it first")


def parse_number(word: str) -> float:
    """Read a number with a decimal point, or a decimal comma where commas separate nothing."""
    if "_" not in word:  # which float() would take for a digit separator
        try:
            return float(word.replace(",", "."))
        except ValueError:
            pass
    raise ValueError(f"{quote(word)} is not a number")


def parse_finite(word: str) -> float:
    value = parse_number(word)
    if not math.isfinite(value):
        raise ValueError(f"{quote(word)} is not a finite number")
    return value


def read_lines(path: PathLike, progress: Progress | None = None) -> Iterator[tuple[int, str]]:
    """Stream (number, line) from a text file, gzipped or not, in any common encoding.

    Every line ends in a newline, except a last one that had none. Empty lines at the end of the
    file are left out.
    """
    number, blanks, rest = 0, 0, ""
    try:
        for text in _read_text(_read_blocks(path, progress or Progress())):
            if "\0" in text:
                text, damaged = text[: text.index("\0")], True
            else:
                damaged = False
            *lines, rest = (rest + text).split("\n")
            if not any(lines):  # a flood of empty lines costs no more than reading it
                number, blanks, lines = number + len(lines), blanks + len(lines), []
            for line in lines:
                number += 1
                if not line:
                    blanks += 1
                    continue
                _check_length(path, number, line)
                yield from ((blank, "\n") for blank in range(number - blanks, number))
                blanks = 0
                yield number, line + "\n"
            _check_length(path, number + 1, rest)
            if damaged:
                raise file_error(path, number + 1, "found binary data where text should be")
    except EOFError:
        raise file_error(path, number + 1, "the compressed file is cut short") from None
    except (zlib.error, gzip.BadGzipFile) as error:
        raise file_error(path, number + 1, f"the compressed file is damaged ({error})") from None
    except UnicodeError:
        raise file_error(path, number + 1, "the UTF-16 or UTF-32 text is damaged") from None
    if rest:
        yield from ((blank + 1, "\n") for blank in range(number - blanks, number))
        yield number + 1, rest


def _check_length(path: PathLike, number: int, line: str) -> None:
    if len(line) > limits.MAX_LINE_LENGTH:
        cause = f"the line is longer than the limit of {limits.MAX_LINE_LENGTH:,} characters"
        raise file_error(path, number, cause)


def _read_text(blocks: Iterator[bytes]) -> Iterator[str]:
    decoder = None
    for block in blocks:
        if decoder is None:
            encoding = _detect_encoding(block)
            errors = "cpf.windows-1252" if encoding == "utf-8" else "strict"
            characters = codecs.getincrementaldecoder(encoding)(errors)
            decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        text = decoder.decode(block)
        for untidy, tidy in _TIDY.items():
            text = text.replace(untidy, tidy)
        yield text
    if decoder is not None:
        yield decoder.decode(b"", final=True)


def _read_blocks(path: PathLike, progress: Progress) -> Iterator[bytes]:
    with _open(path) as file:
        is_stored = path != STANDARD_INPUT and file.seekable()
        stored = os.fstat(file.fileno()).st_size if is_stored else 0
        gzipped = file.peek(2)[:2] == b"\x1f\x8b"
        # An archive's read() would drop the part before a cut.
        read = gzip.GzipFile(fileobj=file).read1 if gzipped else file.read
        expanded = 0
        while block := read(_BLOCK):
            if not expanded:
                _require_text(path, block)
            expanded += len(block)
            if stored:
                check_expansion(path, file.tell(), expanded)
                progress.share = min(1.0, file.tell() / stored)
            yield block


def _open(path: PathLike) -> Any:
    if path != STANDARD_INPUT:
        return open(os.fspath(path), "rb")
    stream: Any = sys.stdin.buffer
    return contextlib.nullcontext(stream if hasattr(stream, "peek") else io.BufferedReader(stream))


def _require_text(path: PathLike, start: bytes) -> None:
    for mark, kind in _NOT_TEXT.items():
        if start.startswith(mark):
            cause = f"this is {kind}, and binary data is not read; save it as text, such as CSV"
            raise file_error(path, None, cause)


def _detect_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]  # ASCII in UTF-16 has every second byte zero
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Numbers read the same in every code page, so a wrong guess can only garble a name."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("cpf.windows-1252", _as_windows_1252)
