"""How a table is read: its format, the columns that feed a model, and the steps of its rows."""

import argparse
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cpf.core.series import find_sensor
from cpf.io.intervals import UNITS, Intervals, warn_if_newest_first
from cpf.io.numerals import is_missing, readings
from cpf.io.table_header import TIME_NAMES
from cpf.io.table_layout import Row
from cpf.io.tables import Table
from cpf.io.text import file_error, quote

_INDEX_NAMES = {"k", "step", "index"}
_SUMMARY_NAMES = {"total", "totals", "grand total", "sum", "mean", "average"}


def add_column_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns (by name, or by number from 1)")
    add = group.add_argument
    add("--columns", nargs="+", metavar="COLUMN", help="the measurement; default: the numeric ones")
    add(
        "--sensor",
        nargs="+",
        action="append",
        metavar=("NAME", "COLUMN"),
        help="a named sensor and its columns; repeat it for each",
    )
    add("--inputs", nargs="+", metavar="COLUMN", help="the model's u")
    timing = group.add_mutually_exclusive_group().add_argument
    timing("--time", metavar="COLUMN", help="numbers, dates or times, whose differences are dt")
    timing("--dt", type=float, help="the same interval for every step")
    _add_format_arguments(parser)


def _add_format_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the table's format")
    add = group.add_argument
    add("--time-format", metavar="FORMAT", help="as for strptime; default: detected")
    add("--time-unit", choices=UNITS, help="what the numbers of --time count")
    add("--dt-unit", choices=UNITS, help="what the model's dt counts; default: s")
    header = group.add_mutually_exclusive_group().add_argument
    header("--header", nargs="?", const=True, type=_line, metavar="LINE", help="default: detected")
    header("--no-header", dest="header", action="store_const", const=False)
    add("--delimiter", type=_delimiter, metavar="CHAR", help="or tab, or space; default: detected")
    add("--decimal", choices=[".", ","], metavar="CHAR", help='"." or ","; default: detected')


def open_table(args: argparse.Namespace, path: str) -> Table:
    return Table(path, delimiter=args.delimiter, decimal=args.decimal, header=args.header)


def _delimiter(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError("expected one character, tab or space")
    return text


def _line(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError("expected a line's number, from 1; or give --no-header")
    return int(text)


def as_measurement(model: Any, sensor: str | None, cells: list[float]) -> Any:
    """A vector, or for a sensor of detections a row for each."""
    scan = model.sensors[find_sensor(model, sensor)].scan
    return np.reshape(cells, (-1, scan.width) if scan else -1)


class Step(NamedTuple):
    line: int
    label: str  # the cell of the time column, if there is one
    ys: list[tuple[str | None, list[float]]]  # by sensor
    u: list[float] | None
    dt: float | None

    def measurements(self, model: Any) -> list[tuple[str | None, Any]]:
        """The sensor and y of the row's ``step``, and of each ``update`` after it."""
        present: list[tuple[str | None, Any]] = []
        for name, cells in self.ys:
            y = as_measurement(model, name, cells)
            if y.ndim == 2 or not all(map(math.isnan, cells)):  # an empty scan is information
                present.append((name, y))
        return present or [(None, None)]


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
            self.label = max(labels, key=lambda i: _bare_name(table, i) in TIME_NAMES, default=None)
        if not self.sensors:
            self.sensors = [(None, self._choose_observed(free))]
        timing = args.time_format, args.time_unit, args.dt_unit
        self._intervals = None if self._time is None else Intervals(table, self._time, *timing)
        if self._time is None and any(timing):
            raise ValueError("--time-format, --time-unit and --dt-unit need a column from --time")
        if self.label is not None and self._time is None:
            warn_if_newest_first(table, self.label)
        if self.label is not None and args.time is args.dt is None and model.reads("dt"):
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
        known = {each.name: each for each in self._model.sensors}
        if sensor is not None and sensor not in known:
            raise ValueError(f"the model has no sensor {sensor!r}, only {', '.join(known)}")
        chosen = self._model.sensors[0] if sensor is None else known[sensor]
        size, flag = chosen.size, "--columns" if sensor is None else f"--sensor {sensor}"
        if chosen.scan:  # any number of detections, side by side
            count = max(len(names), names[0].count(",") + 1 if names else 0) // chosen.scan.width
            size = max(count, 1) * chosen.scan.width
        return sensor, self._find(list(names), size, flag, "measurement")

    def _choose_observed(self, free: list[int]) -> list[int]:
        table, size = self._table, self._model.sensors[0].size
        found = [i for i in free if table.numeric[i] and not _is_label(table, i)]
        if len(found) < size:  # a column's values may start later
            found = [i for i in free if i in found or (table.names[i] and not table.sample(i))]
        if self._model.sensors[0].scan:
            raise ValueError("give the columns of the detections, side by side, with --columns")
        if len(found) != size:
            cause = (
                f"the model measures {size} value(s) a step, but {len(found)} columns look like "
                f"measurements; choose with --columns from {table.describe()}"
            )
            raise file_error(table.path, None, cause)
        return found

    def steps(self) -> Iterator[Step]:
        table = self._table
        observed = {column for _, columns in self.sensors for column in columns}
        # Where other columns would mark a step, a row of empty cells is only a spreadsheet's gap.
        for row in table.rows(keep_empty=len(observed) == len(table.names)):
            ys = [(name, [table.number(row, i) for i in found]) for name, found in self.sensors]
            u = [table.required_number(row, column) for column in self._inputs] or None
            label = "" if self.label is None else self._label(row, self.label)
            dt = self._dt
            if self._intervals and (dt := self._intervals.up_to(row)) is None:
                dt = self._model.dt or 0.0
            yield Step(row.line, label, ys, u, dt)

    def _label(self, row: Row, column: int) -> str:
        cell = row.cells[column]
        if cell.casefold().rstrip(":") in _SUMMARY_NAMES:
            raise self._table.error(row, column, f"{quote(cell)} is not a step; remove this row")
        if not self._table.numeric[column] or is_missing(cell):
            return cell
        if cell.isdecimal() or ("." in readings(cell) and "," not in cell):
            return cell
        return repr(self._table.number(row, column))


def _bare_name(table: Table, column: int) -> str:
    """A header's name without its unit."""
    return table.names[column].casefold().partition("(")[0].partition("[")[0].strip()


def _is_label(table: Table, column: int) -> bool:
    """Whether a column names the rows: by its header, or as the unnamed index of pandas or R."""
    name = _bare_name(table, column)
    if name in TIME_NAMES | _INDEX_NAMES:
        return True
    return column == 0 and (not table.numeric[0] or (not name and any(table.names)))
