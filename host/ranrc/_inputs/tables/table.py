"""From text or a sheet to named columns: finding the header and the data among the rows."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from ranrc._errors import RanrcError
from ranrc._inputs.cells import (
    Cell,
    Row,
    as_text,
    filled,
    fold,
    is_label,
    is_number,
    name_some,
    quote_row,
)
from ranrc._inputs.limits import MAX_COLUMNS, check_cells, check_rows_roughly
from ranrc._inputs.tables.delimited import (
    GAPS,
    choose_separator,
    is_one_column,
    split_lines,
    usual_width,
)
from ranrc._inputs.tables.header import find_header, numeric_columns
from ranrc._inputs.tables.row_labels import counts_rows

_SAMPLE_ROWS = 200
_FEWEST_ROWS_OF_WORDS = 5  # With fewer, a file without numbers is hardly a table.
_DIGIT = re.compile(r"\d")
# The space tells a comment from "#N/A", "#12" and a column named "#". InfluxDB's have none.
_COMMENT = re.compile(r"\s*(?:#+|%|//)(?: (?=\s*[^\s,;|])|$|(?=(?:group|datatype|default),))")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|totale|sum|summe|gesamt|mean|average):?", re.I)


@dataclass(frozen=True)
class Table:
    header: list[str] | None
    width: int
    rows: list[Row]  # Each has the length that it has in the file.
    separator: str | None  # None if it was never text.
    row_word: str = "line"  # what `Row.line` counts
    categorical: Collection[int] = ()  # the columns that a DataFrame declares so

    def column(self, index: int) -> list[Cell]:
        return [row.cells[index] for row in self.rows if index < len(row.cells)]


def parse_text(
    text: str,
    notes: list[str],
    *,
    decimal: str | None,
    all_rows: bool,
    fewest_columns: int,
    expected: Collection[str],
) -> Table:
    """Adds to `notes` all that is skipped or interpreted.

    `all_rows`: every row will be used. `expected`: names that the header probably holds.
    """
    lines = text.split("\n")
    comments = {}
    for index, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments[index + 1], lines[index] = line[mark.end() :], ""
    lone = fewest_columns == 1 and is_one_column(lines, decimal)
    separator = "\t" if lone else choose_separator(lines)
    _check_size_roughly(lines, separator, all_rows)
    comment_rows = [
        Row(number, row.cells)
        for number, comment in comments.items()
        for row in split_lines([comment.replace('"', "") or "#"], separator)
    ]
    rows = _collect(split_lines(lines, separator))
    return lay_out(rows, comment_rows, separator, fewest_columns, expected, notes)


def name_lines(lines: Sequence[int], word: str = "line") -> str:
    return f"{word}{'s' * (len(lines) > 1)} {name_some(lines)}"


def _check_size_roughly(lines: list[str], separator: str, all_rows: bool) -> None:
    """Splitting a file that is far too large would take seconds."""
    count = quotes = 0
    for line in lines:
        quotes += line.count('"')
        count += quotes % 2 == 0 and bool(_DIGIT.search(line))  # A quoted cell may span lines.
    if all_rows:
        check_rows_roughly(count)
    check_cells(count * usual_width(list(islice(split_lines(lines, separator), _SAMPLE_ROWS))))


def _collect(rows: Iterable[Row]) -> list[Row]:
    collected, count = [], 0
    for row in rows:
        count += len(row.cells)
        check_cells(count)
        collected.append(row)
    return collected


def lay_out(
    rows: list[Row],
    comments: list[Row],
    separator: str | None,
    fewest_columns: int,
    expected: Collection[str],
    notes: list[str],
) -> Table:
    if not rows:
        raise RanrcError("the file holds no table")
    sample = rows[:_SAMPLE_ROWS]
    width = usual_width(sample)
    if width > MAX_COLUMNS:
        raise RanrcError(f"the table has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    numeric = numeric_columns(sample, width)
    if width < fewest_columns or (not numeric and len(rows) < _FEWEST_ROWS_OF_WORDS):
        raise RanrcError(
            f"found no rows of numbers{' in two or more columns' * (fewest_columns > 1)}; "
            "separate columns by commas, semicolons, tabs or spaces"
        )

    header, start = find_header(sample, width, numeric, separator in GAPS, expected)
    above, body = rows[:start], rows[start:]
    if not body:
        raise RanrcError("found no row of numbers below the header")
    if header is None:
        # NumPy and gnuplot write the header as the last comment above the data.
        last = [row for row in comments if row.line < body[0].line][-1:]
        if last and len(last[0].cells) == width and all(map(is_label, last[0].cells)):
            header = last[0]

    if titles := [row for row in above if row is not header]:
        notes.append(f"Skipped {_lines(titles)} above the data: {quote_row(titles[0])}.")
    if skipped := [row for row in comments if row is not header]:
        notes.append(f"Skipped comments on {_lines(skipped)}.")
    if footer := _footer(body):
        notes.append(f"Skipped {_lines(footer)} below the data: {quote_row(footer[0])}.")
        body = body[: -len(footer)]

    if header is None:
        notes.append(
            f"No header: line {body[0].line} ({quote_row(body[0])}) is data, "
            "and the columns are numbered from 1."
        )
        return Table(None, width, body, separator)
    if any(map(is_number, header.cells)):
        notes.append(f"Took line {header.line} ({quote_row(header)}) as the header.")
    names = _names(header, width, body, notes)
    return Table(names, len(names), _under_one_header(body, names, numeric, notes), separator)


def _under_one_header(
    body: list[Row], names: list[str], numeric: list[int], notes: list[str]
) -> list[Row]:
    """Joined files repeat their header, and not always in the same order."""
    first = current = list(map(fold, names))
    rows: list[Row] = []
    for row in body:
        words = [] if any(map(is_number, row.cells)) else [fold(as_text(c)) for c in row.cells]
        labels = {word for word in words if is_label(word)}
        is_in_numbers = any(word in labels for i, word in enumerate(words) if i in numeric)
        if is_in_numbers and labels & set(first) and len(labels) >= min(2, len(first)):
            current = words
            notes.append(f"Line {row.line} is another header; matched its columns by name.")
        elif len(labels) == len(first) > 2 and rows and _is_foreign_header(row, rows[-1]):
            raise RanrcError(
                f"line {row.line} ({quote_row(row)}) seems to begin another table; "
                "keep one table in a file, or remove that line"
            )
        elif current == first:
            rows.append(row)
        elif len(row.cells) != len(current):
            rows.append(Row(row.line, []))
        else:
            cells = dict(zip(current, row.cells, strict=True))
            rows.append(
                Row(row.line, [cells.get(n, "") if first.count(n) == 1 else "" for n in first])
            )
    return rows


def _is_foreign_header(row: Row, above: Row) -> bool:
    """And no logger's complaint, which would have a time or a name in common with its rows."""
    return all(as_text(cell)[:1].isalpha() and cell not in above.cells for cell in row.cells)


def _lines(rows: list[Row]) -> str:
    return name_lines([row.line for row in rows])


def _footer(body: list[Row]) -> list[Row]:
    """The remarks and totals at the end. A first cell that other rows share is a category."""
    first_cells = Counter(next(as_text(c) for c in row.cells if c != "") for row in body)

    def is_footer(row: Row) -> bool:
        first, *rest = filled(row)
        return first_cells[first] == 1 and bool(
            _SUMMARY.fullmatch(first) or (is_label(first) and not rest)
        )

    return list(takewhile(is_footer, reversed(body[1:])))[::-1]


def _names(header: Row, width: int, body: list[Row], notes: list[str]) -> list[str]:
    names = [as_text(cell) for cell in header.cells]
    sample = body[:_SAMPLE_ROWS]
    filled_width = 1 + max(i for row in sample for i, cell in enumerate(row.cells) if cell != "")
    longest = max(len(row.cells) for row in body)
    if any(names[longest:]):
        raise RanrcError(
            f"line {header.line} has {len(names)} names but no row has more than {longest} "
            "cells, so the columns may be shifted; remove the name that has no column"
        )
    if len(names) >= min(width, filled_width):
        return names
    if len(names) == width - 1 and counts_rows([row.cells[0] for row in body]):
        notes.append(f"Line {header.line} has one name too few: took column 1 for row numbers.")
        return ["", *names]
    raise RanrcError(
        f"line {header.line} has {len(names)} names but the rows have {width} cells; "
        "name every column, and put quotes around numbers that hold the separator"
    )
