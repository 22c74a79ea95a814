"""Choosing the target, the features and the owners among a table's columns."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ranrc._errors import RanrcError, did_you_mean
from ranrc._inputs.cells import fold, is_number, tidy
from ranrc._inputs.tables.row_labels import is_counter, is_exported_index
from ranrc._inputs.tables.table import Table

_COLUMN_NUMBER = re.compile(r"(?:column ?)?(\d{1,9})")


@dataclass(frozen=True)
class Wanted:
    """The columns asked for. Each is a name in any letter case, or a number from 1."""

    target: str | None = None
    features: Sequence[str] | None = None
    shard_by: str | None = None
    has_target: bool = True
    words_in_target: bool = False  # two words, for two classes
    for_boards: bool = True  # which hold few coefficients

    @property
    def names(self) -> list[str]:
        return [name for name in (self.target, *(self.features or ()), self.shard_by) if name]


@dataclass(frozen=True)
class Selection:
    names: list[str]  # Of all the table's columns, each different.
    used: list[int]  # The features, then any target.
    target: int | None
    owner: int | None
    needed_cells: int  # A row may leave off the remarks and empty cells at its end, but no more.


def select_columns(table: Table, wanted: Wanted, notes: list[str]) -> Selection:
    header, names = _names(table)
    owner = None if wanted.shard_by is None else _find(wanted.shard_by, header, names)
    filled = _filled_columns(table, header)
    empty = [str(index + 1) for index in range(table.width) if index not in filled]
    if empty and (wanted.target is None or wanted.features is None):
        notes.append(f"Left out empty columns: {', '.join(empty)}.")
    free = [index for index in filled if index != owner]
    if not free:
        raise RanrcError("the table has no column besides that of --shard-by")

    goal = None if wanted.target is None else _find(wanted.target, header, names)
    if goal is None and wanted.has_target:
        labels = _row_labels(table, free[-1:], counters=True) if len(free) > 2 else []
        goal = free[-2 if labels else -1]
        others = "the row labels" if labels else "the owners"
        besides = "" if goal == filled[-1] else f" besides {others}"
        notes.append(f"No --target given: fitting the last column{besides}, {names[goal]!r}.")

    if wanted.features is None:
        chosen = [index for index in free if index != goal]
        # A counter stays if a cost takes the row by position, or if there is no other feature.
        for index in _row_labels(table, chosen, counters=wanted.has_target and len(chosen) > 1):
            chosen.remove(index)
            notes.append(
                f"Left out {names[index]!r}, which only counts the rows or names them; "
                "--features can put it back."
            )
    else:
        chosen = [_find(feature, header, names) for feature in _rejoin(wanted.features, names)]
    for index in chosen:
        if index == goal:
            raise RanrcError(
                f"{names[index]!r} is both the target and a feature; change --target or --features"
            )
        if chosen.count(index) > 1:
            raise RanrcError(f"--features names {names[index]!r} twice")
    used = chosen if goal is None else [*chosen, goal]
    return Selection(names, used, goal, owner, _needed_cells(table, [*used, owner or 0]))


def match_columns(table: Table, first: Selection, *, strict: bool) -> Selection:
    """The columns named as those used in the first file. `strict`: it may have no others."""
    header, names = _names(table)
    folded = list(map(fold, names))
    used = []
    for name in (first.names[index] for index in first.used):
        if name not in names and folded.count(fold(name)) != 1:
            hint = did_you_mean(name, set(names) - set(first.names))
            raise RanrcError(f"no column {name!r}{hint}, which the first file has")
        used.append(names.index(name) if name in names else folded.index(fold(name)))
    known = set(map(fold, first.names))
    unknown = [i for i in _filled_columns(table, header) if strict and folded[i] not in known]
    for index in unknown:
        if index not in _row_labels(table, [index], counters=True):
            raise RanrcError(
                f"the first file has no column {names[index]!r}; "
                "choose those that all files have with --features and --target"
            )
    target = None if first.target is None else used[-1]
    return Selection(names, used, target, None, _needed_cells(table, used))


def _names(table: Table) -> tuple[list[str], list[str]]:
    """The header as it is written, and with a different name for each column."""
    header = [unicodedata.normalize("NFC", name) for name in table.header or [""] * table.width]
    return header, [
        f"{name} (column {n})" if name and header.count(name) > 1 else name or f"column {n}"
        for n, name in enumerate(header, 1)
    ]


def _filled_columns(table: Table, header: list[str]) -> list[int]:
    return [
        index
        for index in range(table.width)
        if header[index] or any(cell != "" for cell in table.column(index))
    ]


def _row_labels(table: Table, columns: list[int], *, counters: bool) -> list[int]:
    """`counters`: also those that only a name such as "id" and their rising gives away."""
    return [
        index
        for index, name in enumerate(table.header or ())
        if index in columns
        and (
            is_exported_index(name, table.column(index), first=index == 0)
            or (counters and is_counter(name, table.column(index)))
        )
    ]


def _needed_cells(table: Table, used: list[int]) -> int:
    numeric = (i for i in reversed(range(table.width)) if any(map(is_number, table.column(i))))
    return 1 + max([next(numeric, 0), *used])


def _rejoin(pieces: Sequence[str], names: list[str]) -> list[str]:
    """--features was split at every comma, also at those within a name."""

    def key(name: str) -> str:
        return re.sub(r" ?, ?", ",", fold(tidy(name)))

    by_key = {key(name): name for name in names}
    joined, start = [], 0
    while start < len(pieces):
        name, end = pieces[start], start + 1
        for stop in range(start + 2, len(pieces) + 1):
            run = pieces[start:stop]
            whole = by_key.get(key(",".join(run)))
            if whole and not all(key(piece) in by_key for piece in run):
                name, end = whole, stop
        joined.append(name)
        start = end
    return joined


def _find(wanted: str, header: list[str], names: list[str]) -> int:
    wanted = tidy(wanted)
    if not wanted:
        raise RanrcError("a column name is empty; look for a stray comma in --features")
    matches = [index for index, name in enumerate(names) if name == wanted] or [
        index
        for index, spellings in enumerate(zip(header, names, strict=True))
        if fold(wanted) in map(fold, spellings)
    ]
    number = _COLUMN_NUMBER.fullmatch(wanted.casefold())
    if number and 1 <= int(number[1]) <= len(names) and (wanted.isdecimal() or not matches):
        matches = sorted({*matches, int(number[1]) - 1})
    if len(matches) == 1:
        return matches[0]
    if matches:
        choices = " or ".join(f"'column {index + 1}'" for index in matches)
        raise RanrcError(f"{wanted!r} fits more than one column; write {choices}")
    if number or not any(header):
        unnamed = "" if any(header) else "the table has no header, and "
        raise RanrcError(f"no column {wanted!r}; {unnamed}columns count from 1 to {len(names)}")
    listed = ", ".join(names[:30]) + ", …" * (len(names) > 30)
    raise RanrcError(f"no column {wanted!r}{did_you_mean(wanted, names)}; there are {listed}")
