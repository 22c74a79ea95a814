"""The figures of a fit, in all and for each node."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ranrc._problem.costs import Floats
from ranrc._report.quality.rows import FittedRows, Unknown, read_rows
from ranrc._report.quality.uncertainty import standard_errors
from ranrc._report.run import Run

_FALSE_ALARMS = 1e-3  # the chance that some node of a sound network is called biased
_LEAST_ROWS, _LEAST_NODES = 8, 3  # to tell a node from the rest
_LEAST_ROWS_FOR_SCATTER = 20
_NOISY = 3  # times the typical node's scatter
_ROUNDING = 1e-3  # of the target's spread: an exact fit's residuals are the nodes' own error


class NodeFit(NamedTuple):
    node: int
    rows: int
    bias: float  # the mean of measured less predicted
    rmse: float
    is_fitted: bool
    oddity: str | None  # how it stands out from the others


@dataclass(frozen=True)
class Quality:
    rows: FittedRows
    scores: dict[str, float]
    nodes: list[NodeFit]
    errors: Floats | None
    why_no_errors: str | None


def assess(run: Run) -> Quality | str:
    """Or the reason why the fit cannot be judged."""
    try:
        rows = read_rows(run)
    except Unknown as why:
        return str(why)
    errors, why_not = None, None
    try:
        errors = standard_errors(run, rows)
    except Unknown as why:
        why_not = str(why)
    return Quality(rows, _scores(rows), _by_node(rows), errors, why_not)


def _scores(rows: FittedRows) -> dict[str, float]:
    targets, residuals = rows.targets[rows.is_fitted], rows.residuals[rows.is_fitted]
    if rows.cost.of_labels:
        linear = rows.linear(rows.x, rows.own_values)[rows.is_fitted]
        return {
            "accuracy": float(np.mean((linear > 0) == targets)),
            "commoner_class": float(max(targets.mean(), 1 - targets.mean())),
            "log_loss": float(rows.cost.terms(linear, targets).loss.mean()),
        }
    rmse, spread = _rms(residuals), float(targets.std())
    return {
        "rmse": rmse,
        "median_miss": float(np.median(np.abs(residuals))),
        "spread": spread,
        "r_squared": 1 - (rmse / spread) ** 2 if spread else math.nan,
    }


def _by_node(rows: FittedRows) -> list[NodeFit]:
    """One biased node pulls the fit, and so all means. Each is held against their median."""
    residuals = rows.residuals
    groups = {int(node): residuals[rows.holders == node] for node in np.unique(rows.holders)}
    judged = {node: own for node, own in groups.items() if len(own) >= _LEAST_ROWS}
    oddities = {}
    if len(judged) >= _LEAST_NODES:
        centre = np.median([own.mean() for own in judged.values()])
        floor = _ROUNDING * float(rows.targets.std())
        scatter = max(float(np.median([own.std(ddof=1) for own in judged.values()])), floor)
        middles = {n: np.median(np.abs(own - np.median(own))) for n, own in judged.items()}
        usual_middle = max(float(np.median(list(middles.values()))), scatter / 2)
        centre_variance = np.pi / 2 * scatter**2 / sum(map(len, judged.values()))
        for node, own in judged.items():
            limit = -stdtrit(len(own) - 1, _FALSE_ALARMS / (2 * len(judged)))  # Student's t
            can_scatter = len(own) >= _LEAST_ROWS_FOR_SCATTER and not rows.cost.of_labels
            doubt = math.sqrt(max(own.std(ddof=1), scatter) ** 2 / len(own) + centre_variance)
            if abs(offset := own.mean() - centre) > limit * doubt:
                side = "above" if offset > 0 else "below"
                oddities[node] = f"lie {abs(offset):.3g} {side} those of the typical node"
            elif can_scatter and middles[node] > _NOISY * usual_middle:
                times = own.std(ddof=1) / scatter
                oddities[node] = f"scatter {times:.1f} times as much as those of the typical node"
    return [
        NodeFit(
            node, len(own), float(own.mean()), _rms(own), node in rows.members, oddities.get(node)
        )
        for node, own in groups.items()
    ]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
