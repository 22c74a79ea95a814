"""A user's table as the numbers to fit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Row, as_number, as_text, is_missing, shorten
from ranrc._inputs.decimals import choose_decimal
from ranrc._inputs.limits import check_rows
from ranrc._inputs.selection import Selection, select_columns
from ranrc._inputs.table import Table, name_lines, parse_table
from ranrc._inputs.text import read_bytes

# An apostrophe keeps a spreadsheet from evaluating a name, as in a run folder's data.csv.
_TEXT_MARK = re.compile(r"^'(?=[-=+@.\d])")


@dataclass(frozen=True)
class Dataset:
    feature_names: tuple[str, ...]
    target_name: str
    features: NDArray[np.float64]
    targets: NDArray[np.float64]
    row_numbers: NDArray[np.int64]  # Among the file's data rows, from 1; dropped rows leave holes.
    owners: tuple[str, ...] | None
    dropped: int
    notes: tuple[str, ...]  # For the user: everything that was skipped or interpreted.


class _IncompleteRowError(Exception):
    """A row that --drop-missing may leave out."""


def load_dataset(
    path: Path,
    *,
    target: str | None = None,
    features: Sequence[str] | None = None,
    rows: int | None = None,
    drop_missing: bool = False,
    shard_by: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Read a text or .xlsx table. A column is a name in any letter case, or a number from 1."""
    data = read_bytes(path, "data file")
    notes: list[str] = []
    try:
        whole = parse_table(data, encoding, notes, all_rows=rows is None and not drop_missing)
        table = _first_rows(whole, rows, drop_missing)
        selection = select_columns(table, target, features, shard_by, notes)
        return _convert(table, selection, decimal, drop_missing, notes)
    except RanrcError as error:
        raise RanrcError(f"{path}: {error}") from None


def _first_rows(table: Table, count: int | None, drop_missing: bool) -> Table:
    if count is not None and not 1 <= count <= len(table.rows):
        raise RanrcError(f"--rows is {count}, but the table has data rows 1 to {len(table.rows)}")
    rows = table.rows[:count]
    if not drop_missing:  # Otherwise the number of used rows is not known yet.
        check_rows(len(rows))
    return replace(table, rows=rows)


def _convert(
    table: Table, selection: Selection, decimal: str | None, drop_missing: bool, notes: list[str]
) -> Dataset:
    used = [*selection.features, selection.target]
    decimal = choose_decimal(table.rows, used, table.separator, decimal, notes)
    values, numbers, owners, dropped = [], [], [], []
    for number, row in enumerate(table.rows, 1):
        try:
            _check_length(row, table, selection)
            record = [_value(row, index, selection, decimal) for index in used]
            if selection.owner is not None:
                owners.append(_owner(row, selection.owner, selection))
        except _IncompleteRowError as problem:
            if not drop_missing:
                raise RanrcError(
                    f"{problem}; correct it, or leave such rows out with --drop-missing"
                ) from None
            dropped.append(row)
            continue
        values.append(record)
        numbers.append(number)
        check_rows(len(values))

    if not values:
        raise RanrcError("every row lacks a number in a used column; choose other --features")
    if dropped:
        notes.append(
            f"Dropped {len(dropped)} of {len(table.rows)} rows "
            f"for a missing value or text: {name_lines(dropped)}."
        )
    names = [_TEXT_MARK.sub("", name) for name in selection.names]
    matrix = np.array(values, dtype=np.float64)
    return Dataset(
        feature_names=tuple(names[index] for index in selection.features),
        target_name=names[selection.target],
        features=matrix[:, :-1].copy(),
        targets=matrix[:, -1].copy(),
        row_numbers=np.array(numbers, dtype=np.int64),
        owners=None if selection.owner is None else tuple(owners),
        dropped=len(dropped),
        notes=tuple(notes),
    )


def _check_length(row: Row, table: Table, selection: Selection) -> None:
    """In a row of the wrong length, no cell is sure to be under its own name."""
    mismatch = f"line {row.line} has {len(row.cells)} cells for {table.width} columns"
    if any(cell != "" for cell in row.cells[table.width :]):
        raise RanrcError(f"{mismatch}; put quotes around a cell that holds the separator")
    if len(row.cells) < selection.needed_cells:
        raise _IncompleteRowError(mismatch)


def _place(row: Row, index: int, selection: Selection) -> str:
    column, name = f"column {index + 1}", selection.names[index]
    return f"line {row.line}, {column}" + ("" if name == column else f" ({name})")


def _value(row: Row, index: int, selection: Selection, decimal: str) -> float:
    cell = row.cells[index]
    value = as_number(cell, decimal)
    if value is not None and math.isfinite(value):
        return value
    text = shorten(as_text(cell))
    if is_missing(cell):
        problem = "the value is missing" + ("" if cell == "" else f" ({text})")
    else:
        problem = f"{text} is not a {'number' if value is None else 'finite number'}"
    raise _IncompleteRowError(f"{_place(row, index, selection)}: {problem}")


def _owner(row: Row, index: int, selection: Selection) -> str:
    owner = as_text(row.cells[index])
    if is_missing(owner) and not owner.isalpha():  # "NA" and "Nan" can be names.
        raise _IncompleteRowError(f"{_place(row, index, selection)}: the owner is missing")
    return owner
