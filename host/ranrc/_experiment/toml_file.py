"""Experiment files."""

import os
import re
from pathlib import Path
from typing import Any

import tomli_w

from ranrc._errors import RanrcError
from ranrc._experiment.methods import METHODS
from ranrc._experiment.network.graph import TOPOLOGIES
from ranrc._experiment.options import OPTIONS, Experiment, option_named
from ranrc._inputs.toml import check_format, read_toml
from ranrc._problem.costs import BUILT_IN_COSTS

FORMAT = 1
FILE_UNLESS = {"data": (), "topology": TOPOLOGIES, "cost": BUILT_IN_COSTS, "method": (*METHODS,)}


def read_experiment(path: Path) -> Experiment:
    """Paths in the file are relative to the file."""
    return experiment_in(path, read_toml(path, "experiment file"))


def experiment_in(path: Path, table: dict[str, Any]) -> Experiment:
    if not table:
        raise RanrcError(f"the experiment file {path} is empty; write options such as nodes = 8")
    try:
        options = _normal_keys(table)
        check_format(options.pop("format", FORMAT), FORMAT)
        if isinstance(name := options.get("optimum"), str) and os.path.isfile(path.parent / name):
            options["optimum"] = path.parent / name
        experiment = Experiment().updated(options)
        return experiment.updated(
            {
                option: [path.parent / _as_path(option, name) for name in names]
                if option == "data"
                else path.parent / _as_path(option, names[0])
                for option, names in named_files(experiment).items()
            }
        )
    except RanrcError as error:
        raise RanrcError(f"{path}: {error}") from None


def experiment_text(experiment: Experiment) -> str:
    """Leaves out what is not set, so that older releases read all that they can run."""
    values = {name: getattr(experiment, name) for name in OPTIONS}
    options = {k: v for k, v in values.items() if v not in (None, ()) and v is not False}
    return tomli_w.dumps({"format": FORMAT, **options})


def named_files(experiment: Experiment) -> dict[str, tuple[str, ...]]:
    """The paths that the experiment names, by option. Only `data` may have several."""
    values = {option: getattr(experiment, option) for option in FILE_UNLESS}
    return {
        option: (value,) if isinstance(value, str) else value
        for option, value in values.items()
        if value and str(value).lower() not in FILE_UNLESS[option]
    }


def _as_path(key: str, value: str) -> str:
    if re.search(r"[\b\t\n\f\r]", value):  # as in "tables\new.csv"
        raise RanrcError(f"{key} reads as {value!r}; put a Windows path in 'single quotes'")
    return os.path.expanduser(value)


def _normal_keys(table: dict[str, object]) -> dict[str, object]:
    """Keys may be spelt as their flags are."""
    options: dict[str, object] = {}
    for key, value in table.items():
        name = option_named(key)
        if name in options:
            raise RanrcError(f"{name} is given twice")
        options[name] = value
    return options
