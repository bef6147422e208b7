"""Splitting a table's lines into cells, and telling its delimiter from the first ones."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from cpf.files import PathLike
from cpf.io import limits
from cpf.io.numerals import is_missing, readings
from cpf.io.text import file_error, quote

Line = tuple[int, str]

_DELIMITERS = ("\t", ";", "|", ",", " ")  # of those that split equally well, the first is meant
# But #N/A is a cell, and so is the ######## of a spreadsheet's narrow column.
COMMENT = re.compile(r"\s*#(?![A-Z/]+[A-Z0][!?]?\s*([,;\t]|$)|##+[,;\t|].*\d)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_NO_PAIR_OF_INTEGERS = re.compile(r"-0,.*|.*,0\d.*|[^,]*")


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(path: PathLike, lines: Iterable[Line], delimiter: str) -> Iterator[Row]:
    """Split lines into trimmed cells. A blank line has none, and comments are left out."""
    first, length = 0, 0  # of the row being read, which quotes may carry over several lines

    def feed() -> Iterator[str]:
        nonlocal first, length
        for number, line in lines:
            if not length and COMMENT.match(line):
                continue
            first, length = first if length else number, length + len(line)
            if length > limits.MAX_LINE_LENGTH + 1:
                raise csv.Error
            if delimiter == " " or (line.isspace() and delimiter not in line):
                line = " ".join(line.split()) + "\n"
            yield line
        if length:
            raise csv.Error

    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=delimiter != " "):
            if len(cells) > limits.MAX_TABLE_COLUMNS:
                cause = f"more than the limit of {limits.MAX_TABLE_COLUMNS:,} columns"
                raise file_error(path, first, cause)
            yield Row(first, _trimmed(cells))
            length = 0
    except csv.Error:
        raise file_error(path, first, "a quote is not closed, or a cell is too long") from None


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def find_delimiter(path: PathLike, head: Sequence[Line]) -> str:
    """The delimiter that splits most lines into the same number of cells."""
    lines = [line.strip("\n") for _, line in head if line.strip() and not COMMENT.match(line)]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):  # Excel's own hint
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)]

    def agreement(delimiter: str, counts: Callable[[str], object]) -> int:
        split = (line.split(None if delimiter == " " else delimiter) for line in unquoted)
        widths = Counter(len(cells) for cells in split if any(map(counts, _trimmed(cells))))
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return count if width > 1 else 0

    scores = {delimiter: agreement(delimiter, readings) for delimiter in _DELIMITERS}
    if not any(scores.values()):  # the values may start later
        scores = {delimiter: agreement(delimiter, is_missing) for delimiter in _DELIMITERS}
    enough = max(0.6 * max(scores.values()), 0.3 * len(unquoted), 1)
    best = next((delimiter for delimiter in _DELIMITERS if scores[delimiter] >= enough), None)
    if best is None:  # one column
        return ";" if any(readings(line.strip()) and "," in line for line in unquoted) else ","
    if best == ",":
        return _comma_or_decimal(path, lines)
    if best == " " and scores[","] >= enough:
        return ","
    return best


def _comma_or_decimal(path: PathLike, lines: list[str]) -> str:
    """Tell two columns of whole numbers from one column with decimal commas."""
    lines = [line.strip() for line in lines if not is_missing(line.strip(' "'))]
    start = next((i for i, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line)), None)
    if start is None or not all(map(_DECIMAL_COMMA.fullmatch, lines[start:])):
        return ","
    if start and "," in lines[start - 1]:
        return ","
    if any(map(_NO_PAIR_OF_INTEGERS.fullmatch, lines[start:])):
        return ";"
    cause = (
        f"{quote(lines[start])} may be two columns or one number with a decimal comma; "
        'give --delimiter "," or --decimal ","'
    )
    raise file_error(path, None, cause)
