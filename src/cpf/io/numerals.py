"""Numbers in the cells of a table, as spreadsheets of any locale write them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from cpf.io.text import quote

_MISSING = {"", "na", "n/a", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "null", "none"}
_MISSING |= {"-", "--", ".", "?", "\u2013", "\u2014"}
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([ '\u2019]\d{3})+([.,]\d*)?")
_CURRENCY = r" ?[$\u20ac\xa3\xa5\u20b9] ?"
_MONEY = re.compile(rf"([-+]?){_CURRENCY}(.+)|\({_CURRENCY}(.+)\)|(.+?){_CURRENCY}")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?({whole}([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?")


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _spellings(cell: str) -> dict[str, str]:
    """As Python would write it, under each decimal mark that it fits."""
    if len(cell) > 400:
        return {}
    if money := _MONEY.fullmatch(cell):
        cell = "-" * (cell[0] == "(") + "".join(filter(None, money.groups()))
    if _SPACED_THOUSANDS.fullmatch(cell):
        cell = re.sub("[ '\u2019]", "", cell)
    return {
        point: cell.replace("," if point == "." else ".", "").replace(",", ".")
        for point, style in _STYLES.items()
        if style.fullmatch(cell)
    }


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it fits; empty if it is no number."""
    return {point: float(text) for point, text in _spellings(cell).items()}


class NumberReader:
    """Reads one file's cells with one decimal mark, and refuses to guess at ``1,234``."""

    def __init__(self, sample: Iterable[str], delimiter: str, decimal: str | None) -> None:
        self._point = decimal
        # Where the cells do not tell, the delimiter may: semicolons exist for decimal commas.
        self._usual = "," if delimiter == ";" else "."
        if decimal is None:
            self._point = next((p for cell in sample if (p := _telling_mark(cell))), None)

    def read(self, cell: str) -> float:
        """The cell's value, NaN if it is missing."""
        values = readings(cell)
        if not values:
            if is_missing(cell):
                return math.nan
            raise ValueError(f"{quote(cell)} is not a finite number; leave a missing value empty")
        self._point = self._point or _telling_mark(cell)
        if self._point is None and values["."] != values[","] and self._usual not in cell:
            raise ValueError(
                f"{quote(cell)} may mean {values['.']:g} or {values[',']:g}; "
                'give --decimal "." or --decimal ","'
            )
        point = self._point or self._usual
        if point not in values:
            raise ValueError(f"{quote(cell)} does not fit the file's decimal mark {point!r}")
        if math.isinf(values[point]):
            raise ValueError(f"{quote(cell)} is too large")
        return values[point]

    def read_exactly(self, cell: str) -> Decimal:
        """For a cell that is not missing."""
        self.read(cell)
        return Decimal(_spellings(cell)[self._point or self._usual])


def _telling_mark(cell: str) -> str | None:
    values = readings(cell)
    return next(iter(values)) if len(values) == 1 else None
