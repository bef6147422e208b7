"""The intervals between a table's rows, from its column of times."""

import copy
import itertools
import math
import re
import warnings
from decimal import Decimal

from cpf.errors import FileFormatError
from cpf.io import dates
from cpf.io.numerals import is_missing, readings
from cpf.io.table_layout import Row
from cpf.io.tables import Table
from cpf.io.text import file_error, quote

UNITS = {"ns": "1e-9", "us": "1e-6", "ms": "1e-3", "s": "1", "min": "60", "h": "3600", "d": "86400"}
_CLOCK_DIGITS = {13: "ms", 16: "us", 19: "ns"}  # of the time since 1970


class _Question(FileFormatError):
    """The times can be read in two ways."""


class Intervals:
    """Dates keep every format that fits them, until one fails or two give different intervals.

    `unit` is what a column of numbers counts, and `dt_unit` what the intervals do.
    """

    def __init__(
        self, table: Table, column: int, form: str | None, unit: str | None, dt_unit: str | None
    ) -> None:
        self._table, self._column, cells = table, column, table.sample(column)
        self._scale = Decimal(UNITS[unit or "s"]) / Decimal(UNITS[dt_unit or "s"])
        self._forms = [form] if form else []
        self._compact_form = None  # if the numbers may be dates
        if cells and not (form or table.numeric[column]):
            self._forms = dates.forms_of(cells) or [dates.ISO]
        elif cells and not (form or unit):
            self._compact_form = dates.compact_form_of(cells)
            self._warn_of_small_units(cells[0])
        if self._forms and unit:
            raise ValueError("--time-unit is for numbers; with dates, give dt's unit as --dt-unit")
        self._before, self._last_cell = dict[str, Decimal](), ""
        if len(self._forms) > 1 or self._compact_form:
            self._ask_before_the_run()

    def _ask_before_the_run(self) -> None:
        trial = copy.copy(self)
        try:
            for row in self._table.first_rows:
                trial.up_to(row)
        except _Question:
            raise
        except FileFormatError:
            pass  # it is raised in its turn, after the rows before it

    def _warn_of_small_units(self, cell: str) -> None:
        if unit := cell.isdecimal() and cell[0] in "12" and _CLOCK_DIGITS.get(len(cell)):
            cause = f"dt is in this column's unit, which looks like {unit}; give --time-unit {unit}"
            _warn(self._table, self._column, cause)

    def _times(self, row: Row) -> dict[str, Decimal]:
        table, cell = self._table, row.cells[self._column]
        if not self._forms or is_missing(cell):
            return {"": table.exact_number(row, self._column)}
        times = {f: dates.read_time(cell, f) for f in self._forms if dates.fits(cell, f)}
        if not times:
            cause = f"is no number, and does not fit {self._forms[0]}; give --time-format"
            if set(cell) == {"#"}:
                cause = "is what a spreadsheet shows where its column is too narrow; save it again"
            raise table.error(row, self._column, f"{quote(cell)} {cause}")
        self._forms = list(times)
        return times

    def _require_one_reading(self, row: Row, gaps: dict[str, Decimal]) -> None:
        cell, form = row.cells[self._column], self._compact_form
        # Until its last two digits carry, a compact date subtracts as a number does.
        carries = cell.partition(".")[0][:-2] != self._last_cell.partition(".")[0][:-2]
        if form and carries and dates.fits(cell, form):
            cause = (
                f"{quote(cell)} may be a date or time, or a number; give --time-format {form}, or "
                "--time-unit s to take the numbers as they are"
            )
        elif len(set(gaps.values())) > 1:
            choices = " or ".join(f'--time-format "{each}"' for each in gaps)
            cause = f"the order of day and month in {quote(cell)} is ambiguous; give {choices}"
        else:
            return
        raise _Question(str(self._table.error(row, self._column, cause)))

    def up_to(self, row: Row) -> float | None:
        """From the row before; None for the first."""
        before, now = self._before, self._times(row)
        gaps = {form: now[form] - before[form] for form in now.keys() & before.keys()}
        if gaps:
            self._require_one_reading(row, {form: gaps[form] for form in now})
        self._before, self._last_cell = now, row.cells[self._column]
        if not gaps:
            return None
        form, gap = gaps.popitem()
        is_clock = form == dates.CLOCK or (form and not re.search("%[dbBmjyY]|ISO", form))
        if is_clock and -dates.DAY < gap < -dates.DAY / 2:  # past midnight
            gap += dates.DAY
        if gap < 0:
            raise self._table.error(row, self._column, "time runs backwards; sort the rows")
        # Where floats subtract well, dt is what a script that subtracts them would pass.
        rounded = float(now[form]) - float(before[form])
        is_kept = self._scale == 1 and math.isclose(rounded, gap, rel_tol=1e-10)
        return rounded if is_kept else float(gap * self._scale)


def _warn(table: Table, column: int, cause: str) -> None:
    warnings.warn(str(file_error(table.path, f"column {table.label(column)}", cause)), stacklevel=2)


def warn_if_newest_first(table: Table, column: int) -> None:
    cells = table.sample(column)
    if table.numeric[column]:
        series = [[max(values.values()) for cell in cells if (values := readings(cell))]]
    else:
        series = [
            [float(dates.read_time(cell, form)) for cell in cells if dates.fits(cell, form)]
            for form in (dates.forms_of(cells) if cells else ())
        ]
    steps = [[b - a for a, b in itertools.pairwise(times)] for times in series]
    if steps and all(sum(s < 0 for s in each) > sum(s > 0 for s in each) for each in steps):
        cause = "the newest row comes first, so the filter runs backwards in time; sort the rows"
        _warn(table, column, cause)
