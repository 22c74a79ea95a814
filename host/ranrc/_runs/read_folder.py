"""Reads a run folder back."""

import json
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._experiment.toml_file import read_experiment
from ranrc._runs.summary import FORMAT

_ENOUGH_WAKES = 8  # at both ends, to call a silent link dead
_INPUTS = ("data.csv", "edges.txt")
_SUMMARY: dict[Any, tuple[str, ...]] = {
    str: ("mode", "outcome"),
    str | None: ("cause", "target"),
    int: ("success", "rows", "broadcasts", "restarts"),
    int | float: ("tolerance", "time_s"),
    int | float | None: ("error", "broadcasts_to_tolerance"),
    list: ("columns", "notes", "parts", "events", "links"),
    list | None: ("x_star",),
    dict: ("x", "nodes"),
}
_EVENT = {int | float: ("time_s",), str: ("kind", "text")}
_NODE = {int: ("live", "wakes"), list: ("failures",), list | None: ("position",)}


@dataclass(frozen=True, eq=False)
class StoredRun:
    """What `ranrc.read_run` gives. As in SciPy's results, `run["trace"]` is `run.trace`."""

    summary: dict[str, Any]
    trace: dict[str, NDArray[Any]]
    errors: dict[str, NDArray[Any]]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


def read_stored_run(folder: Path) -> StoredRun:
    summary = read_summary(folder)
    end, own = 2 + len(summary["columns"]), len(summary.get("own_columns", ()))
    trace = read_numbers(folder / "trace.csv", end + own)
    errors = read_numbers(folder / "errors.csv", 3)
    for gap in gaps_in(folder, ["errors.csv", "trace.csv"]):
        warnings.warn(gap, stacklevel=3)
    return StoredRun(
        summary,
        {"time": trace[:, 0], "node": trace[:, 1].astype(int), "x": trace[:, 2:end]}
        | ({"own": trace[:, end:]} if own else {}),
        {"time": errors[:, 0], "broadcasts": errors[:, 1].astype(int), "error": errors[:, 2]},
    )


def read_numbers(path: Path, width: int) -> NDArray[np.float64]:
    """The first columns. A last line with no end was torn by a kill, and is left out."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*contained no data")
            file.readline()
            lines = (line.decode() for line in file if line.endswith(b"\n"))
            return np.loadtxt(lines, delimiter=",", usecols=range(width), ndmin=2)
    except FileNotFoundError:
        raise RanrcError(f"{path} is missing; the whole run folder is needed") from None
    except ValueError as error:
        raise RanrcError(f"{path} is damaged ({error}); remove that row") from None


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.is_file():
        raise RanrcError(f"{folder} is not a run folder: {_what_it_is(folder)}")
    try:
        summary = json.loads(path.read_bytes())
        if (found := summary["format"]) > FORMAT:
            raise RanrcError(
                f"{path} has format {found}, and this ranrc reads {FORMAT}; upgrade it"
            )
        _check(summary)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"no {error}" if isinstance(error, KeyError) else error
        raise RanrcError(f"{path} is damaged ({cause}); restore it, or run again") from None
    return dict(summary)


def gaps_in(
    folder: Path, names: Collection[str] = (*_INPUTS, "errors.csv", "trace.csv")
) -> list[str]:
    """A sentence on each of these files that is cut short, as by a copy that did not finish.

    A summary is written after all that it counts, so this holds for a killed run too.
    """
    summary = read_summary(folder)
    whole = {name: _whole_lines(folder / name) for name in {*names, "errors.csv"}}
    errors = whole["errors.csv"][1:]
    counts = [int(found[1]) for line in errors if (found := re.search(rb",(\d+),", line))]
    reached, last = max(counts, default=0), summary["broadcasts"]
    due = {
        "data.csv": 1 + summary["rows"],
        "edges.txt": len(summary["links"]),
        "trace.csv": 1 + sum(count <= last for count in counts),
    }
    if summary["mode"] == "ideal":  # whose trace is thinned as it grows
        del due["trace.csv"]
    gaps = {
        name: f"it has {len(whole[name]):,} of its {due[name]:,} lines"
        for name in names
        if name in due and len(whole[name]) < due[name]
    }
    if "errors.csv" in names and reached < last:
        gaps["errors.csv"] = f"it ends at broadcast {reached:,} of {last:,}"
    return [
        f"{folder / name} is cut short: {gap}"
        for name, gap in gaps.items()
        if (folder / name).is_file()
    ]


def _whole_lines(path: Path) -> list[bytes]:
    return path.read_bytes().split(b"\n")[:-1] if path.is_file() else []


def like(folder: Path) -> Experiment:
    """The run's experiment, with the loss that was measured on each link."""
    summary = read_summary(folder)
    if gaps := gaps_in(folder, _INPUTS):
        raise RanrcError(f"{gaps[0]}; copy it again, or the run would be of another problem")
    experiment = read_experiment(folder / "experiment.toml")
    if experiment.standalone:  # which measures no losses
        return experiment
    measured = {}
    for link in summary["links"]:
        ends = str(link["from"]), str(link["to"])
        if link["loss"] is not None:
            measured["-".join(ends)] = link["loss"]
        elif all(summary["nodes"][end]["wakes"] >= _ENOUGH_WAKES for end in ends):
            measured["-".join(ends)] = 1.0  # release 0.2 gave no loss for a link never heard
    losses = {**(experiment.link_loss or {}), **measured}
    # What was lost to collisions is in the measured loss already.
    return experiment.updated({"link_loss": losses or None, "collisions": False})


def _what_it_is(folder: Path) -> str:
    if not folder.exists():
        return "it does not exist"
    if not folder.is_dir():
        return "it is a file; name the folder that holds summary.json"
    inner = max(folder.glob("*/summary.json"), default=None)
    return "it has no summary.json" + (f" (did you mean {inner.parent}?)" if inner else "")


def _check_types(record: dict[str, Any], keys_by_type: dict[Any, tuple[str, ...]]) -> None:
    for kind, keys in keys_by_type.items():
        for key in keys:
            if not isinstance(record[key], kind):
                raise TypeError(f"{key!r} has the wrong type")


def _check(summary: dict[str, Any]) -> None:
    _check_types(summary, _SUMMARY)
    for event in summary["events"]:
        _check_types(event, _EVENT)
    for node in summary["nodes"].values():
        _check_types(node, _NODE)
    vectors = [x for x in (summary["x_star"], *summary["x"].values()) if x is not None]
    if any(len(x) != len(summary["columns"]) for x in vectors):
        raise ValueError("the coefficients do not match the columns")
    for link in summary["links"]:
        if not {str(link["from"]), str(link["to"])} <= summary["nodes"].keys():
            raise ValueError("a link names an unknown node")
        if not 0 <= (link["loss"] or 0) <= 1:
            raise ValueError("a link's loss is not from 0 to 1")
