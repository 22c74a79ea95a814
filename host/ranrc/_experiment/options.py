"""The options of an experiment. One table serves the command line, TOML files and Python."""

import dataclasses
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from ranrc._errors import RanrcError, did_you_mean
from ranrc._experiment.methods import METHODS
from ranrc._experiment.network.graph import MAX_NODES
from ranrc._inputs.limits import MAX_NODE
from ranrc._inputs.relations import Ranges
from ranrc._inputs.tables.table import Table
from ranrc._inputs.text import read_text

Check = Callable[[Any], Any]  # returns the value in normal form, or raises ValueError(expected)


def _number(expected: str, allowed: Callable[[float], bool], kind: type = float) -> Check:
    def check(value: Any) -> Any:
        try:
            number = kind(value)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(expected) from None
        exact = isinstance(value, str) or (isinstance(value, numbers.Real) and number == value)
        if isinstance(value, bool) or not exact or abs(number) == math.inf or not allowed(number):
            raise ValueError(expected)
        return number

    return check


def _whole(low: int, high: int) -> Check:
    return _number(f"a whole number from {low} to {high:,}", lambda n: low <= n <= high, int)


def _one_of(*choices: str) -> Check:
    def check(value: Any) -> Any:
        if (folded := str(value).lower()) not in choices:
            raise ValueError(f"one of {', '.join(map(repr, choices))}")
        return folded

    return check


def _text(value: Any) -> str:
    is_name = isinstance(value, str | numbers.Integral | os.PathLike)
    if not is_name or isinstance(value, bool) or value == "":
        raise ValueError("a name")
    return str(value)


def _texts(value: Any) -> tuple[str, ...]:
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple | range) or "" in items:
        raise ValueError("a list")
    return tuple(_text(item).strip() for item in items)


def _node_ids(value: Any) -> tuple[int, ...]:
    items = value.split(",") if isinstance(value, str) else value
    items = list(items) if np.iterable(items) else [items]
    check = _number("a list of nodes, such as 1,4", lambda n: 1 <= n <= MAX_NODE, int)
    return tuple(sorted(set(map(check, items or [None]))))


def _paths(value: Any) -> str | tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value:
        return _text(value)
    return _text(value[0]) if len(value) == 1 else tuple(map(_text, value))


def _markers(value: Any) -> tuple[str, ...]:
    """Text is not split at commas, which may be decimal marks."""
    items = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    if not all(isinstance(item, str | numbers.Real) for item in items):
        raise ValueError("a number, a word, or a list of them")
    return tuple(str(item).strip() for item in items)


def _relations(value: Any) -> tuple[str, ...]:
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise ValueError("a list of texts, such as ['0 <= a <= 2', 'a + b = 1']")
    return tuple(item.strip() for item in items)


def _vector(value: Any) -> tuple[float, ...]:
    expected = "a list of numbers, such as 1,-2.5"
    if isinstance(value, str):
        value = value.replace("−", "-").strip("[]() ").split(",")
    items = list(value) if np.iterable(value) else [value]
    if not items or isinstance(value, Mapping | set):
        raise ValueError(expected)
    return tuple(map(_number(expected, math.isfinite), items))


def _vector_or_file(value: Any) -> tuple[float, ...]:
    if not (isinstance(value, str | os.PathLike) and os.path.isfile(value)):
        try:
            return _vector(value)
        except ValueError as expected:
            raise ValueError(f"{expected}, or the name of a file of them") from None
    try:
        if str(value).lower().endswith(".npy"):
            return _vector(np.load(value).ravel().tolist())
        text = read_text(Path(value), "file").strip("[]() \r\n")
        return _vector(re.split(r"[,;\s]+", text))
    except (ValueError, EOFError):
        raise ValueError("a file that holds nothing but numbers") from None


def _method(value: Any) -> str:
    if str(value).lower() in METHODS:
        return str(value).lower()
    if not str(value).lower().endswith(".py"):
        hint = did_you_mean(str(value), METHODS)
        raise ValueError(f"one of {', '.join(map(repr, METHODS))}{hint} or a FILE.py")
    return _text(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("true or false")
    return bool(value)


class Numbers(dict[str, float]):
    """Numbers by name. Never changed once made, so that an experiment can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _params(value: Any) -> Numbers:
    """From a table, or from texts NAME=VALUE. A whole number stays one, for `range`."""
    expected = "numbers by name, such as step=0.05"
    if not isinstance(value, Mapping):
        texts = value if isinstance(value, list | tuple) else [value]
        pairs = (str(text).partition("=") for text in texts)
        value = {name.strip(): number.strip() for name, _, number in pairs}
    params = Numbers()
    for name, number in value.items():
        if not str(name).isidentifier():
            raise ValueError(expected)
        kind = int if re.fullmatch(r"[-+]?\d{1,18}", str(number)) else float
        params[name] = _number(expected, math.isfinite, kind)(number)
    return params


def _link_losses(value: Any) -> Numbers:
    expected = 'a table such as {"3-7" = 0.25}'
    if not isinstance(value, Mapping) or not all(re.fullmatch(r"\d+-\d+", str(k)) for k in value):
        raise ValueError(expected)
    check = _number(expected, lambda loss: 0 <= loss <= 1)
    return Numbers({link: check(loss) for link, loss in value.items()})


_node_count = _number(
    f"a whole number from 1 to {MAX_NODES}, or to {MAX_NODE:,} with --ideal",
    lambda n: 1 <= n <= MAX_NODE,
    int,
)
_POSITIVE = _number("a number above 0", lambda n: n > 0)
_NOT_NEGATIVE = _number("a number, 0 or more", lambda n: n >= 0)


def _option(check: Check, metavar: str | None, summary: str, default: Any = None) -> Any:
    return field(default=default, metadata={"check": check, "metavar": metavar, "help": summary})


@dataclass(frozen=True)
class Experiment:
    """None stands for a default that depends on the data, the graph or the method."""

    data: str | tuple[str, ...] | None = _option(
        _paths,
        "FILE",
        "a table; repeat it, or name a folder, for one file a node; by default the housing data",
    )
    target: str | None = _option(_text, "COL", "name or number from 1; by default the last")
    features: tuple[str, ...] | None = _option(_texts, "COL,COL,…", "by default all the others")
    rows: int | None = _option(_whole(1, 10**9), "N", "use the first N rows")
    missing: tuple[str, ...] = _option(
        _markers, "VALUE", "stands for a missing value, such as -999; may be repeated", ()
    )
    drop_missing: bool = _option(_switch, None, "leave out rows with a missing value", False)
    shard_by: str | None = _option(_text, "COL", "give each value's rows to one node")
    decimal: str | None = _option(_one_of(".", ","), "MARK", "the table's decimal mark")
    encoding: str | None = _option(_text, "NAME", "the table's encoding, such as cp1250")

    cost: str = _option(_text, "huber|squares|logistic|FILE.py", "a row's cost", "huber")
    beta: float | None = _option(
        _POSITIVE, "B", "Huber width; by default the target's spread, but 1 without --data"
    )
    gamma: float | None = _option(
        _NOT_NEGATIVE, "G", "ridge weight at each node; by default 0, but 1 without --data"
    )
    no_intercept: bool = _option(_switch, None, "fit through the origin", False)
    own: tuple[str, ...] = _option(
        _texts, "COL,COL,…", "coefficients that each node has to itself, such as intercept", ()
    )
    nonnegative: bool = _option(_switch, None, "keep every slope at 0 or more", False)
    constraints: tuple[str, ...] = _option(
        _relations, "TEXT", "such as '0 <= RM <= 2' or 'CRIM + 2*ZN = 0.1'; may be repeated", ()
    )
    l1: float | None = _option(_NOT_NEGATIVE, "L", "each node adds L times the sum of |slope|")
    start: tuple[float, ...] | None = _option(_vector, "V,V,…", "the x that every node starts at")

    nodes: int | None = _option(_node_count, "N", "by default 15, or the boards found")
    topology: str = _option(_text, "geometric|ring|complete|EDGE_FILE", "the links", "geometric")
    loss: float | None = _option(
        _number("from 0 to below 1", lambda p: 0 <= p < 1),
        "P",
        "chance to lose a frame; by default 0.1, but 0 on physical boards",
    )
    burst: float | None = _option(
        _number("1 or more", lambda n: n >= 1), "MEAN_LENGTH", "lose frames in bursts"
    )
    link_loss: Mapping[str, float] | None = _option(_link_losses, None, "loss of single links")
    delay_ms: float = _option(_NOT_NEGATIVE, "MS", "mean delay of an emulated link", 3.0)
    jitter_ms: float | None = _option(
        _NOT_NEGATIVE, "MS", "delay each emulated frame further, by a random time up to this"
    )
    collisions: bool = _option(
        _switch, None, "emulate a shared channel, where senders wait their turn or collide", False
    )
    attached: tuple[int, ...] | None = _option(
        _node_ids, "ID,ID,…", "only these emulated or virtual nodes have a serial line"
    )
    faults: tuple[str, ...] = _option(_texts, "KIND:WHAT@TIME", "such as kill:3@10s", ())
    liar: tuple[int, ...] | None = _option(
        _node_ids, "ID,ID,…", "these nodes work from false rows, and are not scored"
    )
    lie: float | None = _option(
        _number("a number", lambda n: abs(n) < 1e38),
        "FACTOR",
        "a liar also multiplies all that its method file sends by this",
    )

    method: str = _option(_method, "|".join([*METHODS, "FILE.py"]), "the algorithm", "auto")
    params: Mapping[str, float] | None = _option(
        _params, "NAME=VALUE", "a number for a method file's constructor; may be repeated"
    )
    coordinates: str | None = _option(
        _one_of("whitened", "data"),
        "whitened|data",
        "give a method file rescaled, uncorrelated features (the default), or the table's own",
    )
    ideal: bool = _option(
        _switch, None, "run a method file in float64, with NumPy and no firmware", False
    )
    epsilon: float | None = _option(
        _number("above 0 and at most 1", lambda n: 0 < n <= 1), "E", "paper's step; default 0.01"
    )
    alpha: float | None = _option(_POSITIVE, "A", "subgradient's step")
    period_ms: int | None = _option(_whole(10, 60_000), "MS", "mean time between a node's wakes")

    standalone: bool = _option(
        _switch, None, "emulate boards that get raw rows, and do all the rest themselves", False
    )
    feed_ms: int | None = _option(_whole(1, 3_600_000), "MS", "give each node a row so often")
    keep: int | None = _option(_whole(1, 10**9), "N", "only a node's newest N rows count")

    seed: int = _option(_whole(0, 2**63 - 1), "S", "seeds shards, graph, clocks and losses", 0)
    broadcasts: int | None = _option(_whole(1, 10**12), "K", "stop after exactly K broadcasts")
    tolerance: float = _option(_POSITIVE, "T", "relative error that counts as solved", 1e-4)
    optimum: tuple[float, ...] | None = _option(
        _vector_or_file, "V,V,…|FILE", "score against this x*, and not the host's own"
    )
    accept_unheard: bool = _option(
        _switch, None, "let a run succeed without the rows of nodes that are out of reach", False
    )

    # No options, but what `data` and `topology` stand for when Python gave objects for them.
    tables: Table | Mapping[str, Table] | None = field(default=None, compare=False, repr=False)
    graph: "nx.DiGraph[str] | None" = field(default=None, compare=False, repr=False)
    ranges: tuple[Ranges, ...] = field(default=(), compare=False, repr=False)  # more constraints
    has_method: bool = field(default=False, compare=False, repr=False)  # not just the default
    label: str | None = None  # of its method, in a sweep

    def updated(self, options: Mapping[str, Any]) -> "Experiment":
        """A copy with these options checked and set. None leaves an option as it is."""
        checked = {name: _checked(name, value) for name, value in options.items()}
        if "params" in checked:  # one parameter can be set, and the others kept
            checked["params"] = (
                Numbers({**(self.params or {}), **(checked["params"] or {})}) or None
            )
        given = {name: value for name, value in checked.items() if value is not None}
        if "method" in given:
            given["has_method"] = True
        elif given.get("standalone") and not self.has_method:
            given["method"] = "tree"  # the library's default
        return dataclasses.replace(self, **given)


OPTIONS = {option.name: option for option in dataclasses.fields(Experiment) if option.metadata}
# Options that have a meaning only with one value of another.
MEANINGFUL_WITH = {
    "beta": ("cost", "huber"),
    **{m.step_option: ("method", m.name) for m in METHODS.values() if m.step_option},
}


_SINGULAR_FLAGS = {"faults": "fault", "params": "param", "constraints": "constraint"}


def flag_of(name: str) -> str:
    return "--" + _SINGULAR_FLAGS.get(name, name).replace("_", "-")


def option_named(word: str) -> str:
    """The option's name, from any letter case or from the spelling of its flag."""
    word = word.strip().lower().replace("-", "_")
    return next((name for name, flag in _SINGULAR_FLAGS.items() if flag == word), word)


def _checked(name: str, value: Any) -> Any:
    if name not in OPTIONS:
        raise RanrcError(f"unknown option {name!r}{did_you_mean(name, OPTIONS)}")
    try:
        return None if value is None else OPTIONS[name].metadata["check"](value)
    except ValueError as expected:
        raise RanrcError(
            f"{name} must be {expected}, not {' '.join(repr(value).split())}"
        ) from None
