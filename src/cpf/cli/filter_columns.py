"""Which columns of a table feed a model, and the steps that its rows describe."""

import argparse
import math
import warnings
from collections.abc import Iterator
from datetime import datetime, timezone
from typing import Any, NamedTuple

from cpf.io.numerals import is_missing, readings
from cpf.io.table_layout import Row
from cpf.io.tables import Table
from cpf.io.text import file_error, quote

_TIME_NAMES = {"t", "time", "timestamp", "stamp", "datetime", "date", "year", "month", "day"}
_INDEX_NAMES = {"k", "step", "index"}
_SUMMARY_NAMES = {"total", "totals", "grand total", "sum", "mean", "average"}


class Step(NamedTuple):
    line: int
    label: str  # the cell of the time column, if there is one
    ys: list[tuple[str | None, list[float]]]  # by sensor
    u: list[float] | None
    dt: float | None


class Columns:
    """The roles of a table's columns, from the flags or, where that is plain, from the header."""

    def __init__(self, table: Table, model: Any, args: argparse.Namespace) -> None:
        self._table, self._model, self._dt = table, model, args.dt
        self._inputs = self._find(args.inputs or [], model.n_inputs, "--inputs", "input")
        self._time = None if args.time is None else table.find(args.time)
        self.sensors = [self._find_sensor(*names) for names in args.sensor or ()]
        if args.columns:
            self.sensors.insert(0, self._find_sensor(None, *args.columns))
        used = {*self._inputs, self._time, *(i for _, found in self.sensors for i in found)}
        free = [i for i in range(len(table.names)) if i not in used]
        self.label = self._time
        if self.label is None:
            labels = [i for i in free if _is_label(table, i)]
            self.label = max(
                labels, key=lambda i: _bare_name(table, i) in _TIME_NAMES, default=None
            )
        if not self.sensors:
            self.sensors = [(None, self._choose_observed(free))]
        if self.label is not None and args.time is args.dt is None and _uses_dt(model):
            cause = f"column {table.label(self.label)} does not set dt unless --time names it"
            warnings.warn(str(file_error(table.path, None, cause)), stacklevel=1)

    def _find(self, names: list[str], size: int, flag: str, role: str) -> list[int]:
        if len(names) == 1 and names[0] not in self._table.names:
            names = names[0].split(",")
        if len(names) != size:
            raise ValueError(
                f"the model takes {size} {role} column(s), but {flag} has {len(names)}"
            )
        return [self._table.find(name) for name in names]

    def _find_sensor(self, sensor: str | None, *names: str) -> tuple[str | None, list[int]]:
        sizes = {known.name: known.size for known in self._model.sensors}
        if sensor is not None and sensor not in sizes:
            raise ValueError(f"the model has no sensor {sensor!r}, only {', '.join(sizes)}")
        size = self._model.sensors[0].size if sensor is None else sizes[sensor]
        flag = "--columns" if sensor is None else f"--sensor {sensor}"
        return sensor, self._find(list(names), size, flag, "measurement")

    def _choose_observed(self, free: list[int]) -> list[int]:
        table, size = self._table, self._model.sensors[0].size
        found = [i for i in free if table.numeric[i] and not _is_label(table, i)]
        if len(found) != size:
            cause = (
                f"the model measures {size} value(s) a step, but {len(found)} columns look like "
                f"measurements; choose with --columns from {table.describe()}"
            )
            raise file_error(table.path, None, cause)
        return found

    def steps(self) -> Iterator[Step]:
        table, before = self._table, None
        observed = {column for _, columns in self.sensors for column in columns}
        # Where other columns would mark a step, a row of empty cells is only a spreadsheet's gap.
        for row in table.rows(keep_empty=len(observed) == len(table.names)):
            ys = [(name, [table.number(row, i) for i in found]) for name, found in self.sensors]
            u = [self._required(row, column) for column in self._inputs] or None
            label = "" if self.label is None else self._label(row, self.label)
            dt = self._dt
            if self._time is not None:
                now = self._seconds(row, self._time)
                if before is not None and now < before:
                    raise table.error(row, self._time, "time runs backwards; sort the rows")
                dt, before = (self._model.dt or 0.0) if before is None else now - before, now
            yield Step(row.line, label, ys, u, dt)

    def _required(self, row: Row, column: int) -> float:
        value = self._table.number(row, column)
        if math.isnan(value):
            raise self._table.error(row, column, "only a measurement may be missing")
        return value

    def _label(self, row: Row, column: int) -> str:
        cell = row.cells[column]
        if cell.casefold().rstrip(":") in _SUMMARY_NAMES:
            raise self._table.error(row, column, f"{quote(cell)} is not a step; remove this row")
        if not self._table.numeric[column] or is_missing(cell):
            return cell
        if cell.isdecimal() or ("." in readings(cell) and "," not in cell):
            return cell
        return repr(self._table.number(row, column))

    def _seconds(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        if self._table.numeric[column] or is_missing(cell):
            return self._required(row, column)
        try:
            moment = datetime.fromisoformat(cell.replace("Z", "+00:00"))
        except ValueError:
            cause = f"{quote(cell)} is no number, and no date of the form 2024-02-01T13:30"
            raise self._table.error(row, column, cause) from None
        return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _uses_dt(model: Any) -> bool:
    functions = [model.transition, *(sensor.traced for sensor in model.sensors)]
    return any("dt" in function.request.names for function in functions)


def _bare_name(table: Table, column: int) -> str:
    """A header's name without its unit."""
    return table.names[column].casefold().partition("(")[0].partition("[")[0].strip()


def _is_label(table: Table, column: int) -> bool:
    """Whether a column names the rows: by its header, or as the unnamed index of pandas or R."""
    name = _bare_name(table, column)
    if name in _TIME_NAMES | _INDEX_NAMES:
        return True
    return column == 0 and (not table.numeric[0] or (not name and any(table.names)))
