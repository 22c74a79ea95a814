"""Draws the problem of a soak: the reference table, or a made-up one with awkward shards."""

import math
import operator
import random
from pathlib import Path
from typing import Any

from ranrc._files import write_atomically

_FEATURE_WEIGHTS = {2: 4, 5: 4, 9: 8, 12: 2, 16: 1}  # the last need two and three frames
_OWNERS_FEATURE_WEIGHTS = {2: 6, 3: 6, 5: 4, 9: 2, 12: 1}
_HOUSING_FEATURES = 9
_ROWS_PER_NODE = 100 / 3  # as in the reference case


def draw_problem(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    """Experiment options. If they need a table of their own, it is written to `table`."""
    if stream.random() < 0.4:
        return _dealt_at_random(stream, nodes, table)
    return _held_by_owners(stream, nodes, table)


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


def _held_by_owners(stream: random.Random, nodes: int, table: Path) -> dict[str, Any]:
    """Each owner samples around a point of its own, and never varies some of the columns."""
    features = weighted(stream, _OWNERS_FEATURE_WEIGHTS)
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
    log_odds = 2 * (sum(causes) - len(causes)) / math.sqrt(len(causes))
    return float(stream.random() < 1 / (1 + math.exp(-log_odds)))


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
