"""One sweep's table, loaded for plotting."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ranrc._errors import RanrcError
from ranrc._experiment.options import MEANINGFUL_WITH, OPTIONS
from ranrc._inputs.text import read_text
from ranrc._problem.costs import Floats
from ranrc._runs.progress import Point
from ranrc._runs.sweep_table import BOOKKEEPING, RESULTS, Row, parse_curve, parse_table

BROADCASTS, BYTES = "broadcasts", "bytes"
_LABEL = "label"
_WHOLE_ENDING = re.compile(r'-[0-9a-f]{12}"?$')  # of a fingerprint


@dataclass(frozen=True)
class Trial:
    """One row."""

    options: dict[str, str]  # the varied ones, with the seed
    outcome: str
    cause: str
    error: float  # at the end; inf if there is none
    costs: dict[str, float]  # to the tolerance; inf if it was not reached, NaN if not recorded
    curve: Floats  # a row for each `Point`
    kind: str  # "emulated" or "ideal"
    is_tuning: bool

    def values(self, axes: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.options[axis] for axis in axes)

    def points(self, unit: str, measure: str) -> Floats:
        """Those that a logarithmic axis can show."""
        points = self.curve[:, [Point._fields.index(unit), Point._fields.index(measure)]]
        return np.asarray(points[np.isfinite(points).all(axis=1) & (points[:, 1] > 0)])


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
    # If only the best settings are left:
    tuned_axes: Sequence[str] = ()  # on which they were chosen; `axes` then lacks these
    tuning: Sequence[Trial] = ()  # the runs that they were chosen by

    @property
    def units(self) -> list[str]:
        """Format 1 has no bytes."""
        return [BROADCASTS, BYTES] if any(len(t.curve) for t in self.trials) else [BROADCASTS]

    @cached_property
    def method_axes(self) -> list[str]:
        """Those that say which method ran, as opposed to what it ran on."""
        steps = [name for name, (owner, _) in MEANINGFUL_WITH.items() if owner == "method"]
        known = {name.removesuffix("_option") for name in self.axes} & OPTIONS.keys()
        known -= {"method", "coordinates", *steps}
        by_label = grouped(self.trials, [_LABEL]).values() if _LABEL in self.axes else ()
        return [
            name
            for name in self.axes
            if name.removesuffix("_option") not in known
            or len({frozenset(t.options[name] for t in trials) for trials in by_label}) > 1
        ]

    @cached_property
    def setting_axes(self) -> list[str]:
        """Those on which a method is tuned."""
        return [name for name in self.method_axes if name not in (_LABEL, "method")]

    @property
    def kinds(self) -> Counter[str]:
        return Counter(trial.kind for trial in self.trials)

    def text_of(self, axis: str, value: str) -> str:
        """A file goes by its name, unless another has the same."""
        if axis == _LABEL:
            return value
        if re.fullmatch(r"-?\d+\.0", value):
            return value.removesuffix(".0")
        values = {trial.options[axis] for trial in self.trials}
        is_unique = len({Path(other).name for other in values}) == len(values)
        return (Path(value).name if is_unique else value) or "default"

    def label(self, axes: Sequence[str], values: Sequence[str]) -> str:
        words = [
            self.text_of(axis, value)
            if axis in (_LABEL, "method")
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
    return sweep_of(path, rows)


def sweep_of(path: Path, rows: Sequence[Row]) -> Sweep:
    columns = list(rows[0])
    if "seed" in columns[: (end := columns.index("fingerprint"))]:
        columns = columns[:end]  # any further ones are the user's notes
    varied = [name for name in columns if name not in (*RESULTS, *BOOKKEEPING)]
    try:
        trials = [_trial(row, varied) for row in rows]
        tolerances = {_number(row["tolerance_used"]) for row in rows if row["tolerance_used"]}
    except ValueError as error:
        raise RanrcError(f"{path} is damaged ({error}); delete that row") from None
    unshown = ("seed", "method") if _LABEL in varied else ("seed",)
    axes = [name for name in varied if name not in unshown]
    return Sweep(path.name, axes, trials, sorted(tolerances))


def grouped(trials: Iterable[Trial], axes: Sequence[str]) -> dict[tuple[str, ...], list[Trial]]:
    """By their values on these axes, in the table's order."""
    groups: dict[tuple[str, ...], list[Trial]] = {}
    for trial in trials:
        groups.setdefault(trial.values(axes), []).append(trial)
    return groups


def spread(values: Iterable[float]) -> Spread:
    """A run that never arrived counts as infinite, so that failing cannot improve a median."""
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    return Spread(min(known), float(np.median(known)), max(known))


def _trial(row: Row, varied: Sequence[str]) -> Trial:
    cells = {name: cell.strip().removeprefix("'") for name, cell in row.items()}
    cost = _count(cells["broadcasts_to_tolerance"])
    sent = _count(cells["bytes_to_tolerance"]) if cells["format"] != "1" else math.nan
    curve, costs = parse_curve(cells["curve"]), {BROADCASTS: cost, BYTES: sent}
    for unit in ("messages", "time"):
        is_known = len(curve) and math.isfinite(cost)
        column = curve[:, Point._fields.index(unit)]
        costs[unit] = float(np.interp(cost, curve[:, 0], column)) if is_known else math.inf
    return Trial(
        {name: cells[name] for name in varied},
        cells["outcome"],
        cells["cause"],
        _number(cells["error"]),
        costs,
        curve,
        cells["run_kind"] or "emulated",
        cells["is_tuning"].lower() == "true",
    )


def _count(cell: str) -> float:
    """A spreadsheet may have grouped its digits."""
    return _number(re.sub(r"[,.\s'](?=\d{3}\b)", "", cell))


def _number(cell: str) -> float:
    return float(cell.replace(",", ".") or "inf")
