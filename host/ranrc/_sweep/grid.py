"""A base experiment, and the values that some of its options and parameters take."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ranrc._errors import RanrcError, did_you_mean
from ranrc._experiment import own_method
from ranrc._experiment.methods import METHODS
from ranrc._experiment.options import MEANINGFUL_WITH, OPTIONS, Experiment, Numbers, option_named

MAX_RUNS = 100_000
PARAM = "param."  # begins the name of an axis that is a parameter of a method file
LABEL = "label"  # the axis that names the methods of a comparison
TUNING_SEED = 1_000_000  # seeds for tuning count from so far above the others
LISTS = ("optimum", "features", "faults", "start", "constraints")

Axes = Mapping[str, Sequence[Any]]


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Each text is NAME=VALUE,VALUE,…, or one value of an option that is itself a list."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, values = re.sub(r"^params?[.:=](?=\w+=)", PARAM, text).partition("=")
        if not equals:
            raise RanrcError(f"cannot read --vary {text!r}; write it as --vary loss=0,0.2,0.4")
        name = option_named(name) if option_named(name) in OPTIONS else name.strip()
        words = [values] if name in LISTS else values.split(",")
        if name == "method":
            words = [file for word in words for file in _methods_in(word.strip())]
        axes.setdefault(name, []).extend(_value(name, word.strip()) for word in words)
    return axes


def _methods_in(word: str) -> list[str]:
    """A folder stands for its method files."""
    is_folder = word and word.lower() not in METHODS and Path(word).is_dir()
    return sorted(map(str, Path(word).glob("[!._]*.py") if is_folder else ())) or [word]


def _value(name: str, word: str) -> Any:
    if name in OPTIONS and OPTIONS[name].type is bool and word:
        return {"true": True, "false": False}.get(word.lower(), word)
    return word or None


def value_of(cell: Experiment, axis: str) -> Any:
    if axis.startswith(PARAM):
        return (cell.params or {}).get(axis.removeprefix(PARAM))
    return getattr(cell, axis)


class Grid:
    """Every combination of the axes' values, in which None stands for the default.

    Each of `methods` has further axes of its own. The seed is always an axis, and the last, so
    that one setting's runs stand together.
    """

    def __init__(
        self, base: Experiment, axes: Axes, methods: Sequence[Axes] = (), tuning_seeds: int = 0
    ) -> None:
        shown = [_normal("seed", seed) for seed in axes.get("seed", [base.seed])[: MAX_RUNS + 1]]
        self.tuning_seeds = range(TUNING_SEED + base.seed, TUNING_SEED + base.seed + tuning_seeds)
        if any(seed in self.tuning_seeds for seed in shown):
            raise RanrcError(f"seeds from {self.tuning_seeds[0]:,} up are those for tuning")
        axes = {**axes, "seed": axes.get("seed", shown)}
        for name in {name for own in methods for name in own} & axes.keys():
            raise RanrcError(f"{name} is varied both for all methods and for one; leave one out")
        blocks = [{**own, **axes} for own in methods] or [axes]
        settings = sum(math.prod(len(b[name]) for name in b if name != "seed") for b in blocks)
        if (count := settings * (len(axes["seed"]) + tuning_seeds)) > MAX_RUNS:
            raise RanrcError(f"this grid has {count:,} runs; the limit is {MAX_RUNS:,}")

        self._declared = {
            name: own_method.parameters(
                own_method.read_method(name, True in block.get("ideal", [base.ideal]))
            )
            for block in blocks
            for name in _methods_of(base, block)
            if name not in METHODS
        }
        everyone = [name for block in blocks for name in _methods_of(base, block)]
        shared = {self._axis(name, everyone): axes[name] for name in axes if name != "seed"}
        shared["seed"] = [*self.tuning_seeds, *shown]
        owns = [
            {self._axis(name, _methods_of(base, own)): own[name] for name in own}
            for own in methods
        ]
        self.axes = list(dict.fromkeys(name for block in (*owns, shared) for name in block))
        # What the runs share. An option that is varied has its default here.
        self.base = _with(base, {name: _normal(name, None) for name in self.axes})
        cells = [cell for own in owns or [{}] for cell in _combinations(base, own | shared)]
        params = {PARAM + name for cell in cells for name in cell.params or ()}
        for name in (*MEANINGFUL_WITH, "coordinates", "lie", *params):
            cells = self._only_where_meant(cells, name)
        self.cells = list({self.place(cell): cell for cell in cells}.values())

    def place(self, cell: Experiment) -> tuple[Any, ...]:
        return tuple(value_of(cell, name) for name in self.axes)

    def _axis(self, name: str, methods: Sequence[str]) -> str:
        """A bare name is an option's, unless only a method file has a use for it."""
        if name == "params":
            raise RanrcError("to vary a parameter, give its name, as in --vary step=0.05,0.1")
        is_step_of_none = any(
            method.step_option == name and method.name not in methods
            for method in METHODS.values()
        )
        files = [self._declared[method] for method in methods if method in self._declared]
        if name.startswith(PARAM) or (name in (*OPTIONS, LABEL) and not is_step_of_none):
            return name
        if any(own_method.takes(declared, name) for declared in files):
            return PARAM + name
        if name not in OPTIONS:
            params = [p.name for declared in files for p in declared]
            kind = "option or parameter" if files else "option"
            raise RanrcError(f"unknown {kind} {name!r}{did_you_mean(name, [*params, *OPTIONS])}")
        return name

    def _only_where_meant(self, cells: list[Experiment], name: str) -> list[Experiment]:
        """Clears a value where it has no meaning. If that is everywhere, planning refuses it."""
        meant = [self._has_meaning(cell, name) for cell in cells]
        if not any(meant):
            return cells
        return [
            cell if keep else _with(cell, {name: None})
            for cell, keep in zip(cells, meant, strict=True)
        ]

    def _has_meaning(self, cell: Experiment, name: str) -> bool:
        if name in MEANINGFUL_WITH:
            owner, choice = MEANINGFUL_WITH[name]
            return bool(getattr(cell, owner).lower() == choice)
        declared = self._declared.get(cell.method)
        if name == "lie":
            return declared is not None and bool(cell.liar)
        return declared is not None and (
            name == "coordinates" or own_method.takes(declared, name.removeprefix(PARAM))
        )


def _methods_of(base: Experiment, axes: Axes) -> list[str]:
    return [_normal("method", name) for name in axes.get("method", [base.method])]


def _combinations(base: Experiment, axes: Axes) -> Iterator[Experiment]:
    normal = [dict.fromkeys(_normal(name, value) for value in axes[name]) for name in axes]
    for values in itertools.product(*normal):
        yield _with(base, dict(zip(axes, values, strict=True)))


def _normal(axis: str, value: Any) -> Any:
    if axis == LABEL:
        return value
    options = {axis: value}
    if axis.startswith(PARAM):
        options = {} if value is None else {"params": {axis.removeprefix(PARAM): value}}
    return value_of(Experiment().updated(options), axis)


def _with(cell: Experiment, values: Mapping[str, Any]) -> Experiment:
    options = {name: value for name, value in values.items() if not name.startswith(PARAM)}
    changes = {name.removeprefix(PARAM): values[name] for name in values if name not in options}
    params = {k: v for k, v in {**(cell.params or {}), **changes}.items() if v is not None}
    return dataclasses.replace(cell, **options, params=Numbers(params) or None)
