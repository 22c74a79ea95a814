"""Reading the cells of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Cell, Row, is_number, tidy
from ranrc._inputs.limits import MAX_CELLS, MAX_LINES, check_rows_roughly

_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_FILLED_ROW_END = re.compile(rb"</v></c></row>(?<=[^>]</v></c></row>)")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_MARK, _OLD_OFFICE_MARK))


def read_workbook(data: bytes, *, all_rows: bool) -> tuple[list[Row], str]:
    """The rows of the first visible sheet that holds a table, and a note that names it."""
    if data.startswith(_OLD_OFFICE_MARK):
        raise RanrcError("this is an .xls or password-protected file; save it as .xlsx or CSV")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if all_rows:
                check_rows_roughly(_fewest_rows(archive))
        # openpyxl warns of styles and extensions, which do not touch the values.
        with warnings.catch_warnings(action="ignore"):
            # A cover sheet may hold a few numbers, so one number a row is the last resort.
            if found := _first_table(data, 2) or _first_table(data, 1):
                return found
        raise RanrcError(
            "no visible sheet holds a table of numbers "
            "(formulas have no values until a spreadsheet program saves the file)"
        )
    except RanrcError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise RanrcError(
            "this is not a readable .xlsx workbook; save it as .xlsx or CSV, or unpack it"
        ) from error


def _fewest_rows(archive: zipfile.ZipFile) -> int:
    """At least this many are in whichever sheet is read. openpyxl takes seconds to count them."""
    sheets = (archive.read(n) for n in archive.namelist() if re.search(r"sheets/[^/]+\.xml$", n))
    return min((len(_FILLED_ROW_END.findall(xml)) for xml in sheets if b"c>" in xml), default=0)


def _first_table(data: bytes, fewest_numbers: int) -> tuple[list[Row], str] | None:
    import openpyxl  # Slow to import, and most runs do without it.

    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # Some writers state a size that is too small.
            rows = list(_rows(sheet.iter_rows(values_only=True)))
            if sum(sum(map(is_number, row.cells)) >= fewest_numbers for row in rows[:100]) >= 2:
                width = max(len(row.cells) for row in rows)
                _check_size(len(rows), len(rows) * width)
                for row in rows:
                    row.cells.extend([""] * (width - len(row.cells)))
                others = ", ".join(repr(name) for name in book.sheetnames if name != sheet.title)
                return rows, f"Read sheet {sheet.title!r}{others and f', not {others}'}."
    return None


def _rows(sheet: Iterable[tuple[object, ...]]) -> Iterator[Row]:
    count = 0
    for line, values in enumerate(sheet, 1):
        count += len(values)
        _check_size(line, count)
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield Row(line, cells)


def _check_size(lines: int, cells: int) -> None:
    if lines > MAX_LINES or cells > MAX_CELLS:
        raise RanrcError(
            f"the sheet is over the limit of {MAX_LINES:,} rows or {MAX_CELLS:,} cells; "
            "copy the part you need to a new file"
        )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value))
