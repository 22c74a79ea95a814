"""Experiment files."""

import dataclasses
import tomllib
from pathlib import Path

import tomli_w

from ranrc._errors import RanrcError
from ranrc._experiment.costs import BUILT_IN_COSTS
from ranrc._experiment.graph import TOPOLOGIES
from ranrc._experiment.options import Experiment
from ranrc._inputs.text import read_text

FORMAT = 1
FILE_UNLESS = {"data": (), "topology": TOPOLOGIES, "cost": BUILT_IN_COSTS}


def read_experiment(path: Path) -> Experiment:
    """Paths in the file are relative to the file."""
    text = read_text(path, "experiment file")
    try:
        options = _normal_keys(tomllib.loads(text))
        if (found := options.pop("format", FORMAT)) != FORMAT:
            raise RanrcError(f"its format is {found!r}, and this ranrc reads {FORMAT}; upgrade it")
        for key, names in FILE_UNLESS.items():
            if isinstance(value := options.get(key), str) and value.lower() not in names:
                options[key] = str(path.parent / value)
        return Experiment().updated(options)
    except tomllib.TOMLDecodeError as error:
        raise RanrcError(
            f"{path} is not valid TOML: {error}; quote text with plain ' marks, "
            "and write decimals with a point"
        ) from None
    except RanrcError as error:
        raise RanrcError(f"{path}: {error}") from None


def experiment_text(experiment: Experiment) -> str:
    options = {k: v for k, v in dataclasses.asdict(experiment).items() if v is not None}
    return tomli_w.dumps({"format": FORMAT, **options})


def _normal_keys(table: dict[str, object]) -> dict[str, object]:
    """Keys may be spelt as their flags are."""
    options: dict[str, object] = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        name = "faults" if name == "fault" else name
        if name in options:
            raise RanrcError(f"{name} is given twice")
        options[name] = value
    return options
