"""Recognising a column that only numbers or names the rows, as pandas, R and loggers add."""

import re

from ranrc._inputs.cells import Cell, as_text, fold, is_label

_EXPORTED = re.compile(r"row[._ ]?names?|unnamed: ?\d+|qid|\.\.\.1")
_COUNTER = re.compile(
    r"#|id|index|(?:row|record|obs|entry)(?:[._ ]?(?:id|no\.?|number))?|n[or]\.?|n°"
    r"|(?:sample|reading|message|msg|packet)[._ ]?(?:id|no\.?|number)|seq"
)


def counts_rows(cells: list[Cell]) -> bool:
    """Whether these are rising whole numbers."""
    numbers = _whole_numbers(cells)
    return bool(numbers) and numbers == sorted(set(numbers))


def is_exported_index(name: str, cells: list[Cell], *, first: bool) -> bool:
    if _EXPORTED.fullmatch(fold(name)):
        return True
    if name or not first or len(set(cells)) < len(cells):
        return False
    return bool(_whole_numbers(cells)) or all(map(is_label, cells))


def is_counter(name: str, cells: list[Cell]) -> bool:
    if not _COUNTER.fullmatch(fold(name)) or not counts_rows(cells):
        return False
    low, high = _whole_numbers([cells[0], cells[-1]])
    return low <= 1 or high - low == len(cells) - 1  # unlike a price index, which also rises


def _whole_numbers(cells: list[Cell]) -> list[int]:
    texts = list(map(as_text, cells))
    return list(map(int, texts)) if all(t.isdecimal() and len(t) < 10 for t in texts) else []
