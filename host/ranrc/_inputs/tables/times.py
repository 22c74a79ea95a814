"""Dates and times of day, as seconds."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Cell, as_text, is_label, shorten

_DAY_FIRST, _MONTH_FIRST = "day first", "month first"
_TIME = re.compile(
    r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)"
    r"(?:[T ,_]+(\d\d?)(:[\d:.,]+) ?([AP]M)? ?(UTC|GMT)?(Z|[-+][\d:]+)?)?",
    re.IGNORECASE,
)


def date_order(name: str, cells: Sequence[Cell]) -> str:
    """How the column writes its dates, or nothing if most of its texts are no times."""
    texts = list(filter(is_label, dict.fromkeys(cells)))
    readings = {
        order: [time for text in texts if (time := _as_time(text, order))]
        for order in (_DAY_FIRST, _MONTH_FIRST)
    }
    order = max(readings, key=lambda order: len(readings[order]))
    times, (by_day, by_month) = readings[order], readings.values()
    if 2 * len(times) <= len(texts):
        return ""
    remedy = "write them as in 2026-01-31 14:05:00+01:00"
    if len(by_day) == len(by_month) and by_day != by_month:
        example = shorten(as_text(texts[0]))
        raise RanrcError(f"in {name!r}, {example} could begin with the day or the month; {remedy}")
    if len({time.tzinfo is None for time in times}) > 1:
        raise RanrcError(f"{name!r} has times with and without a time zone; {remedy}")
    return order


def is_time(cell: Cell) -> bool:
    return bool(_TIME.fullmatch(as_text(cell)))


def as_seconds(cell: Cell, order: str) -> float | None:
    """A time with no zone counts as UTC, so that the computer's own zone has no say."""
    time = _as_time(cell, order)
    return None if time is None else time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _as_time(cell: Cell, order: str) -> datetime | None:
    if not (found := _TIME.fullmatch(as_text(cell))):
        return None
    year, mark, month, day, hour, rest, half, utc, offset = found.groups("")
    if len(year) < 4:
        is_day_first = order == _DAY_FIRST or mark == "."
        year, month, day = (day, month, year) if is_day_first else (day, year, month)
    hours = int(hour or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hour or 0)
    zone = offset.upper() or ("Z" if utc else "")
    try:
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hours:02}{rest}{zone}")
    except ValueError:
        return None
