"""What one cell holds: a number in either decimal convention, a missing value, or a label."""

import re
from typing import NamedTuple

# A workbook's numbers arrive as floats, so that no decimal convention applies to them.
Cell = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]


_MISSING = {"", "?", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+"
    fraction = rf"[{decimal}]\d+"
    mantissa = rf"(?:{whole})(?:{fraction})?|{fraction}"
    if decimal == ".":
        mantissa += r"|\d+\."
    return re.compile(rf"[-+−]?(?:{mantissa})(?:[eE][-+−]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", ", '’"),
    ",": str.maketrans("−,", "-.", ". '’"),
}


def tidy(text: str) -> str:
    """The text on one line, with single plain spaces and no invisible characters."""
    text = " ".join(text.split())
    return text if text.isprintable() else "".join(filter(str.isprintable, text)).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_number(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(cell.translate(_TO_PYTHON[decimal]))


def is_number(cell: Cell) -> bool:
    return as_number(cell, ".") is not None or as_number(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def is_label(cell: Cell) -> bool:
    return not is_number(cell) and not is_missing(cell)


def shorten(text: str) -> str:
    """The text in quotes, cut to a length that suits a message."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def quote_row(row: Row) -> str:
    return shorten(" ".join(as_text(cell) for cell in row.cells if cell != ""))
