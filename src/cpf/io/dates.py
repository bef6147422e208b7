"""Dates and times of day, as people and programs write them, in exact seconds."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from decimal import Decimal

DAY = 86_400
ISO, CLOCK = "ISO 8601", "a time of day"

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_ORDERS = ("%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%Y/%m", "%m/%Y")
_WORDED = ("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%b %d %Y", "%b %Y", "%b-%Y")
_DATES = (
    *(order.replace("/", mark) for order in _ORDERS for mark in "/-."),
    *(form.replace("%b", month) for form in _WORDED for month in ("%b", "%B")),
    "%YM%m",
)
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_CLOCK = re.compile(
    r"(?:(?P<days>\d{1,6}) days?,? )?(?P<h>\d{1,6}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d|60))?"
    r"(?:[.,](?P<fraction>\d+))? ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_DATE_AND_CLOCK = re.compile(r"(.+?)(?:,? +|T|_)(\d\d?:\d\d.*)")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])")


def _since_epoch(moment: datetime) -> Decimal:
    elapsed = moment.replace(tzinfo=moment.tzinfo or timezone.utc) - _EPOCH
    return Decimal(elapsed // timedelta(microseconds=1)).scaleb(-6)


def _clock(text: str) -> Decimal:
    if not (match := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    days, hours, minutes, seconds = (int(match[part] or 0) for part in ("days", "h", "m", "s"))
    if match["fraction"] and not match["s"]:  # as a spreadsheet shows minutes and seconds
        hours, minutes, seconds = 0, hours, minutes
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    zone = (match["zone"] or "").replace(":", "")
    if zone[:1] in ("+", "-"):
        minutes -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    whole = ((24 * days + hours) * 60 + minutes) * 60 + seconds
    return whole + Decimal(f"0.{match['fraction'] or 0}")


def read_time(cell: str, form: str) -> Decimal:
    """In seconds. `form` is `ISO`, `CLOCK`, or a format of ``strptime``, which any time of day may
    follow. It raises ValueError if the cell has another."""
    if form == CLOCK:
        return _clock(cell)
    if form == ISO and (quarter := _QUARTER.fullmatch(cell)):
        return _since_epoch(datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1))
    date, clock = cell, Decimal(0)
    if not re.search("%[HIMTX]", form) and (parts := _DATE_AND_CLOCK.fullmatch(cell)):
        date, clock = parts[1], _clock(parts[2])
    if form == ISO:
        return _since_epoch(datetime.fromisoformat(date.replace("Z", "+00:00"))) + clock
    if re.search("%S$", form) and (parts := re.fullmatch(r"(.*\d)[.,](\d+)", date)):
        date, clock = parts[1], Decimal(f"0.{parts[2]}")
    return _since_epoch(datetime.strptime(date, form)) + clock


def fits(cell: str, form: str) -> bool:
    try:
        read_time(cell, form)
    except (ValueError, OverflowError):
        return False
    return True


def forms_of(cells: Sequence[str]) -> list[str]:
    """Those that fit the first cell and, of these, the most cells after it."""
    if fits(cells[0], ISO):
        return [ISO]
    forms = [form for form in (CLOCK, *_DATES) if fits(cells[0], form)]
    for cell in cells[1:] if len(forms) > 1 else ():
        forms = [form for form in forms if fits(cell, form)] or forms
    return forms


def compact_form_of(cells: Sequence[str]) -> str | None:
    """If numbers could all be dates such as 20200131, or times such as 235959, their format."""
    lengths = {len(cell.partition(".")[0]) for cell in cells}
    form = _COMPACT.get(lengths.pop()) if len(lengths) == 1 else None
    if form and all("1800" <= cell[:4] <= "2100" and fits(cell, form) for cell in cells):
        return form
    is_clock = all(re.fullmatch(r"[0-2]\d([0-5]\d){2}(\.\d+)?", cell) for cell in cells)
    turns = len({cell[:4] for cell in cells}) > 1 and len({cell[4:6] for cell in cells}) > 9
    return "%H%M%S" if is_clock and turns else None
