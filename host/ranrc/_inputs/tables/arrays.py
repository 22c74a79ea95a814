"""Arrays, DataFrames and lists as tables. A DataFrame is known by its shape, not its class."""

import decimal
import math
import numbers
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Cell, Row, tidy
from ranrc._inputs.limits import MAX_COLUMNS, MAX_NODE
from ranrc._inputs.tables.table import Table

_PANDAS_GAPS = ("<NA>", "NaT")


def as_tables(data: Any) -> Table | dict[str, Table]:
    """One table, or one for each node by its owner's name: a key, or `data[0]`, `data[1]`, …"""
    parts = _parts(data)
    if parts is None:
        return as_table("data", data)
    if len(parts) > MAX_NODE:
        raise RanrcError(f"data has {len(parts)} tables, one a node; the limit is {MAX_NODE}")
    return {name: as_table(name, part) for name, part in parts.items()}


def by_label(column: Any, data: Any) -> Any:
    """A DataFrame's label may be a number, which must not be taken for a position."""
    if isinstance(column, str) or column is None:
        return column
    if np.iterable(column):
        return [by_label(item, data) for item in column]
    first = next(iter(parts.values())) if (parts := _parts(data)) else data
    labels = list(getattr(first, "columns", ()))
    return f"column {labels.index(column) + 1}" if column in labels else column


def _parts(data: Any) -> dict[str, Any] | None:
    if isinstance(data, Mapping):
        named = any(_is_table(part) and getattr(part, "ndim", 2) == 2 for part in data.values())
        return {tidy(str(owner)): part for owner, part in data.items()} if named else None
    is_list = isinstance(data, list | tuple)
    if is_list and any(isinstance(item, np.ndarray) and item.ndim == 1 for item in data):
        raise RanrcError(
            "data is a list with a 1-D array, which could be a row, a column or a node's table; "
            "stack them into one 2-D array, or give each node a 2-D array such as a[:, None]"
        )
    several = any(map(_is_table, data)) if is_list else getattr(data, "ndim", 2) == 3
    return {f"data[{i}]": part for i, part in enumerate(data)} if several else None


def _is_table(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and isinstance(item[0], list | tuple | np.ndarray)
    if isinstance(item, Mapping):
        return any(np.ndim(value) for value in item.values())
    return getattr(item, "ndim", 0) == 2 or hasattr(item, "to_numpy")


def as_table(name: str, data: Any) -> Table:
    try:
        if isinstance(data, Mapping) and any(map(_is_series, data.values())):
            data = sys.modules["pandas"].DataFrame(data)  # which pairs them by their indices
        header, grid = _header_and_grid(data)
        grid = grid[:, None] if grid.ndim == 1 else grid
        sound = grid.ndim == 2 and grid.size > 0
        rows = [Row(n, list(map(_cell, row))) for n, row in enumerate(grid.tolist(), 1)]
    except (TypeError, ValueError, LookupError, AttributeError):
        sound = False
    if not sound:
        raise RanrcError(
            f"{name} must be a file, a 2-D array or a DataFrame, with one or more rows of "
            f"equal length, or a list of them; this {type(data).__name__} is not"
        )
    if grid.shape[1] > MAX_COLUMNS:
        raise RanrcError(f"{name} has {grid.shape[1]:,} columns; the limit is {MAX_COLUMNS:,}")
    names = None if header is None else [tidy(str(label)) for label in header]
    kinds = getattr(data, "dtypes", ()) if hasattr(data, "columns") else ()
    categorical = [index for index, kind in enumerate(kinds) if str(kind) == "category"]
    return Table(names, grid.shape[1], rows, None, "row", categorical)


def _is_series(item: Any) -> bool:
    return isinstance(item, getattr(sys.modules.get("pandas"), "Series", ()))


def _header_and_grid(data: Any) -> tuple[list[Any] | None, Any]:
    if hasattr(data, "to_numpy"):
        labels = list(data.columns) if hasattr(data, "columns") else [getattr(data, "name", None)]
        return None if labels == [None] else labels, _as_objects(data.to_numpy())
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        data = {field: data[field] for field in fields}
    elif isinstance(data, list) and data and isinstance(data[0], Mapping):
        keys = dict.fromkeys(key for record in data for key in record)
        data = {key: [record.get(key) for record in data] for key in keys}
    if isinstance(data, Mapping):
        return list(data), np.ma.stack(list(map(_as_objects, data.values())), axis=1)
    return None, _as_objects(data)


def _as_objects(data: Any) -> Any:
    is_time = isinstance(data, np.ndarray) and data.dtype.kind in "mM"  # would become a count
    return np.ma.array(data.astype(str) if is_time else data, dtype=object)


def _cell(value: Any) -> Cell:
    if type(value) is float and math.isfinite(value):  # the commonest, and the next test is slow
        return value
    if isinstance(value, numbers.Real | np.bool_ | decimal.Decimal):
        try:
            return "NaN" if math.isnan(value) else float(value)
        except OverflowError:
            return math.inf
    if isinstance(value, list | tuple | np.ndarray):
        raise TypeError
    return "" if value is None or str(value) in _PANDAS_GAPS else tidy(str(value))
