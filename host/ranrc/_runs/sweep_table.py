"""The form of a sweep's CSV file, which `sweep` writes and resumes from, and `report` draws."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ranrc._errors import RanrcError
from ranrc._problem.costs import Floats
from ranrc._runs.progress import Point

FORMAT = 3
_ADDED_LATER = (
    *("bytes", "bytes_to_tolerance", "tolerance_used", "curve"),
    *("left_out", "run_kind", "messages_sent", "silent_wakes", "is_tuning", "final_x"),
)
RESULTS = (
    *("success", "outcome", "error", "broadcasts", "broadcasts_to_tolerance"),
    *("time_s", "restarts", "cause", *_ADDED_LATER),
)
BOOKKEEPING = ("format", "fingerprint")

_POINT = "{:.0f}/{:.0f}/{:.2e}/{:.0f}/{:.5g}/{:.2e}/{:.2e}"

Row = dict[str, str]


def parse_table(text: str, path: Path) -> list[Row] | None:
    """None if it is no sweep's table. Older rows get empty cells for the newer columns."""
    for separator in ",;\t":  # a spreadsheet may have saved it
        try:
            reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=separator)
            if {*BOOKKEEPING, *RESULTS} - {*_ADDED_LATER} <= set(reader.fieldnames or ()):
                return [
                    _checked(row, path, reader.line_num) for row in reader if any(row.values())
                ]
        except csv.Error:
            continue
    return None


def curve_cell(points: Iterable[Point]) -> str:
    return " ".join(_POINT.format(*point) for point in points)


def parse_curve(cell: str) -> Floats:
    """A row for each `Point`. Format 2 has only its first three numbers."""
    points = np.full((len(cell.split()), len(Point._fields)), np.nan)
    for point, text in zip(points, cell.split(), strict=True):
        numbers = text.split("/")
        point[: 3 if len(numbers) == 3 else None] = np.array(numbers, float)
    return points


def _checked(row: Row, path: Path, line: int) -> Row:
    if None in row or None in row.values() or not row["format"].isdecimal():
        raise RanrcError(f"line {line} of {path} is damaged; delete that line")
    if int(row["format"]) > FORMAT:
        raise RanrcError(
            f"{path} has format {row['format']}, and this ranrc reads {FORMAT}; upgrade it"
        )
    return row | {name: row.get(name, "") for name in _ADDED_LATER}
