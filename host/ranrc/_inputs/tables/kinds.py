"""Deciding how a column is to be read."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Cell, as_text, is_label, is_number, name_some, shorten, split_sign
from ranrc._inputs.limits import MAX_FEATURES
from ranrc._inputs.tables.table import Table
from ranrc._inputs.tables.times import date_order, is_time
from ranrc._inputs.tables.words import distinct_words, look_like_categories

_READING = re.compile(r"_?(?:value|state|reading)", re.IGNORECASE)


class Kind(NamedTuple):
    sign: str = ""  # such as % or $, beside each number
    two_words: bool = False
    categories: bool = False
    date_order: str = ""  # of a column of times

    @property
    def of_words(self) -> bool:
        return self.two_words or self.categories


def target_kind(name: str, cells: Sequence[Cell], *, words: bool) -> Kind:
    """`words`: the cost may be one of two classes."""
    if kind := _kind_of_numbers(name, cells):
        return kind
    if words and any(map(is_label, cells)):
        return Kind(two_words=True)
    two = len(distinct_words(list(filter(is_label, cells)))) == 2
    remedy = "choose a column of numbers with --target" + ", or use --cost logistic" * two
    raise RanrcError(f"{_describe(name, cells)}; {remedy}")


def feature_kinds(
    columns: dict[int, tuple[str, Sequence[Cell]]],
    categorical: Collection[int],
    *,
    named: bool,
    expand: bool,
) -> list[Kind]:
    """`columns` are by index. `named`: the user listed them. `expand`: one may become several."""
    kinds = {
        index: Kind(categories=True)
        if expand and index in categorical
        else _kind_of_numbers(name, cells)
        or _kind_of_times(name, cells, named, expand)
        or _kind_of_words(cells, named, expand)
        for index, (name, cells) in columns.items()
    }
    if texts := [index for index, kind in kinds.items() if kind is None]:
        usable = [str(index + 1) for index in kinds if index not in texts][:MAX_FEATURES]
        example = f", as in --features {','.join(usable)}" if usable else ""
        name, cells = columns[texts[0]]
        others = f", one of {len(texts)} columns without plain numbers" if texts[1:] else ""
        could_expand = expand and not named and any(map(is_label, cells))
        use = "to fit a trend in time" if any(map(is_time, cells)) else "if it holds categories"
        raise RanrcError(
            f"{_describe(name, cells)}{others}; list only columns of numbers{example}"
            + f", or list it too {use}" * could_expand
        )
    return [kind for kind in kinds.values() if kind]


def long_form_hint(table: Table) -> str:
    """To add to an error, if one column holds the values of all sensors and another names them."""
    columns = [(name, table.column(index)) for index, name in enumerate(table.header or ())]
    numeric = [name for name, cells in columns if any(map(is_number, cells))]
    is_timed = any(cells and is_time(cells[0]) for _, cells in columns)
    values = (
        numeric if is_timed and len(numeric) == 1 else list(filter(_READING.fullmatch, numeric))
    )
    for name, cells in columns if values else ():
        words = [] if name in numeric or any(map(is_time, cells)) else distinct_words(cells)
        if 2 <= len(words) <= len(cells) / 2:
            return (
                f". The table has a row for each reading, with its sensor in {name!r} "
                f"({name_some(words)}) and its value in {values[0]!r}; a fit needs a column for "
                "each sensor, so pivot it first"
            )
    return ""


def _kind_of_numbers(name: str, cells: Sequence[Cell]) -> Kind | None:
    """One number is enough, so that no slip turns a column of numbers into categories."""
    signs = set()
    for cell in filter(is_number, cells):
        if not (sign := split_sign(cell)[1]):
            return Kind()
        signs.add(sign)
    if len(signs) > 1:
        raise RanrcError(f"{name!r} mixes {' and '.join(sorted(signs))}; use one unit throughout")
    return Kind(sign=signs.pop()) if signs else None


def _kind_of_times(name: str, cells: Sequence[Cell], named: bool, expand: bool) -> Kind | None:
    """A regression gets a trend only if asked. A few days that come again are categories."""
    has_clock = any(":" in as_text(cell) for cell in cells)
    if expand and (
        not named or (not has_clock and len(set(cells)) <= min(MAX_FEATURES + 1, len(cells) / 2))
    ):
        return None
    order = date_order(name, cells)
    return Kind(date_order=order) if order else None


def _kind_of_words(cells: Sequence[Cell], named: bool, expand: bool) -> Kind | None:
    words = distinct_words(list(filter(is_label, cells)))
    if not words or not (named or look_like_categories(cells)):
        return None
    if expand:
        return Kind(categories=True)
    return Kind(two_words=True) if len(words) == 2 else None


def _describe(name: str, cells: Sequence[Cell]) -> str:
    label = next(filter(is_label, cells), None)
    holds = "has no values" if label is None else f"holds text ({shorten(as_text(label))})"
    return f"{name!r} {holds}"
