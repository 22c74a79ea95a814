"""Draws the problem of a soak: the reference table, or a made-up one with awkward shards."""

import math
import operator
import random
from pathlib import Path
from typing import Any

from ranrc._files import write_atomically

_FEATURE_WEIGHTS = {2: 4, 5: 4, 9: 8, 12: 2, 16: 1}  # the last need two and three frames
_OWNERS_FEATURE_WEIGHTS = {2: 6, 3: 6, 5: 4, 9: 2, 12: 1}
_CONSTRAINED_FEATURE_WEIGHTS = {2: 3, 3: 3, 5: 3, 9: 1}
_SHARE_OF_GENERAL_COSTS = 0.25
_HOUSING_FEATURES = 9
_ROWS_PER_NODE = 100 / 3  # as in the reference case


def draw_problem(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    """Experiment options. If they need a table of their own, it is written to `table`."""
    if stream.random() < 0.4:
        return _dealt_at_random(stream, nodes, table)
    return _held_by_owners(stream, nodes, table, _OWNERS_FEATURE_WEIGHTS)


def draw_general_cost(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    """A convex cost, often from far away. Each owner samples around a point of its own."""
    term, draw_target, farthest = stream.choice(_GENERAL_COSTS)
    features = stream.randint(0, 2)
    owners, causes = [], []
    for owner in range(1, nodes + 1):
        centre = [stream.gauss(1, 1) for _ in range(features)]
        for _ in range(stream.randint(1, 5)):
            owners.append(owner)
            causes.append([stream.gauss(c, 1) for c in centre])
    rows = zip(causes, [draw_target(stream, row) for row in causes], owners, strict=True)
    table.write_text("\n".join(",".join(f"{v:.6g}" for v in (*a, *b)) for a, *b in rows))
    distance = farthest ** stream.random()
    start = [round(stream.uniform(-distance, distance), 2) for _ in range(features + 1)]
    cost = table.with_name("cost.py")
    cost.write_text(_COST_FILE.format(start=start, term=term))
    return {"data": table, "shard_by": features + 2, "cost": cost}


def draw_constrained(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    """A small problem of either kind, with any mix of bounds, linear constraints and L1."""
    if stream.random() < _SHARE_OF_GENERAL_COSTS:
        options = draw_general_cost(stream, nodes, table)
        units = [1.0] * (options["shard_by"] - 1)
    else:
        options = _held_by_owners(stream, nodes, table, _CONSTRAINED_FEATURE_WEIGHTS)
        rows = [list(map(float, line.split(",")))[:-2] for line in table.read_text().split()]
        columns = zip(*rows, strict=True)
        units = [*(math.hypot(*column) / math.sqrt(len(rows)) for column in columns), 0.1]
    inside = [stream.uniform(0, 1) for _ in units]  # a point that all of them allow
    constraints = []
    for _ in range(stream.choice((0, 1, 2, 6))):
        factors = {i: stream.gauss(0, 1) for i in range(len(units)) if stream.random() < 0.6}
        factors = factors or {0: 1.0}
        total = " + ".join(f"{factor * units[i]!r}*x[{i}]" for i, factor in factors.items())
        level, room = sum(factor * inside[i] for i, factor in factors.items()), stream.random()
        forms = ("{} = {}", "{0} <= {2}", "{0} <= {2}", "{3} <= {0} <= {2}")
        constraints.append(stream.choice(forms).format(total, level, level + room, level - room))
    l1 = stream.choice((0, 0, 10 ** stream.uniform(-1, 1.5)))
    nonnegative = stream.random() < 0.4 or not (constraints or l1)
    return options | {"constraints": constraints, "l1": l1, "nonnegative": nonnegative}


def draw_biases(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    """A regression in which each node has its own intercept, and perhaps its own first slope."""
    features, cost = stream.randint(1, 3), stream.choice(("huber", "squares", "logistic"))
    draw_target = _label if cost == "logistic" else _measurement
    owners, causes, targets = [], [], []
    for owner in range(1, nodes + 1):
        centre, bias = [stream.gauss(1, 1) for _ in range(features)], stream.gauss(0, 0.5)
        for row in range(stream.randint(4, 10)):
            owners.append(owner)
            causes.append([stream.gauss(c, 1) for c in centre])
            is_forced = cost == "logistic" and row < 2  # each node needs both classes
            targets.append(row if is_forced else draw_target(stream, [*causes[-1], 1 + bias]))
    _write(stream, table, causes, targets, owners)
    has_slope = features > 1 and stream.random() < 0.3
    own = ["intercept", "column 1"] if has_slope else ["intercept"]
    gamma = 0.1 if has_slope and cost == "logistic" else stream.choice((0, 0, 0.1))
    return {"data": table, "shard_by": features + 2, "cost": cost, "gamma": gamma, "own": own}


def draw_dispatch(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    """Each unit could meet its own demand, so that every part of the network can."""
    loads = [stream.choice((0.03, 0.97, stream.random())) for _ in range(stream.randint(1, 3))]
    rows = []
    for owner in range(1, nodes + 1):
        a, b, low, room = (stream.uniform(*ends) for ends in _UNIT_RANGES)
        shares = [load + stream.uniform(-0.9, 0.9) * min(load, 1 - load) for load in loads]
        rows.append([a, b, low, low + room, *(low + share * room for share in shares), owner])
    table.write_text("\n".join(",".join(f"{cell:.6g}" for cell in row) for row in rows))
    own = {f"power {hour}": stream.uniform(0, 100) for hour in range(len(loads))}
    cost = table.with_name("cost.py")
    cost.write_text(_DISPATCH_FILE.format(own=own, more=stream.choice(_FURTHER_FUEL)))
    return {"data": table, "shard_by": len(rows[0]), "cost": cost}


PROBLEMS = {
    "regression": draw_problem,
    "general": draw_general_cost,
    "constrained": draw_constrained,
    "biases": draw_biases,
    "dispatch": draw_dispatch,
}


def weighted(stream: random.Random, weights: dict[int, int]) -> int:
    return stream.choices(list(weights), list(weights.values()))[0]


def _dealt_at_random(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    features, rows = weighted(stream, _FEATURE_WEIGHTS), round(_ROWS_PER_NODE * nodes)
    options = {"features": range(1, features + 1), "rows": rows, "gamma": 1}
    if features > _HOUSING_FEATURES:
        causes = [[stream.gauss(1, 1) for _ in range(features)] for _ in range(rows)]
        _write(stream, table, causes, [_measurement(stream, row) for row in causes])
        options["data"] = table
    return options | {"beta": stream.choice((1, 50))}


def _held_by_owners(
    stream: random.Random, nodes: int, table: Path, sizes: dict[int, int]
) -> dict[str, Any]:
    """Each owner samples around a point of its own, and never varies some of the columns."""
    features = weighted(stream, sizes)
    constant = stream.randint(0, min(features, nodes) - 1)
    most_rows = stream.choice((features, 3 * features, 40))
    owners, causes = [], []
    for owner in range(1, nodes + 1):
        centre = [stream.gauss(1, 1) for _ in range(features)]
        for _ in range(stream.randint(1, most_rows)):
            owners.append(owner)
            causes.append([*centre[:constant], *(stream.gauss(c, 1) for c in centre[constant:])])
    cost = stream.choice(("huber", "squares", "logistic"))
    draw_target = _label if cost == "logistic" else _measurement
    _write(stream, table, causes, [draw_target(stream, row) for row in causes], owners)
    gamma = stream.choice((0, 0, 0.1))
    return {"data": table, "shard_by": features + 2, "cost": cost, "gamma": gamma}


def _measurement(stream: random.Random, causes: list[float]) -> float:
    """One in twenty is a gross outlier."""
    return 10 + sum(causes) + stream.gauss(0, 20 if stream.random() < 0.05 else 1)


def _label(stream: random.Random, causes: list[float]) -> float:
    log_odds = 2 * (sum(causes) - len(causes)) / math.sqrt(len(causes) or 1)
    return float(stream.random() < 1 / (1 + math.exp(-log_odds)))


def _count(stream: random.Random, causes: list[float]) -> float:
    return round(stream.expovariate(1) * math.exp(1 + sum(causes) / 3))


_COST_FILE = """from math import cosh, exp, log, sqrt
START = {start}
def term(x, row):
    *features, t = row
    p = x[0] + sum(slope * feature for slope, feature in zip(x[1:], features))
    return {term}
"""
_DISPATCH_FILE = """from math import exp
OWN = {own}
def term(x, row, own):
    return sum(row[0] * p**2 + row[1] * p + {more} for p in own)
def own_limits(row):
    return [(row[2], row[3])] * len(OWN)
def balance(row, own):
    return [p - demand for p, demand in zip(own, row[4:])]
"""
_FURTHER_FUEL = ("0", "exp(p / 25)", "(p - own[0]) ** 2 / 50")
_UNIT_RANGES = ((0.02, 0.08), (1, 5), (5, 20), (30, 90))  # of a, b, the least power, and the room
# Of the prediction p and the target t; how t is drawn; and the farthest start.
_GENERAL_COSTS = (
    ("(p - t) ** 2", _measurement, 1e4),
    ("sqrt(1 + (p - t) ** 2)", _measurement, 1e3),
    ("log(cosh(p - t))", _measurement, 50),
    ("exp(p) - t * p", _count, 4),
    ("log(1 + exp(p)) - t * p + sum(a * a for a in x) / 100", _label, 20),
    ("(p - t) ** 2 + 100 * (p - 11 + abs(p - 11)) ** 2", _measurement, 100),
)


def _write(
    stream: random.Random, table: Path, causes: list[list[float]], *columns: list[Any]
) -> None:
    """The features get unlike scales."""
    scales = [10 ** stream.uniform(-1, 2) for _ in causes[0]]
    rows = (
        [*map(operator.mul, row, scales), *rest]
        for row, *rest in zip(causes, *columns, strict=True)
    )
    write_atomically(table, "\n".join(",".join(f"{cell:.6g}" for cell in row) for row in rows))
