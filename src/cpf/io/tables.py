"""Tables of numbers in CSV and its relatives, streamed a row at a time."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal

from cpf.errors import FileFormatError
from cpf.files import PathLike
from cpf.io.numerals import NumberReader, is_missing, readings
from cpf.io.table_header import Head
from cpf.io.table_layout import COMMENT, Line, Row, find_delimiter, split_rows
from cpf.io.text import file_error, quote, read_lines

_HEAD_LINES, _HEAD_LENGTH = 1000, 1 << 18
_FORMULA_STARTS = tuple("=+-@\t\r\uff1d\uff0b\uff0d\uff20")


class Table:
    """A table whose layout is told from its first lines. Its rows can be read once.

    `path` may be "-", for standard input. `header` is the header's line, True for the first row,
    or False for none.

    Attributes
    ----------
    names : list of str
        The header's cells; empty strings where there are none.
    numeric : list of bool
        Which columns hold mostly numbers.
    first_rows : list of Row
        Those among the first lines.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        delimiter: str | None = None,
        decimal: str | None = None,
        header: int | bool | None = None,
    ) -> None:
        self.path = path
        lines = read_lines(path)
        head, damage = _read_head(lines)
        follow = len(head) == _HEAD_LINES or sum(len(line) for _, line in head) > _HEAD_LENGTH
        try:
            delimiter = delimiter or self._find_delimiter(head, decimal)
            sample = _split_head(path, head, delimiter)
            layout = Head(path, head, sample, delimiter, follow).layout(header)
        except FileFormatError as error:
            raise damage or error from None
        self.names, self.numeric, first, self._further = layout
        full = (row for row in sample if len(row.cells) >= len(self.names))
        self.first_rows = [row for row in full if row.line >= first and row.cells != self.names]
        cells = (
            cell
            for row in sample
            if row.line >= first
            for cell, numeric in zip(row.cells, self.numeric, strict=False)
            if numeric
        )
        self._numbers = NumberReader(cells, delimiter, decimal)
        watched = self._watch_comments(_resume(head, damage, lines), delimiter, first)
        rows = split_rows(path, watched, delimiter)
        self._rows = (row for row in rows if row.line >= first)

    def _find_delimiter(self, head: list[Line], decimal: str | None) -> str:
        try:
            return find_delimiter(self.path, head)
        except FileFormatError:  # two columns, or one with decimal commas
            if decimal is None:
                raise
            return ";" if decimal == "," else ","

    def _watch_comments(self, lines: Iterator[Line], delimiter: str, first: int) -> Iterator[Line]:
        """Warns of the first one that could be a row of data."""
        for number, line in lines:
            yield number, line
            if number >= first - 1 and COMMENT.match(line):
                cells = [c.strip() for c in line.lstrip("# ").split(delimiter.strip(" ") or None)]
                has_values = any(map(readings, cells)) or not any(cells)
                if len(cells) == len(self.names) and has_values and line.strip() != "#":
                    cause = "this starts with #, so it is skipped as a comment, and so are others"
                    warnings.warn(str(file_error(self.path, number, cause)), stacklevel=1)
                    break
        yield from lines

    def sample(self, column: int) -> list[str]:
        """Those of a column's first cells that are not missing."""
        return [row.cells[column] for row in self.first_rows if not is_missing(row.cells[column])]

    def label(self, column: int) -> str:
        """A column's name for messages."""
        return quote(self.names[column]) if self.names[column] else str(column + 1)

    def find(self, name: str) -> int:
        """The column with this name in any row of the header, or else this number, from 1."""
        joined = [" ".join(cells[:2]) for cells in zip(*self._further, strict=True)]
        for names, fold in itertools.product([self.names, *self._further, joined], _FOLDS):
            found = [i for i, known in enumerate(names) if fold(known) == fold(name)]
            if len(found) > 1:
                numbers = " and ".join(str(i + 1) for i in found[:10])
                cause = f"columns {numbers} are all named {name!r}; choose by number"
                raise file_error(self.path, None, cause)
            if found:
                return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise file_error(self.path, None, f"found no column {name!r} among {self.describe()}")

    def describe(self) -> str:
        shown = ", ".join(map(self.label, range(min(len(self.names), 20))))
        return shown + (", ..." if len(self.names) > 20 else "")

    def number(self, row: Row, column: int) -> float:
        """A cell's value, NaN if it is missing."""
        try:
            return self._numbers.read(row.cells[column])
        except ValueError as error:
            raise self.error(row, column, str(error)) from None

    def required_number(self, row: Row, column: int) -> float:
        if math.isnan(value := self.number(row, column)):
            raise self.error(row, column, "only a measurement may be missing")
        return value

    def exact_number(self, row: Row, column: int) -> Decimal:
        self.required_number(row, column)
        return self._numbers.read_exactly(row.cells[column])

    def error(self, row: Row, column: int, cause: str) -> FileFormatError:
        return file_error(self.path, f"line {row.line}, column {self.label(column)}", cause)

    def rows(self, *, keep_empty: bool) -> Iterator[Row]:
        """Yield the data. Rows of empty cells amid the data are kept only if `keep_empty`."""
        width = len(self.names)
        blank, empty, n_empty, started, warned = 0, 0, 0, False, False
        for row in self._rows:
            if not row.cells:
                blank = blank or row.line
            elif not any(row.cells):
                empty, n_empty = empty if n_empty else row.line, n_empty + keep_empty
            elif row.cells != self.names:  # joined files repeat their header
                if blank and started and width == 1 and not warned:
                    warned = True
                    cause = "blank lines are skipped; write NaN for a missing value"
                    warnings.warn(str(file_error(self.path, blank, cause)), stacklevel=2)
                yield from (Row(empty + i, [""] * width) for i in range(n_empty))
                blank, n_empty, started = 0, 0, True
                if len(row.cells) < width or any(row.cells[width:]):
                    cause = f"expected {width} cells, found {len(row.cells)}"
                    raise file_error(self.path, row.line, cause)
                yield row


def as_plain_text(cell: str) -> str:
    """Text from another file, made safe to write: a spreadsheet will not run it as a formula."""
    if readings(cell):
        return cell
    # A spreadsheet set to another delimiter would start a new cell at these.
    cell = "".join(c if c.isprintable() and c != ";" else " " for c in cell).strip()
    return f"'{cell}" if cell.lstrip('" ').startswith(_FORMULA_STARTS) else cell


def _fold(name: str) -> str:
    return " ".join(name.casefold().split())


_FOLDS: tuple[Callable[[str], str], ...] = (str, _fold)


def _read_head(lines: Iterator[Line]) -> tuple[list[Line], FileFormatError | None]:
    head, length = [], 0
    try:
        for line in itertools.islice(lines, _HEAD_LINES):
            head.append(line)
            length += len(line[1])
            if length > _HEAD_LENGTH and len(head) > 3:
                break
    except FileFormatError as error:
        return head, error
    return head, None


def _split_head(path: PathLike, head: list[Line], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in split_rows(path, head, delimiter):
            rows.append(row)  # one by one: the head may end inside a quoted cell
    except FileFormatError:
        if not any(readings(cell) for row in rows for cell in row.cells):
            raise
    return rows


def _resume(
    head: list[Line], damage: FileFormatError | None, rest: Iterator[Line]
) -> Iterator[Line]:
    yield from head
    if damage:
        raise damage
    yield from rest
