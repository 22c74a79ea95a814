"""What the summary says of the nodes' own variables, and of the balances that tie them."""

from typing import Any

import numpy as np

from ranrc._problem.own.problem import OwnProblem
from ranrc._runs.monitor import Monitor


def describe_own(monitor: Monitor) -> dict[str, Any]:
    problem, live = monitor.plan.problem, sorted(monitor.live)
    if not isinstance(problem, OwnProblem):
        return {}
    own = {node: state.own for node, state in monitor.observed().items()}
    is_known = bool(problem.balances and own)
    return {
        "own_columns": problem.own_columns,
        "own": {str(node): values.tolist() for node, values in own.items()},
        "own_star": {
            str(n): monitor.scores[n].values[problem.size :] for n in sorted(monitor.scores)
        },
        "prices": np.mean(monitor.estimates(live), axis=0).tolist() if is_known else [],
        "imbalance": problem.imbalance(own)[0].tolist() if is_known else [],
        "balances": {str(node): table.tolist() for node, table in problem.balances.items()},
    }
