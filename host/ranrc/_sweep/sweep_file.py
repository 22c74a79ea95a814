"""An experiment file with the further keys of a sweep."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from ranrc._errors import RanrcError
from ranrc._experiment.options import OPTIONS, Experiment, option_named
from ranrc._experiment.toml_file import FILE_UNLESS, experiment_in
from ranrc._inputs.toml import read_toml
from ranrc._sweep.grid import LABEL, LISTS, PARAM

Axes = dict[str, list[Any]]


class SweepFile(NamedTuple):
    base: Experiment
    axes: Axes
    methods: list[Axes]  # each with one label, one method, and its own values
    seeds: int | None = None
    tuning_seeds: int | None = None


def read_sweep(path: Path) -> SweepFile:
    table = read_toml(path, "experiment file")
    ours = {
        option_named(key): table.pop(key)
        for key in list(table)
        if option_named(key) in ("vary", "methods", "seeds", "tuning_seeds")
    }
    base = experiment_in(path, table) if table or not ours else Experiment()
    vary, entries = ours.get("vary", {}), ours.get("methods", [])
    for name in ours.keys() & {"seeds", "tuning_seeds"}:
        if not re.fullmatch(r"[1-9]\d{0,8}", str(ours[name])):
            raise RanrcError(f"{path}: {name} must be a whole number, 1 or more")
        ours[name] = int(ours[name])
    if not isinstance(vary, dict):
        raise RanrcError(f"{path}: write [vary], and under it lines such as loss = [0, 0.2]")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise RanrcError(f"{path}: write [[methods]] before each method, with two brackets")
    methods = [_method(path, entry) for entry in entries]
    labels = [method[LABEL][0] for method in methods]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise RanrcError(f"{path}: two methods have the label {twice[0]!r}; give each its own")
    return SweepFile(base, _axes(path, vary), methods, ours.get("seeds"), ours.get("tuning_seeds"))


def _method(path: Path, entry: dict[str, Any]) -> Axes:
    if not isinstance(name := entry.get("method"), str):
        raise RanrcError(f'{path}: each of [[methods]] needs one name, as in method = "mine.py"')
    label = entry.pop(LABEL, Path(name).stem)
    if not isinstance(label, str) or not label.strip():
        raise RanrcError(f"{path}: the label of {name} must be a text")
    axes = _axes(path, entry)
    if "seed" in axes:
        raise RanrcError(f"{path}: methods are compared on the same seeds; set them at the top")
    return {LABEL: [" ".join(label.split())], "method": axes.pop("method"), **axes}


def _axes(path: Path, table: dict[str, Any]) -> Axes:
    """A list gives the values to try, and anything else the only one."""
    axes: Axes = {}
    for key, given in table.items():
        name = option_named(key) if option_named(key) in OPTIONS else key
        if name == "params" and isinstance(given, dict):
            axes |= _axes(path, {PARAM + param: values for param, values in given.items()})
            continue
        if given == [] and name not in LISTS:
            raise RanrcError(f"{path}: {key} needs at least one value")
        is_several = isinstance(given, list) and (
            name not in LISTS or any(isinstance(item, list) for item in given)
        )
        axes[name] = [
            None if value == "" else value for value in (given if is_several else [given])
        ]
        if name in (*FILE_UNLESS, "optimum"):  # relative to this file
            axes[name] = [getattr(experiment_in(path, {name: v}), name) for v in axes[name]]
    return axes
