"""From a file's bytes to named columns: finding the header and the data among the rows."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, takewhile

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Row, as_text, is_label, is_number, quote_row
from ranrc._inputs.delimited import GAPS, choose_separator, split_lines, usual_width
from ranrc._inputs.limits import MAX_CELLS, MAX_COLUMNS, MAX_LINES, check_rows_roughly
from ranrc._inputs.text import decode
from ranrc._inputs.workbook import is_workbook, read_workbook

_SAMPLE_ROWS = 200
_DIGIT = re.compile(r"\d")
# The space tells a comment from "#N/A", "#12" and a column named "#".
_COMMENT = re.compile(r"\s*(?:#+|%|//)(?: (?=\s*[^\s,;|])|$)")
_UNIT = re.compile(
    r"[(\[].*[)\]]|\S{0,4}[%/°$€£²³]\S{0,4}|[kcmµ]?(?:[mgslAVWN]|Pa|Hz)|-|h|min|years?|USD|EUR"
)
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|totale|sum|summe|gesamt|mean|average):?", re.I)


@dataclass(frozen=True)
class Table:
    header: list[str] | None
    width: int
    rows: list[Row]  # Each has the length that it has in the file.
    separator: str | None  # None in a workbook.


def parse_table(data: bytes, encoding: str | None, notes: list[str], *, all_rows: bool) -> Table:
    """Add to `notes` all that is skipped or interpreted. `all_rows`: every row will be used."""
    if is_workbook(data):
        rows, note = read_workbook(data, all_rows=all_rows)
        notes.append(note)
        return _lay_out(rows, [], None, notes)

    text, guessed = decode(data, "the file", encoding, remedy=", or name its --encoding")
    if guessed:
        notes.append("Read as Windows-1252 text; if names look wrong, give --encoding.")
    if text.count("\n") > MAX_LINES:
        raise RanrcError(f"the file is over the limit of {MAX_LINES:,} lines; keep a part of it")
    lines = text.split("\n")
    comments = {}
    for index, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments[index + 1], lines[index] = line[mark.end() :], ""
    separator = choose_separator(lines)
    _check_size_roughly(lines, separator, all_rows)
    comment_rows = [
        Row(number, row.cells)
        for number, comment in comments.items()
        for row in split_lines([comment.replace('"', "") or "#"], separator)
    ]
    return _lay_out(_collect(split_lines(lines, separator)), comment_rows, separator, notes)


def name_lines(rows: list[Row]) -> str:
    listed = ", ".join(str(row.line) for row in rows[:5])
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"line{'s' * (len(rows) > 1)} {listed}{more}"


def _check_size_roughly(lines: list[str], separator: str, all_rows: bool) -> None:
    """Splitting a file that is far too large would take seconds."""
    count = quotes = 0
    for line in lines:
        quotes += line.count('"')
        count += quotes % 2 == 0 and bool(_DIGIT.search(line))  # A quoted cell may span lines.
    if all_rows:
        check_rows_roughly(count)
    _check_cells(count * usual_width(list(islice(split_lines(lines, separator), _SAMPLE_ROWS))))


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise RanrcError(f"the table is over the limit of {MAX_CELLS:,} cells; keep a part of it")


def _collect(rows: Iterable[Row]) -> list[Row]:
    collected, count = [], 0
    for row in rows:
        count += len(row.cells)
        _check_cells(count)
        collected.append(row)
    return collected


def _lay_out(
    rows: list[Row], comments: list[Row], separator: str | None, notes: list[str]
) -> Table:
    if not rows:
        raise RanrcError("the file holds no table")
    sample = rows[:_SAMPLE_ROWS]
    width = usual_width(sample)
    if width > MAX_COLUMNS:
        raise RanrcError(f"the table has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    numeric = _numeric_columns(sample, width)
    if width < 2 or not numeric:
        raise RanrcError(
            "found no rows of numbers in two or more columns; "
            "separate columns by commas, semicolons, tabs or spaces"
        )

    header, start = _find_header(sample, width, numeric, separator)
    above, body = rows[:start], rows[start:]
    if not body:
        raise RanrcError("found no row of numbers below the header")
    if header is None:
        # NumPy and gnuplot write the header as the last comment above the data.
        last = [row for row in comments if row.line < body[0].line][-1:]
        if last and len(last[0].cells) == width and all(map(is_label, last[0].cells)):
            header = last[0]

    if titles := [row for row in above if row is not header]:
        notes.append(f"Skipped {name_lines(titles)} above the data: {quote_row(titles[0])}.")
    if skipped := [row for row in comments if row is not header]:
        notes.append(f"Skipped comments on {name_lines(skipped)}.")
    if footer := _footer(body):
        notes.append(f"Skipped {name_lines(footer)} below the data: {quote_row(footer[0])}.")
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
    return Table(names, len(names), body, separator)


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    data = [
        row.cells for row in rows if len(row.cells) == width and any(map(is_number, row.cells))
    ]
    return [
        index
        for index, column in enumerate(zip(*data, strict=True))
        if sum(map(is_number, column)) >= max(1, sum(map(is_label, column)))
    ]


def _count(row: Row, numeric: list[int]) -> tuple[int, int]:
    """How many labels and how many numbers the row has in the columns of numbers."""
    cells = [row.cells[index] for index in numeric if index < len(row.cells)]
    return sum(map(is_label, cells)), sum(map(is_number, cells))


def _filled(row: Row) -> list[str]:
    return [as_text(cell) for cell in row.cells if cell != ""]


def _find_header(
    rows: list[Row], width: int, numeric: list[int], separator: str | None
) -> tuple[Row | None, int]:
    """The header, if any, and the index of the first data row.

    A doubtful row counts as data, so that damage raises an error and does not pass for a title.
    """

    def is_surely_data(row: Row) -> bool:
        labels, numbers = _count(row, numeric)
        return numbers > max(labels, len(numeric) / 2) and len(row.cells) >= width

    def could_be_header(row: Row) -> bool:
        if separator in GAPS and len(row.cells) not in (width, width - 1):
            return False
        labels, numbers = _count(row, numeric)
        if numbers and len(row.cells) < width:  # A title such as "Sales, 2024".
            return False
        return len(_filled(row)) > 1 and labels >= max(1, numbers)

    def merit(row: Row) -> tuple[bool, bool, bool, int, int]:
        names = set(_filled(row))
        all_words = not any(map(is_number, names))
        return 2 * len(names) > width, not _is_units(row), all_words, len(names), row.line

    top = list(takewhile(lambda row: not is_surely_data(row), rows))
    header = max(filter(could_be_header, top), key=merit, default=None)
    if header is None:
        return None, len(list(takewhile(lambda row: _is_title(row, width), top)))
    below = top.index(header) + 1
    return header, below + (below < len(top) and _is_units(top[below]))


def _is_title(row: Row, width: int) -> bool:
    texts = _filled(row)
    labels = sum(map(is_label, texts))
    return labels == len(texts) == 1 or (len(row.cells) != width and 2 * labels >= len(texts))


def _is_units(row: Row) -> bool:
    texts = _filled(row)
    units = sum(bool(_UNIT.fullmatch(text)) for text in texts)
    return 2 * units > len(texts) and any(map(is_label, texts)) and not any(map(is_number, texts))


def _footer(body: list[Row]) -> list[Row]:
    """The remarks and totals at the end. A first cell that other rows share is a category."""
    first_cells = Counter(next(as_text(c) for c in row.cells if c != "") for row in body)

    def is_footer(row: Row) -> bool:
        first, *rest = _filled(row)
        return first_cells[first] == 1 and bool(
            _SUMMARY.fullmatch(first) or (is_label(first) and not rest)
        )

    return list(takewhile(is_footer, reversed(body[1:])))[::-1]


def _names(header: Row, width: int, body: list[Row], notes: list[str]) -> list[str]:
    names = [as_text(cell) for cell in header.cells]
    sample = body[:_SAMPLE_ROWS]
    filled_width = 1 + max(i for row in sample for i, cell in enumerate(row.cells) if cell != "")
    if len(names) >= min(width, filled_width):
        return names
    if len(names) == width - 1 and counts_rows(body, 0):
        notes.append(f"Line {header.line} has one name too few: took column 1 for row numbers.")
        return ["", *names]
    raise RanrcError(
        f"line {header.line} has {len(names)} names but the rows have {width} cells; "
        "name every column, and put quotes around numbers that hold the separator"
    )


def counts_rows(rows: list[Row], column: int) -> bool:
    """Whether the column holds rising whole numbers, as an exported row index does."""
    texts = [as_text(row.cells[column]) for row in rows if column < len(row.cells)]
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    numbers = [int(text) for text in texts]
    return numbers == sorted(set(numbers))
