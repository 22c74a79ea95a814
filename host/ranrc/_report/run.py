"""One run folder, loaded for plotting."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._experiment.toml_file import read_experiment
from ranrc._inputs.cells import tidy
from ranrc._problem.costs import Floats
from ranrc._report.style import COLOURS
from ranrc._runs.progress import Point
from ranrc._runs.read_folder import gaps_in, read_numbers, read_summary

INTERCEPT = "intercept"


class Fit(NamedTuple):
    """Where a group of nodes ended, and where it should have."""

    nodes: list[int]
    estimates: Floats  # a row for each of those nodes that reported one
    optimum: Floats  # NaN where the data do not determine it


@dataclass(frozen=True, eq=False)
class Run:
    number: int  # from 1, in the order given
    name: str
    folder: Path
    summary: dict[str, Any]
    experiment: Experiment
    errors: Floats  # rows of time, broadcasts, error
    trace: Floats  # rows of time, node, coefficients, and any own variables
    feature_spreads: Floats  # standard deviations; none for a general cost

    @property
    def colour(self) -> str:
        return COLOURS[(self.number - 1) % len(COLOURS)]

    @property
    def subject(self) -> str:
        return str(self.summary["target"] or "a general cost")

    @property
    def features(self) -> list[str]:
        """The names of the coefficients, without the intercept."""
        names = self.summary["columns"][: -1 if _has_intercept(self.summary) else None]
        return [f"{name} (column)" if name == INTERCEPT else name for name in names]

    @property
    def columns(self) -> list[str]:
        return self.features + [INTERCEPT] * _has_intercept(self.summary)

    @property
    def is_split(self) -> bool:
        return bool(self.summary["outcome"] == "split")

    def points(self, unit: str, measure: str) -> Floats:
        """Rows of those two. The error is known at every wake, and all else now and then."""
        if measure == "error" and unit in ("time", "broadcasts"):
            points = self.errors[:, [int(unit != "time"), 2]]
        else:
            path = self.folder / "progress.csv"
            if not path.exists():
                raise RanrcError(
                    f"{self.folder} is from an earlier release, which recorded only the error "
                    "against time and broadcasts; repeat it with 'ranrc emulate --like'"
                )
            columns = [Point._fields.index(unit), Point._fields.index(measure)]
            points = read_numbers(path, len(Point._fields))[:, columns]
            if np.isnan(points[:, 0]).any():
                raise RanrcError(f"{self.folder} has no {unit}, which only a simulation counts")
        return np.asarray(points[np.isfinite(points[:, 1])])

    def fits(self) -> list[Fit]:
        """One for the live nodes or, after a split, one for each part, largest first."""
        x = self.summary["x"]
        whole = {"nodes": list(map(int, x)), "x_star": self.summary["x_star"]}
        return [
            Fit(
                part["nodes"],
                np.array([x[str(node)] for node in part["nodes"] if str(node) in x]),
                np.array(part["x_star"], float),
            )
            for part in (self.summary["parts"] if self.is_split else [whole])
        ]


def load_runs(folders: Sequence[Path]) -> list[Run]:
    given = {folder.resolve(): folder for folder in folders}
    names = [path.name for path in given]
    return [
        _load(folder, number, name if names.count(name) == 1 else folder.as_posix())
        for number, (folder, name) in enumerate(zip(given.values(), names, strict=True), 1)
    ]


def all_columns(runs: Sequence[Run]) -> list[str]:
    """Each name once. Runs are matched by name, so their columns need not be the same."""
    names = dict.fromkeys(name for run in runs for name in run.columns)
    return sorted(names, key=lambda name: name == INTERCEPT)


def _has_intercept(summary: dict[str, Any]) -> bool:
    return bool(summary.get("intercept", True))


def _load(folder: Path, number: int, name: str) -> Run:
    summary = read_summary(folder)
    summary["notes"] += [f"{gap}." for gap in gaps_in(folder)]
    size = len(summary["columns"])
    features = size - _has_intercept(summary) if summary["target"] else 0
    features *= not summary.get("own_columns")  # the table's columns are not those of x then
    data = read_numbers(folder / "data.csv", features) if features else np.empty((1, 0))
    return Run(
        number,
        tidy(name),
        folder,
        summary,
        read_experiment(folder / "experiment.toml"),
        errors=read_numbers(folder / "errors.csv", 3),
        trace=read_numbers(folder / "trace.csv", 2 + size + len(summary.get("own_columns", ()))),
        feature_spreads=data.std(axis=0),
    )
