"""Choosing the target, the features and the owners among a table's columns."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ranrc._errors import RanrcError, did_you_mean
from ranrc._inputs.cells import Cell, as_text, is_label, is_number, shorten, tidy
from ranrc._inputs.limits import MAX_FEATURES
from ranrc._inputs.table import Table, counts_rows

_COLUMN_NUMBER = re.compile(r"(?:column ?)?(\d{1,9})")


@dataclass(frozen=True)
class Selection:
    names: list[str]  # Of all the table's columns, each different.
    features: list[int]
    target: int
    owner: int | None
    needed_cells: int  # A row may leave off the remarks and empty cells at its end, but no more.


def select_columns(
    table: Table,
    target: str | None,
    features: Sequence[str] | None,
    shard_by: str | None,
    notes: list[str],
) -> Selection:
    header = [unicodedata.normalize("NFC", name) for name in table.header or [""] * table.width]
    names = [
        f"{name} (column {n})" if name and header.count(name) > 1 else name or f"column {n}"
        for n, name in enumerate(header, 1)
    ]
    owner = None if shard_by is None else _find(shard_by, header, names)
    filled = [
        index
        for index in range(table.width)
        if header[index] or any(cell != "" for cell in _cells(table, index))
    ]
    empty = [str(index + 1) for index in range(table.width) if index not in filled]
    if empty and (target is None or features is None):
        notes.append(f"Left out empty columns: {', '.join(empty)}.")
    free = [index for index in filled if index != owner]
    if not free:
        raise RanrcError("the table has no column besides that of --shard-by")

    if target is None:
        goal = free[-1]
        besides = "" if goal == filled[-1] else " besides the owners"
        notes.append(f"No --target given: fitting the last column{besides}, {names[goal]!r}.")
    else:
        goal = _find(target, header, names)
    _refuse_text(table, [goal], names, "choose a column of numbers with --target")

    if features is None:
        chosen = [index for index in free if index != goal]
        if table.header and chosen[:1] == [0] and not header[0] and counts_rows(table.rows, 0):
            notes.append("Left out column 1, which has no name and only counts the rows.")
            del chosen[0]
    else:
        chosen = [_find(feature, header, names) for feature in features]
        for index in chosen:
            if index == goal:
                raise RanrcError(
                    f"{names[goal]!r} is both the target and a feature; "
                    "change --target or --features"
                )
            if chosen.count(index) > 1:
                raise RanrcError(f"--features names {names[index]!r} twice")

    usable = [str(index + 1) for index in chosen if _holds_numbers(table, index)]
    example = f", as in --features {','.join(usable[:MAX_FEATURES])}" if usable else ""
    _refuse_text(table, chosen, names, f"list only columns of numbers{example}")
    if not chosen:
        raise RanrcError("no feature column is left; a fit needs one besides the target")
    if len(chosen) > MAX_FEATURES:
        raise RanrcError(
            f"{len(chosen)} features are over the limit of {MAX_FEATURES}; "
            "choose fewer with --features"
        )
    last_numbers = next(index for index in reversed(filled) if _holds_numbers(table, index))
    return Selection(names, chosen, goal, owner, 1 + max(last_numbers, owner or 0))


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _find(wanted: str, header: list[str], names: list[str]) -> int:
    wanted = tidy(wanted)
    if not wanted:
        raise RanrcError("a column name is empty; look for a stray comma in --features")
    matches = [index for index, name in enumerate(names) if name == wanted] or [
        index
        for index, spellings in enumerate(zip(header, names, strict=True))
        if _fold(wanted) in map(_fold, spellings)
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


def _cells(table: Table, index: int) -> list[Cell]:
    return [row.cells[index] for row in table.rows if index < len(row.cells)]


def _holds_numbers(table: Table, index: int) -> bool:
    return any(map(is_number, _cells(table, index)))


def _refuse_text(table: Table, columns: list[int], names: list[str], remedy: str) -> None:
    if texts := [index for index in columns if not _holds_numbers(table, index)]:
        label = next(filter(is_label, _cells(table, texts[0])), None)
        holds = "has no values" if label is None else f"holds text ({shorten(as_text(label))})"
        others = f", one of {len(texts)} columns without plain numbers" if texts[1:] else ""
        raise RanrcError(f"{names[texts[0]]!r} {holds}{others}; {remedy}")
