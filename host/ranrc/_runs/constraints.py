"""What a summary says of constraints and L1."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ranrc._experiment.plan import Plan
from ranrc._problem.costs import Floats
from ranrc._problem.problem import Solution
from ranrc._problem.scaling import Coordinates

_ON_EDGE = 1e-6  # yardsticks


def describe_constraints(
    plan: Plan, solution: Solution, estimates: Mapping[int, Floats]
) -> dict[str, Any]:
    """Violations are those of the nodes' very numbers, while x is shown on the bounds it is at."""
    if not (constraints := plan.problem.constraints):
        return {}
    multipliers = solution.multipliers
    violations = np.max(
        [0 * constraints.edges, *map(constraints.violations, estimates.values())], 0
    )
    binds = np.abs(constraints.gaps(solution.x)) <= (
        _ON_EDGE * np.abs(constraints.normals) @ np.nan_to_num(solution.yardstick, posinf=0)
    )
    return {
        "x": {
            str(node): constraints.snapped(x, _resolution(plan, solution, x)).tolist()
            for node, x in estimates.items()
        },
        "l1": plan.experiment.l1,
        "violation": float(violations.max()),
        "constraints": [
            {
                "text": relation.text,
                "binds": None if multipliers is None else bool(binds[row]),
                "multiplier": None if multipliers is None else float(multipliers[row]),
                "violation": float(violations[row]),
            }
            for row, relation in enumerate(constraints.relations)
        ],
    }


def _resolution(plan: Plan, solution: Solution, x: Floats) -> Floats:
    """How far the format of a node's numbers alone can put each entry from a bound."""
    if plan.experiment.standalone:  # the library sets them exactly, to a float's precision
        return np.abs(np.spacing(x.astype(np.float32))).astype(float)
    if plan.experiment.ideal:
        return np.asarray(plan.precision(plan.nodes).jitter)
    logged, size = plan.coordinates, len(x)
    coordinates = Coordinates(logged.matrix[:size, :size], logged.offset[:size], logged.floats)
    steps = np.ones(len(x))
    if coordinates.floats:
        steps = np.spacing(np.abs(coordinates.to_counts(x)).astype(np.float32)).astype(float)
    least = _ON_EDGE * np.nan_to_num(solution.yardstick, posinf=0)
    return np.asarray(2 * np.abs(coordinates.matrix) @ steps + least)
