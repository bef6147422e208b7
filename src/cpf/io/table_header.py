"""Telling, from a table's first rows, what its columns are called and where its data start."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from cpf.files import PathLike
from cpf.io.numerals import is_missing, readings
from cpf.io.table_layout import COMMENT, Line, Row
from cpf.io.text import file_error, quote

TIME_NAMES = {"t", "time", "timestamp", "stamp", "datetime", "date", "year", "month", "day"}

_BRACKETED = re.compile(r"|-+|\[.*\]|\(.*\)")
# What loggers write under a name: a unit, a type, or how the value was sampled.
_UNIT = re.compile(
    r"[kmuµμnhcM]?(s|sec|m|g|V|A|W|N|Pa|bar|Hz|rad|T|J|l|L|Wh|Ah|[Oo]hms?)(\^?[23²³])?([/*·].+)?"
    r"|(?i:deg.*|°.?|%.*|min|h|hr|d|sec.*|ppm|rpm|dBm?|counts?|UTC|TS|RN|Smp|Avg|Tot|Max"
    r"|[ymd/.-]{6,}|(float|int|uint)\d*|double|string)|[CFK]|\d+[sdn]"
)
_SPOILT_NUMBER = re.compile(r"(?<!\w)\d|^#|^[-+]?inf(inity)?$", re.IGNORECASE)


class Layout(NamedTuple):
    names: list[str]  # empty strings if there is no header
    numeric: list[bool]
    first_line: int
    further: Sequence[list[str]] = ()  # the header's other rows


def _is_text(cell: str) -> bool:
    return not readings(cell) and not is_missing(cell)


def _is_mostly_numbers(column: Sequence[str]) -> bool:
    return sum(map(bool, map(readings, column))) >= max(1, sum(map(_is_text, column)))


class Head:
    """A table's first `lines`, and the `rows` that they split into. Perhaps more `follow`."""

    def __init__(
        self, path: PathLike, lines: Sequence[Line], rows: list[Row], delimiter: str, follow: bool
    ) -> None:
        self._path, self._lines, self._delimiter = path, dict(lines), delimiter
        self._rows = [row for row in rows if any(row.cells)]
        self._body = [row for row in rows if any(map(readings, row.cells))]
        starts_late = follow and not self._body
        if starts_late:
            self._body = [row for row in self._rows if any(map(is_missing, row.cells))]
        if not self._body:
            raise file_error(path, None, f"found no rows of numbers{self._why_none()}")
        self._width = Counter(len(row.cells) for row in reversed(self._body)).most_common(1)[0][0]
        full = [row.cells for row in self._body if len(row.cells) == self._width]
        self._columns = list(zip(*full, strict=True))
        self._numeric = [
            is_missing(column[-1]) if starts_late else _is_mostly_numbers(column)
            for column in self._columns
        ]

    def _why_none(self) -> str:
        cells = (cell for row in self._rows[::-1] for cell in row.cells[::-1])
        if near := next(
            (cell for cell in cells if re.match(r"\W?[\d.,]+ ?[^\d\s/:.,-]", cell)), None
        ):
            return f"; {quote(near)} is none, so take the units or signs out of the cells"
        if any(re.match(r"\s*#\s*\d", line) for line in self._lines.values()):
            return "; lines that start with # are comments"
        return ""

    def _numeric_cells(self, row: Row) -> list[str]:
        return [cell for cell, wanted in zip(row.cells, self._numeric, strict=False) if wanted]

    def _is_data(self, row: Row) -> bool:
        return len(row.cells) >= self._width and not any(map(_is_text, self._numeric_cells(row)))

    def layout(self, header: int | bool | None) -> Layout:
        """`header` is its line, True for the first row, False for none, or None to find out."""
        if header is None:
            return self._find_layout()
        if header is False:
            return Layout([""] * self._width, self._numeric, self._rows[0].line)
        wide = (row for row in self._rows if len(row.cells) >= self._width - (header is not True))
        given = next((row for row in wide if header is True or row.line == header), None)
        if given is None:
            raise file_error(self._path, header, f"this is no header of {self._width} columns")
        below = [row for row in self._rows if row.line > given.line]
        given = given._replace(cells=[""] * (len(given.cells) < self._width) + given.cells)
        return self._under(given, below, [])

    def _find_layout(self) -> Layout:
        """Anything above the header is a title. Anything below it but more of it has to be data."""
        body, width = self._body, self._width
        numbered = ["", *map(str, range(width - 1))]  # as pandas writes
        data = (row for row in body if not (row is body[0] and row.cells == numbered))
        first = next(filter(self._is_data, data), body[0])
        above = [row for row in self._rows if row.line < first.line]
        if above and self._has_row_names(above[-1], first):
            return Layout(["", *above[-1].cells], self._numeric, above[-1].line + 1)
        candidates = [
            row
            for row in reversed(above)
            if len(row.cells) >= min(width, 2) and not self._is_bracketed(row)
        ]
        named = list(filter(self._has_only_names, candidates))
        # Under a header, "about 12" or "#DIV/0!" is a bad first value and not a second header.
        named.sort(key=self._is_spoilt)
        partly_named = [row for row in candidates if not readings(row.cells[0]) and row in body]
        if header := next(iter(named + partly_named), None):
            over = [row for row in named if row.line < header.line]
            return self._under(header, [row for row in above if row.line > header.line], over)
        start = next(r.line for r in [*candidates[::-1], first] if r in body or self._is_data(r))
        names = self._commented_header(start)
        if not names and start == first.line:
            self._warn_if_header(first)
        return Layout(names or [""] * width, self._numeric, start)

    def _has_only_names(self, row: Row) -> bool:
        cells = self._numeric_cells(row)
        return any(map(_is_text, cells)) and not any(map(readings, cells))

    def _is_spoilt(self, row: Row) -> bool:
        return all(map(_SPOILT_NUMBER.search, filter(None, self._numeric_cells(row))))

    def _is_bracketed(self, row: Row) -> bool:
        return self._width > 1 and all(map(_BRACKETED.fullmatch, row.cells))

    def _is_units(self, row: Row) -> bool:
        cells = [cell for cell in row.cells if not is_missing(cell)]
        n_units = sum(bool(_UNIT.fullmatch(cell) or _BRACKETED.fullmatch(cell)) for cell in cells)
        is_mostly = 2 * n_units >= len(cells) and self._has_only_names(row)
        return is_mostly or self._is_bracketed(row)

    def _under(self, header: Row, below: list[Row], over: list[Row]) -> Layout:
        """`header` is one of the rows that name the columns. Those `over` it come nearest first."""
        block, names_the_index = [header], False
        for row in over:
            if row.line == block[0].line - 1 and len(row.cells) == len(header.cells):
                block.insert(0, row)
        for row in below:
            # Under several rows of names, pandas gives the index's name a row of its own.
            is_alone = not any(row.cells[1:]) and not re.search(r"\d", row.cells[0])
            if row.line != block[-1].line + 1 or self._width == 1 or names_the_index:
                break
            has_levels = len(block) > 1 and not self._is_units(block[-1])
            names_the_index = is_alone and (has_levels or row.cells[0].casefold() in TIME_NAMES)
            if names_the_index or self._is_units(row):
                block.append(row)
        rows = [row.cells for row in block]
        chosen = 0 if names_the_index else block.index(header)
        while (
            chosen
            and self._is_units(block[chosen])
            and block[chosen].cells[0].casefold() not in TIME_NAMES
        ):
            chosen -= 1
        names = [rows[-1][0], *rows[0][1:]] if names_the_index else rows[chosen]
        size = len(names)
        while size > self._width and not names[size - 1]:
            size -= 1
        numeric = (self._numeric + [False] * size)[:size]
        further = [(cells + [""] * size)[:size] for cells in rows] if len(rows) > 1 else []
        return Layout(names[:size], numeric, block[-1].line + 1, further)

    def _has_row_names(self, header: Row, first: Row) -> bool:
        """R writes a header that is one short, since it has no name for the rows' own names."""
        labels = self._columns[0]
        if len(header.cells) != self._width - 1 or not all(map(_is_text, header.cells)):
            return False
        if not any(self._columns[-1]) or len(set(labels)) < len(labels):
            return False
        if self._lines[first.line].startswith('"') and self._lines[header.line].startswith('"'):
            return True
        # With commas, one cell too many is more likely a decimal comma.
        is_count = list(labels) == [str(i + 1) for i in range(len(labels))]
        is_named = self._width > 2 and self._delimiter != " " and all(map(_is_text, labels))
        return self._delimiter != "," and (is_count or is_named)

    def _commented_header(self, start: int) -> list[str]:
        """NumPy's savetxt writes the header as a comment."""
        line = self._lines.get(start - 1, "")
        cells = line.lstrip("# ").split(None if self._delimiter == " " else self._delimiter)
        is_header = COMMENT.match(line) and len(cells) == self._width
        return [cell.strip() for cell in cells] if is_header else []

    def _warn_if_header(self, first: Row) -> None:
        """Columns may be named by numbers: pandas's 0, 1, 2, or years."""
        cells, below = self._numeric_cells(first), self._body[self._body.index(first) + 1 :]
        if not (cells and below and all(cell.isdecimal() and len(cell) < 9 for cell in cells)):
            return
        numbers = list(map(int, cells))
        later = [cell for row in below for cell in self._numeric_cells(row)]
        counts = numbers[0] <= 1 or 1800 <= numbers[0] <= 2200
        counts &= all(b == a + 1 for a, b in pairwise(numbers))
        stands_out = sum(cell.isdecimal() for cell in later) <= 0.2 * len(later)
        rises = all(a < b for a, b in pairwise(numbers))
        if (counts and len(numbers) > 2) or (stands_out and rises and (counts or len(numbers) > 1)):
            cause = "this is read as data, but looks like a header; give --header or --no-header"
            warnings.warn(str(file_error(self._path, first.line, cause)), stacklevel=1)
