"""Reading the used cells of each row, and leaving out or refusing a row that lacks one."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ranrc._errors import RanrcError
from ranrc._inputs.cells import (
    Cell,
    Row,
    Withheld,
    as_number,
    as_text,
    fold,
    is_missing,
    is_number,
    shorten,
    split_sign,
    tidy,
)
from ranrc._inputs.limits import check_rows
from ranrc._inputs.tables.decimals import choose_decimal
from ranrc._inputs.tables.kinds import Kind
from ranrc._inputs.tables.selection import Selection
from ranrc._inputs.tables.table import Table, name_lines
from ranrc._inputs.tables.times import as_seconds

_FILL_VALUES = 1e30  # Beyond this, --missing 9.97e36 also matches 9.96921e36.


class Record(NamedTuple):
    number: int  # among the table's data rows, from 1
    line: int
    values: list[Cell]  # of the used columns: numbers, or words
    owner: str | None


class _IncompleteRowError(Exception):
    """A row that --drop-missing may leave out."""


def withhold(table: Table, missing: Sequence[str]) -> None:
    """Marks the cells spelt as in --missing, before they pass for words or show a decimal mark."""
    if marks := {fold(tidy(mark)) for mark in missing}:
        for row in table.rows:
            row.cells[:] = [
                Withheld(cell) if isinstance(cell, str) and fold(cell) in marks else cell
                for cell in row.cells
            ]


def read_records(
    table: Table,
    selection: Selection,
    kinds: Sequence[Kind],
    *,
    decimal: str | None,
    missing: Sequence[str],
    drop_missing: bool,
    notes: list[str],
) -> list[Record]:
    columns = list(zip(selection.used, kinds, strict=True))
    numeric = [index for index, kind in columns if not (kind.of_words or kind.date_order)]
    for index, kind in columns:
        if kind.sign:
            _remove_sign(table.rows, index, kind.sign)
    decimal = choose_decimal(table.rows, numeric, table.separator, decimal, notes)
    marks = [_mark_value(tidy(mark), decimal) for mark in missing]
    numbers = [mark for mark in marks if mark is not None]

    def value(row: Row, index: int, kind: Kind) -> Cell:
        cell = row.cells[index]
        try:
            if kind.date_order:
                return _time(cell, kind.date_order)
            return _word(cell, kind) if kind.of_words else _number(cell, decimal, numbers)
        except _IncompleteRowError as problem:
            raise _IncompleteRowError(
                f"{_place(table, row, index, selection)}: {problem}"
            ) from None

    def plain_values(row: Row) -> list[Cell] | None:
        """A short cut for the commonest row, of nothing but finite numbers."""
        if len(numeric) < len(columns) or numbers:
            return None
        cells = (row.cells[index] for index in numeric)
        found: Any = [cell if type(cell) is float else as_number(cell, decimal) for cell in cells]
        return found if None not in found and math.isfinite(sum(found)) else None

    records, dropped = [], []
    for number, row in enumerate(table.rows, 1):
        try:
            _check_length(row, table.width, selection.needed_cells)
            values = plain_values(row) or [value(row, index, kind) for index, kind in columns]
            records.append(Record(number, row.line, values, _owner(table, row, selection)))
        except _IncompleteRowError as problem:
            if not drop_missing:
                raise RanrcError(
                    f"{problem}; correct it, or leave such rows out with --drop-missing"
                ) from None
            dropped.append(row.line)
        check_rows(len(records))

    if not records:
        raise RanrcError("every row lacks a number in a used column; choose other --features")
    if dropped:
        count = f"{len(dropped)} of {len(table.rows)}"
        lines = name_lines(dropped, table.row_word)
        notes.append(f"Dropped {count} rows for a missing value or text: {lines}.")
    return records


def _remove_sign(rows: list[Row], index: int, sign: str) -> None:
    for row in rows:
        if index < len(row.cells):
            number, found = split_sign(row.cells[index])
            if found == sign and is_number(number):
                row.cells[index] = number


def _mark_value(mark: str, decimal: str) -> float | None:
    """It may be typed with a point, or copied from the table."""
    return as_number(mark, decimal if "," in mark else ".")


def _check_length(row: Row, width: int, needed: int) -> None:
    """In a row of the wrong length, no cell is sure to be under its own name."""
    if not row.cells:
        raise _IncompleteRowError(f"line {row.line} is damaged or cut short")
    mismatch = f"line {row.line} has {len(row.cells)} cells for {width} columns"
    if any(cell != "" for cell in row.cells[width:]):
        raise RanrcError(f"{mismatch}; put quotes around a cell that holds the separator")
    if len(row.cells) < needed:
        raise _IncompleteRowError(mismatch)


def _place(table: Table, row: Row, index: int, selection: Selection) -> str:
    column, name = f"column {index + 1}", selection.names[index]
    return f"{table.row_word} {row.line}, {column}" + ("" if name == column else f" ({name})")


def _absent(cell: Cell) -> _IncompleteRowError:
    shown = "" if cell == "" else f" ({shorten(as_text(cell))})"
    return _IncompleteRowError(f"the value is missing{shown}")


def _number(cell: Cell, decimal: str, marks: list[float]) -> float:
    value = as_number(cell, decimal)
    if value is None and not is_missing(cell):
        raise _IncompleteRowError(f"{shorten(as_text(cell))} is not a number")
    if value is None or (marks and any(_matches(value, mark) for mark in marks)):
        raise _absent(cell)
    if not math.isfinite(value):
        raise _IncompleteRowError(f"{shorten(as_text(cell))} is not a finite number")
    return value


def _time(cell: Cell, order: str) -> float:
    if is_missing(cell):
        raise _absent(cell)
    if (seconds := as_seconds(cell, order)) is None:
        raise _IncompleteRowError(f"{shorten(as_text(cell))} is not a time")
    return seconds


def _matches(value: float, mark: float) -> bool:
    if abs(mark) > _FILL_VALUES:
        return math.isclose(value, mark, rel_tol=5e-3)
    # A table that was ever in 32-bit floats has -999.90002 for -999.9.
    is_exact = mark == float(np.float32(mark))
    return math.isclose(value, mark, rel_tol=1e-11 if is_exact else 2**-24)


def _word(cell: Cell, kind: Kind) -> Cell:
    is_category = kind.categories and type(cell) is str and fold(cell) == "none"
    if is_missing(cell) and not is_category:
        raise _absent(cell)
    return cell


def _owner(table: Table, row: Row, selection: Selection) -> str | None:
    if selection.owner is None:
        return None
    owner = as_text(row.cells[selection.owner])
    # "NA" and "Nan" can be names.
    if isinstance(owner, Withheld) or (is_missing(owner) and not owner.isalpha()):
        place = _place(table, row, selection.owner, selection)
        raise _IncompleteRowError(f"{place}: the owner is missing")
    return owner
