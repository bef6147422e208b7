"""Working out, from a table's first lines, its delimiter, its header and where its data start."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cpf.files import PathLike
from cpf.io import limits
from cpf.io.numerals import is_missing, readings
from cpf.io.text import file_error, quote

Line = tuple[int, str]

_DELIMITERS = ("\t", ";", "|", ",", " ")  # of those that split equally well, the first is meant
_COMMENT = re.compile(r"\s*#(?![A-Z/]+[A-Z0][!?]?\s*([,;\t]|$))")  # but #N/A is a cell
_UNIT = re.compile(r"|-+|\[.*\]|\(.*\)")
_SPOILT_NUMBER = re.compile(r"(?<!\w)\d|^#|^[-+]?inf(inity)?$", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_NO_PAIR_OF_INTEGERS = re.compile(r"-0,.*|.*,0\d.*|[^,]*")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    names: list[str]  # empty strings if there is no header
    numeric: list[bool]
    first_line: int


def split_rows(path: PathLike, lines: Iterable[Line], delimiter: str) -> Iterator[Row]:
    """Split lines into trimmed cells. A blank line has none, and comments are left out."""
    first, length = 0, 0  # of the row being read, which quotes may carry over several lines

    def feed() -> Iterator[str]:
        nonlocal first, length
        for number, line in lines:
            if not length and _COMMENT.match(line):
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
    lines = [line.strip("\n") for _, line in head if line.strip() and not _COMMENT.match(line)]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):  # Excel's own hint
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)]

    def agreement(delimiter: str) -> int:
        split = (line.split(None if delimiter == " " else delimiter) for line in unquoted)
        widths = Counter(len(cells) for cells in split if any(map(readings, _trimmed(cells))))
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return count if width > 1 else 0

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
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


def find_layout(path: PathLike, head: Sequence[Line], rows: list[Row], delimiter: str) -> Layout:
    """Anything above the header is a title. Anything below it but units has to be data."""
    body = [row for row in rows if any(map(readings, row.cells))]
    if not body:
        raise file_error(path, None, "found no rows of numbers")
    width = Counter(len(row.cells) for row in reversed(body)).most_common(1)[0][0]
    columns = zip(*(row.cells for row in body if len(row.cells) == width), strict=True)
    numeric = [_is_mostly_numbers(column) for column in columns]

    def numeric_cells(row: Row) -> list[str]:
        return [cell for cell, wanted in zip(row.cells, numeric, strict=False) if wanted]

    def is_data(row: Row) -> bool:
        numbered_header = row.cells == ["", *map(str, range(width - 1))]  # as pandas writes
        fits = len(row.cells) >= width and not any(map(_is_text, numeric_cells(row)))
        return fits and not (numbered_header and row is body[0])

    first = next((row for row in body if is_data(row)), body[0])
    above = [row for row in rows if row.line < first.line and any(row.cells)]
    units = {row.line for row in above if width > 1 and all(map(_UNIT.fullmatch, row.cells))}
    candidates = [
        row for row in reversed(above) if row.line not in units and len(row.cells) >= min(width, 2)
    ]
    named = [
        row
        for row in candidates
        if any(map(_is_text, numeric_cells(row))) and not any(map(readings, numeric_cells(row)))
    ]
    # Under a header, "about 12" or "#DIV/0!" is a bad first value and not a second header.
    named.sort(key=lambda row: all(map(_SPOILT_NUMBER.search, filter(None, numeric_cells(row)))))
    partly_named = [row for row in candidates if not readings(row.cells[0]) and row in body]
    if header := next(iter(named + partly_named), None):
        size = len(header.cells)
        while size > width and not header.cells[size - 1]:
            size -= 1
        start = header.line + 1 + (header.line + 1 in units)
        return Layout(header.cells[:size], (numeric + [False] * size)[:size], start)
    start = next(row.line for row in [*candidates[::-1], first] if row in body or is_data(row))
    return Layout(_commented_header(head, start, delimiter, width) or [""] * width, numeric, start)


def _is_text(cell: str) -> bool:
    return not readings(cell) and not is_missing(cell)


def _is_mostly_numbers(column: Sequence[str]) -> bool:
    return sum(map(bool, map(readings, column))) >= max(1, sum(map(_is_text, column)))


def _commented_header(head: Sequence[Line], start: int, delimiter: str, width: int) -> list[str]:
    """NumPy's savetxt writes the header as a comment."""
    line = next((line for number, line in head if number == start - 1), "")
    if not _COMMENT.match(line):
        return []
    names = _trimmed(line.lstrip("# ").split(None if delimiter == " " else delimiter))
    return names if len(names) == width else []
