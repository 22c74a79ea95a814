"""From a file's bytes to named columns: finding the header and the data among the rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Row, as_text, is_label, is_number, quote_row
from ranrc._inputs.delimited import ANY_GAP, choose_separator, split_lines, usual_width
from ranrc._inputs.limits import MAX_CELLS, MAX_COLUMNS, MAX_LINES
from ranrc._inputs.text import decode
from ranrc._inputs.workbook import is_workbook, read_workbook

_SAMPLE_ROWS = 200
# The space tells a comment from "#N/A", "#12" and a column named "#".
_COMMENT = re.compile(r"\s*(?:#+|%|//)(?: (?=\s*[^\s,;|])|$)")
_UNIT = re.compile(r"[(\[].*[)\]]|.*[%/°$€£²³].*|[kcmµ]?(?:[mgslAVWN]|Pa|Hz)|h|min|years?|USD|EUR")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|totale|sum|summe|gesamt|mean|average):?", re.I)


@dataclass(frozen=True)
class Table:
    header: list[str] | None
    width: int
    rows: list[Row]  # Each has the length that it has in the file.
    separator: str | None  # None in a workbook.


def parse_table(data: bytes, encoding: str | None, notes: list[str]) -> Table:
    """Add to `notes` all that is skipped or interpreted."""
    if is_workbook(data):
        rows, note = read_workbook(data)
        notes.append(note)
        return _lay_out(rows, [], None, notes)

    text, guessed = decode(data, "the file", encoding)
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


def _collect(rows: Iterable[Row]) -> list[Row]:
    collected, count = [], 0
    for row in rows:
        count += len(row.cells)
        if count > MAX_CELLS:
            raise RanrcError(f"the table is over the limit of {MAX_CELLS:,} cells")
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

    start = _first_data_row(sample, width, numeric)
    above, body = rows[:start], rows[start:]
    header = _choose_header(above, width, numeric, separator)
    if header is None:
        # NumPy and gnuplot write the header as the last comment above the data.
        last = [row for row in comments if row.line < body[0].line][-1:]
        if last and len(last[0].cells) == width and all(map(is_label, last[0].cells)):
            header = last[0]

    notes += [
        f"Skipped line {row.line} above the data: {quote_row(row)}."
        for row in above
        if row is not header
    ]
    if skipped := [row for row in comments if row is not header]:
        notes.append(f"Skipped comments on {name_lines(skipped)}.")
    end = len(body)
    while end > 1 and _is_footer(body[end - 1], numeric):
        end -= 1
    if footer := body[end:]:
        notes.append(f"Skipped {name_lines(footer)} below the data: {quote_row(footer[0])}.")
    body = body[:end]

    if header is None:
        notes.append(
            f"No header: line {body[0].line} ({quote_row(body[0])}) is data, "
            "and the columns are numbered from 1."
        )
        return Table(None, width, body, separator)
    if any(map(is_number, header.cells)):
        notes.append(f"Took line {header.line} ({quote_row(header)}) as the header.")
    names = _names(header, width, body)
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


def _first_data_row(rows: list[Row], width: int, numeric: list[int]) -> int:
    """Lean towards data: a damaged first row must raise an error, not pass for a title."""
    counts = [_count(row, numeric) for row in rows]
    start = next(
        (
            index
            for index, (labels, numbers) in enumerate(counts)
            if numbers > labels and 2 * numbers > len(numeric) and len(rows[index].cells) >= width
        ),
        len(rows),
    )
    # A header, if there is one, is the fullest row of labels; gaps in the data may follow it.
    fullest = max(range(start), key=lambda index: (counts[index][0], index), default=-1)
    for index in range(fullest + 1 if start and counts[fullest][0] else 0, start):
        labels, numbers = counts[index]
        if numbers or not (labels or _is_title(rows[index])):
            return index
    if start == len(rows):
        raise RanrcError("found no row of numbers below the header")
    return start


def _is_title(row: Row) -> bool:
    filled = [as_text(cell) for cell in row.cells if cell != ""]
    return len(filled) == 1 and is_label(filled[0]) and (len(row.cells) == 1 or " " in filled[0])


def _choose_header(
    above: list[Row], width: int, numeric: list[int], separator: str | None
) -> Row | None:
    def could_be_header(row: Row) -> bool:
        filled = sum(cell != "" for cell in row.cells)
        if separator and separator.startswith(ANY_GAP):
            return len(row.cells) == width or (len(row.cells) == width - 1 and filled > 1)
        return filled > 1 and _count(row, numeric)[0] > 0

    def merit(row: Row) -> tuple[bool, bool, int, int]:
        filled = [as_text(cell) for cell in row.cells if cell != ""]
        units = 2 * sum(bool(_UNIT.fullmatch(text)) for text in filled) > len(filled)
        return 2 * len(filled) > width, not units, min(len(filled), width - 1), row.line

    return max(filter(could_be_header, above), key=merit, default=None)


def _is_footer(row: Row, numeric: list[int]) -> bool:
    first = as_text(next(cell for cell in row.cells if cell != ""))
    if _SUMMARY.fullmatch(first):
        return True
    return _is_title(row) and _count(row, numeric)[1] == 0


def _names(header: Row, width: int, body: list[Row]) -> list[str]:
    names = [as_text(cell) for cell in header.cells]
    sample = body[:_SAMPLE_ROWS]
    filled_width = 1 + max(i for row in sample for i, cell in enumerate(row.cells) if cell != "")
    if len(names) >= min(width, filled_width):
        return names
    if len(names) == width - 1 and counts_rows(body, 0):  # As R writes row names.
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
