"""One sweep's table, loaded for plotting."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ranrc._errors import RanrcError
from ranrc._experiment.options import MEANINGFUL_WITH, OPTIONS
from ranrc._inputs.text import read_text
from ranrc._problem.costs import Floats
from ranrc._runs.sweep_table import BOOKKEEPING, RESULTS, Row, parse_curve, parse_table

BROADCASTS, BYTES = "broadcasts", "bytes"
_WHOLE_ENDING = re.compile(r'-[0-9a-f]{12}"?$')  # of a fingerprint


@dataclass(frozen=True)
class Trial:
    """One row."""

    options: dict[str, str]  # the varied ones, with the seed
    outcome: str
    cause: str
    error: float  # at the end; inf if there is none
    costs: dict[str, float]  # to the tolerance; inf if it was not reached, NaN if not recorded
    curve: Floats  # rows of broadcasts, bytes, error


class Spread(NamedTuple):
    least: float
    median: float
    greatest: float


@dataclass(frozen=True)
class Sweep:
    name: str
    axes: list[str]  # the columns that were varied, without the seed
    trials: list[Trial]
    tolerances: list[float]

    @property
    def units(self) -> list[str]:
        """Format 1 has no bytes."""
        return [BROADCASTS, BYTES] if any(len(t.curve) for t in self.trials) else [BROADCASTS]

    @property
    def method_axes(self) -> list[str]:
        """Those that say which method ran, as opposed to what it ran on."""
        steps = [name for name, (owner, _) in MEANINGFUL_WITH.items() if owner == "method"]
        known = {name.removesuffix("_option") for name in self.axes} & OPTIONS.keys()
        known -= {"method", "coordinates", *steps}
        return [name for name in self.axes if name.removesuffix("_option") not in known]

    def text_of(self, axis: str, value: str) -> str:
        """A file goes by its name, unless another has the same."""
        if re.fullmatch(r"-?\d+\.0", value):
            return value.removesuffix(".0")
        values = {trial.options[axis] for trial in self.trials}
        is_unique = len({Path(other).name for other in values}) == len(values)
        return (Path(value).name if is_unique else value) or "default"

    def label(self, axes: Sequence[str], values: Sequence[str]) -> str:
        words = [
            self.text_of(axis, value)
            if axis == "method"
            else f"{axis} {self.text_of(axis, value)}"
            for axis, value in zip(axes, values, strict=True)
            if value
        ]
        return ", ".join(words) or ("default" if axes else "all runs")


def load_sweep(path: Path) -> Sweep:
    text = read_text(path, "sweep table")
    if not _WHOLE_ENDING.search(text):  # a killed sweep may tear the last line
        text = text[: text.rfind("\n") + 1]
    rows = parse_table(text, path)
    if rows is None:
        raise RanrcError(f"{path} is neither a run folder nor a table that 'ranrc sweep' wrote")
    if not rows:
        raise RanrcError(f"{path} holds no run yet; finish the sweep first")
    columns = list(rows[0])
    if "seed" in columns[: (end := columns.index("fingerprint"))]:
        columns = columns[:end]  # any further ones are the user's notes
    varied = [name for name in columns if name not in (*RESULTS, *BOOKKEEPING)]
    try:
        trials = [_trial(row, varied) for row in rows]
        tolerances = {_number(row["tolerance_used"]) for row in rows if row["tolerance_used"]}
    except ValueError as error:
        raise RanrcError(f"{path} is damaged ({error}); delete that row") from None
    axes = [name for name in varied if name != "seed"]
    return Sweep(path.name, axes, trials, sorted(tolerances))


def grouped(trials: Iterable[Trial], axes: Sequence[str]) -> dict[tuple[str, ...], list[Trial]]:
    """By their values on these axes, in the table's order."""
    groups: dict[tuple[str, ...], list[Trial]] = {}
    for trial in trials:
        groups.setdefault(tuple(trial.options[axis] for axis in axes), []).append(trial)
    return groups


def spread(values: Iterable[float]) -> Spread:
    """A run that never arrived counts as infinite, so that failing cannot improve a median."""
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    return Spread(min(known), float(np.median(known)), max(known))


def _trial(row: Row, varied: Sequence[str]) -> Trial:
    cells = {name: cell.strip().removeprefix("'") for name, cell in row.items()}
    cost = _count(cells["broadcasts_to_tolerance"])
    sent = _count(cells["bytes_to_tolerance"]) if cells["format"] != "1" else math.nan
    return Trial(
        {name: cells[name] for name in varied},
        cells["outcome"],
        cells["cause"],
        _number(cells["error"]),
        {BROADCASTS: cost, BYTES: sent},
        parse_curve(cells["curve"])[:, :3],
    )


def _count(cell: str) -> float:
    """A spreadsheet may have grouped its digits."""
    return _number(re.sub(r"[,.\s'](?=\d{3}\b)", "", cell))


def _number(cell: str) -> float:
    return float(cell.replace(",", ".") or "inf")
