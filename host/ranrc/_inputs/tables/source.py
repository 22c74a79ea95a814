"""One data file, with its columns matched by name to those of the first."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Cell
from ranrc._inputs.limits import MAX_LINES, check_rows
from ranrc._inputs.tables.kinds import long_form_hint
from ranrc._inputs.tables.records import withhold
from ranrc._inputs.tables.selection import Selection, Wanted, match_columns, select_columns
from ranrc._inputs.tables.structured import read_arrays, read_json, read_libsvm
from ranrc._inputs.tables.table import Table, lay_out, parse_text
from ranrc._inputs.tables.workbook import is_workbook, read_workbook
from ranrc._inputs.text import decode, read_bytes


@dataclass(frozen=True)
class Form:
    """What the user says of how the files are written, and of which rows count."""

    rows: int | None = None
    missing: Sequence[str] = ()
    drop_missing: bool = False
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Source:
    path: Path
    table: Table
    selection: Selection
    notes: list[str]

    def used_column(self, position: int) -> list[Cell]:
        return self.table.column(self.selection.used[position])


@contextlib.contextmanager
def blaming(path: Path, columns_of: Table | None = None) -> Iterator[None]:
    """`columns_of`: the table whose columns are being chosen, if its shape could be the cause."""
    try:
        yield
    except RanrcError as error:
        hint = long_form_hint(columns_of) if columns_of else ""
        raise RanrcError(f"{path}: {error}{hint}") from None


def open_source(path: Path, wanted: Wanted, form: Form, first: Source | None) -> Source:
    data = read_bytes(path, "data file")
    notes: list[str] = []
    expected = first.selection.names if first else wanted.names
    with blaming(path):
        table = read_arrays(data, notes) or _parse(data, wanted, form, expected, notes)
    return as_source(path, table, wanted, form, first, notes)


def _parse(
    data: bytes, wanted: Wanted, form: Form, expected: list[str], notes: list[str]
) -> Table:
    all_rows, fewest_columns = form.rows is None and not form.drop_missing, 1 + wanted.has_target
    if is_workbook(data):
        rows, note = read_workbook(data, all_rows=all_rows)
        notes.append(note)
        return lay_out(rows, [], None, fewest_columns, expected, notes)
    text, guessed = decode(data, "the file", form.encoding, remedy=", or name its --encoding")
    if guessed:
        notes.append("Read as Windows-1252 text; if names look wrong, give --encoding.")
    if text.count("\n") > MAX_LINES:
        raise RanrcError(f"the file is over the limit of {MAX_LINES:,} lines; keep a part of it")
    return (
        read_json(text, notes)
        or read_libsvm(text, expected, notes)
        or parse_text(
            text,
            notes,
            decimal=form.decimal,
            all_rows=all_rows,
            fewest_columns=fewest_columns,
            expected=expected,
        )
    )


def as_source(
    path: Path, whole: Table, wanted: Wanted, form: Form, first: Source | None, notes: list[str]
) -> Source:
    with blaming(path, whole):
        table = _first_rows(whole, form.rows, form.drop_missing)
        withhold(table, form.missing)
        if first is None:
            return Source(path, table, select_columns(table, wanted, notes), notes)
        if bool(table.header) != bool(first.table.header):
            bare, named = (first.path, path) if table.header else (path, first.path)
            raise RanrcError(f"columns are matched by name; {named} has a header, {bare} none")
        selection = match_columns(table, first.selection, strict=wanted.features is None)
        return Source(path, table, selection, notes)


def _first_rows(table: Table, count: int | None, drop_missing: bool) -> Table:
    if count is not None and not 1 <= count <= len(table.rows):
        raise RanrcError(f"--rows is {count}, but the table has data rows 1 to {len(table.rows)}")
    rows = table.rows[:count]
    if not drop_missing:  # Otherwise the number of used rows is not known yet.
        check_rows(len(rows))
    return replace(table, rows=rows)
