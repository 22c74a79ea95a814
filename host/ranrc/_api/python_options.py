"""Options as `ranrc.emulate` gets them, which may be tables, graphs, functions and classes."""

import dataclasses
import inspect
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._files import write_atomically
from ranrc._inputs.objects.code import Script, as_script
from ranrc._inputs.objects.graphs import as_graph
from ranrc._inputs.relations import as_ranges
from ranrc._inputs.tables.arrays import as_tables, by_label


class PythonOptions:
    """Makes the experiment. Code goes to files in `scratch`, which the run folder will copy."""

    def __init__(self, base: Experiment, options: Mapping[str, Any], scratch: Path) -> None:
        self._scratch = scratch
        self._scripts: dict[str, tuple[str, Script]] = {}  # by path, with the object's name
        plain = dict(options)
        objects = {
            name: plain.pop(name)
            for name in ("data", "topology", "cost", "method")
            if not _is_plain(name, plain.get(name))
        }
        held: dict[str, Any] = {}
        if plain.get("constraints") is not None or plain.get("bounds") is not None:
            given = [*_listed(plain.get("constraints")), *_listed(plain.get("bounds"))]
            plain["constraints"] = [item for item in given if isinstance(item, str)]
            held["ranges"] = tuple(as_ranges(item) for item in given if not isinstance(item, str))
        plain.pop("bounds", None)
        parts = {name: plain.pop(name, None) for name in ("own_limits", "balance")}
        if isinstance(plain.get("own"), Mapping):
            parts["OWN"] = dict(plain.pop("own"))
        parts = {name: part for name, part in parts.items() if part is not None}
        if parts and not ("OWN" in parts and "cost" in objects):
            raise RanrcError(
                "own={name: start}, and with it own_limits and balance, need a function "
                "term(x, row, own) as the cost"
            )
        if "data" in objects:
            held |= {"data": "data", "tables": as_tables(objects["data"])}
            for name in plain.keys() & {"target", "features", "shard_by"}:
                plain[name] = by_label(plain[name], objects["data"])
        if "topology" in objects:
            held |= {"topology": "topology", "graph": as_graph(objects["topology"])}
        experiment = base.updated(plain)
        if "cost" in objects:
            held["cost"] = self._write(
                "cost", _cost_definitions(objects["cost"], experiment.start, parts)
            )
        if "method" in objects:
            if not isinstance(objects["method"], type):
                raise RanrcError("method must be a name, a file or a class, not an instance")
            held["method"] = self._write(
                "method", {"Method": objects["method"]}, not experiment.ideal
            )
        self.experiment = dataclasses.replace(experiment, **held)

    def in_users_terms(self, value: Any) -> Any:
        """A message or a summary, with the scratch files' lines replaced by the user's own."""
        if isinstance(value, dict):
            return {key: self.in_users_terms(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(self.in_users_terms, value))
        for path, (name, script) in self._scripts.items() if isinstance(value, str) else ():
            for place in re.findall(rf"{re.escape(path)}, line \d+", value):
                value = value.replace(place, script.origins.get(int(place.split()[-1]), name), 1)
            value = value.replace(path, name)
        return value

    def _write(self, option: str, definitions: dict[str, Any], for_boards: bool = True) -> str:
        path = self._scratch / f"{option}.py"
        script = as_script(definitions, for_boards=for_boards and "term" not in definitions)
        write_atomically(path, script.text)
        main = next(iter(definitions.values()))
        self._scripts[str(path)] = getattr(main, "__name__", option), script
        return str(path)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _is_plain(option: str, value: Any) -> bool:
    """Whether a flag or an experiment file could have said it."""
    if option == "data" and isinstance(value, list | tuple) and value:
        return all(isinstance(item, str | os.PathLike) for item in value)
    return value is None or isinstance(value, str | os.PathLike)


def _cost_definitions(
    function: Any, start: tuple[float, ...] | None, own_parts: dict[str, Any]
) -> dict[str, Any]:
    if not callable(function):
        raise RanrcError("cost must be a name, a file or a function term(x, row)")
    parameters = (
        list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
    )
    if parameters[:2] == ["prediction", "target"]:
        return {"cost": function}
    if start is None and "balance" not in own_parts:
        raise RanrcError("a function term(x, row) as the cost needs start=, the x to begin at")
    return {"term": function, "START": list(start or ()), **own_parts}
