"""Tables whose format says what the columns are: NumPy's files, JSON and LIBSVM."""

import io
import json
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Row, is_label, shorten
from ranrc._inputs.limits import MAX_COLUMNS, check_cells
from ranrc._inputs.tables.arrays import as_table
from ranrc._inputs.tables.table import Table
from ranrc._inputs.text import zip_members

_NPY_MARK = b"\x93NUMPY"
_JSON_START = re.compile(r'\s*(?:\{\s*"|\[\s*[{\[]|\[[-\d\s.,eE+]+\]\s*$)', re.MULTILINE)
_JSON_COMMENT = re.compile(r"^ *(?:#|//|```).*", re.MULTILINE)
_JSON_LINE = re.compile(r'\{\s*".*\}')
_LIBSVM_LINE = re.compile(
    r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?:\s+qid:(\S+))?((?:\s+\d{1,9}:[-+.\w]+)*)"
)
_NO_TIME_OF_DAY = re.compile(r"\s\d+:(?![0-5]\d$)")


def read_arrays(data: bytes, notes: list[str]) -> Table | None:
    """An .npy file, or the arrays of an .npz file side by side."""
    members = zip_members(data)
    if not data.startswith(_NPY_MARK) and not (members and members[0].endswith(".npy")):
        return None
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {name: loaded[name] for name in loaded} if members else {"": loaded}
    except Exception as error:  # NumPy passes on whatever its zip and header parsers raise.
        raise RanrcError(f"this is no readable NumPy file of numbers ({error})") from None
    check_cells(sum(array.size for array in arrays.values()))
    arrays = {name: array for name, array in arrays.items() if array.ndim}
    if len({len(a) for a in arrays.values()}) != 1 or any(a.ndim > 2 for a in arrays.values()):
        shapes = ", ".join(f"{name} {array.shape}".strip() for name, array in arrays.items())
        raise RanrcError(f"its arrays make no table with a row for each reading: {shapes}")
    if len(arrays) == 1:
        return as_table("the file", *arrays.values())
    notes.append(f"Put the arrays {', '.join(arrays)} side by side.")
    columns = {
        f"{name}{number}" if array.ndim == 2 else name: column
        for name, array in arrays.items()
        for number, column in enumerate(array.reshape(len(array), -1).T, 1)
    }
    return as_table("the file", columns)


def read_json(text: str, notes: list[str]) -> Table | None:
    """One document, or one on each line. A line that is no JSON becomes a row with no cells."""
    text = _JSON_COMMENT.sub("", text)
    bare = (line.strip().removesuffix(",") for line in text.split("\n"))
    lines = {number: line for number, line in enumerate(bare, 1) if line}
    if not _JSON_START.match(text) and not _is_mostly(lines, _JSON_LINE):
        return None
    whole = _parsed(text)
    if not isinstance(whole, Exception):
        return _table_of(dict(enumerate(_records_in(whole, notes), 1)), "row")
    parsed = {number: _parsed(line) for number, line in lines.items()}
    records = {n: record for n, record in parsed.items() if isinstance(record, dict | list)}
    if 2 * len(records) <= len(lines):
        raise RanrcError(f"its JSON is damaged or cut short ({whole})")
    table = _table_of(records, "line")
    return replace(table, rows=sorted(table.rows + [Row(n, []) for n in lines.keys() - records]))


def read_libsvm(text: str, expected: Collection[str], notes: list[str]) -> Table | None:
    """Lines of `label index:value …`. `expected` names may add columns that are 0 throughout."""
    bare = (line.partition("#")[0].strip() for line in text.split("\n"))
    lines = {number: line for number, line in enumerate(bare, 1) if line}
    if not _is_mostly(lines, _LIBSVM_LINE) or not any(map(_NO_TIME_OF_DAY.search, lines.values())):
        return None
    read = []
    for number, line in lines.items():
        found = _LIBSVM_LINE.fullmatch(line)
        pairs = [pair.split(":") for pair in found[3].split()] if found else []
        values = {int(index): value for index, value in pairs}
        if not found or len(values) < len(pairs):
            raise RanrcError(
                f"line {number}: expected 'label index:value …' with each index once, "
                f"found {shorten(line)}"
            )
        read.append((number, found[1], found[2], values))
    indices = {1, *(int(name[1:]) for name in expected if re.fullmatch(r"x\d{1,3}", name))}
    indices.update(*(values for *_, values in read))
    if max(indices) > MAX_COLUMNS:
        raise RanrcError(f"it has the index {max(indices):,}; the limit is {MAX_COLUMNS:,}")
    span, has_qid = range(min(indices), max(indices) + 1), any(qid for _, _, qid, _ in read)
    check_cells(len(read) * len(span))
    header = [f"x{index}" for index in span] + ["qid"] * has_qid + ["label"]
    notes.append("Read as LIBSVM: the column x1 is the index 1, and an absent index is 0.")
    rows = [
        Row(number, [*(values.get(i, 0.0) for i in span), *[qid or ""] * has_qid, label])
        for number, label, qid, values in read
    ]
    return Table(header, len(header), rows, separator=None)


def _is_mostly(lines: dict[int, str], form: re.Pattern[str]) -> bool:
    sample = list(lines.values())[:100]
    return 2 * sum(bool(form.fullmatch(line)) for line in sample) > len(sample)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        return error


def _records_in(document: Any, notes: list[str]) -> list[Any]:
    """As pandas, web services and scripts arrange them."""
    if isinstance(document, list):
        return document
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    if {"columns", "data"} <= lists.keys():
        return [lists["columns"], *lists["data"]]
    if len({len(value) for value in lists.values()}) == 1 and len(lists) > 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    if len(lists) == 1:
        notes.append(f"Read the list {next(iter(lists))!r}.")
        return list(*lists.values())
    if lists or not all(isinstance(value, dict) for value in document.values()):
        raise RanrcError("its JSON must hold one list of rows, or columns of equal length")
    if all(key[:1].isdigit() for key in document):
        return list(document.values())
    keys = dict.fromkeys(key for column in document.values() for key in column)
    return [{name: column.get(key) for name, column in document.items()} for key in keys]


def _table_of(records: dict[int, Any], row_word: str) -> Table:
    """Objects name their columns. Lists have the names in the first, if that is all text."""
    items = list(records.values())
    if items and all(isinstance(item, dict) for item in items):
        items = [_flattened(item, "") for item in items]
        check_cells(len(items) * len(set().union(*items)))
    table = as_table("its JSON", items)
    rows = [Row(line, row.cells) for line, row in zip(records, table.rows, strict=True)]
    if table.header is None and rows[1:] and all(map(is_label, rows[0].cells)):
        return Table(list(map(str, rows[0].cells)), table.width, rows[1:], None, row_word)
    return replace(table, rows=rows, row_word=row_word)


def _flattened(value: Any, name: str) -> dict[str, Any]:
    """{"air": {"temp": 20}} has the column air.temp, and a list's entries count from 1."""
    if not isinstance(value, dict | list):
        return {name: value}
    flat: dict[str, Any] = {}
    for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
        flat |= _flattened(item, f"{name}.{key}" if name else str(key))
    return flat
