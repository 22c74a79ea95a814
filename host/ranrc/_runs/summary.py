"""`summary.json`."""

import math
from typing import Any

from ranrc._runs.constraints import describe_constraints
from ranrc._runs.judge import Verdict
from ranrc._runs.monitor import COUNTERS, Monitor, NodeState
from ranrc._runs.own import describe_own

FORMAT = 1


def summarise(monitor: Monitor, verdict: Verdict, mode: str, time_s: float) -> dict[str, Any]:
    plan, dataset = monitor.plan, monitor.plan.problem.dataset
    estimates = {n: state.x for n, state in monitor.observed().items() if state.x is not None}
    parts = []
    for nodes in monitor.parts():
        error = max(solution.error(x) for solution, x in monitor.scored(nodes))
        parts.append(
            {
                "nodes": nodes,
                "x_star": plan.target.solution(nodes).values,
                "error": _if_finite(error),
            }
        )
    frames = [] if plan.experiment.ideal else plan.load.frame_lengths
    owners = dict(zip(plan.problem.holders.tolist(), dataset.owners or (), strict=False))
    return {
        "format": FORMAT,
        "mode": mode,
        "success": verdict.success,
        "outcome": verdict.outcome,
        "cause": verdict.cause,
        "experiment": plan.identity,
        "target": dataset.target_name or None,
        "columns": plan.columns,
        "intercept": plan.problem.has_intercept,
        "rows": len(dataset.targets),
        "dropped_rows": dataset.dropped,
        "notes": [*plan.notes, *monitor.warnings()],
        "warnings": monitor.warnings(),
        "method": plan.experiment.method,
        "beta": plan.experiment.beta,
        "gamma": plan.experiment.gamma,
        "tolerance": plan.experiment.tolerance,
        "reachable_tolerance": plan.precision(plan.nodes).tolerance,
        "x": {str(node): x.tolist() for node, x in estimates.items()},
        "x_star": plan.target.solution(monitor.live or plan.nodes).values,
        "error": _if_finite(monitor.error),
        "worst_coefficient": monitor.worst_coefficient(),
        "yardsticks": list(map(_if_finite, monitor.solution.yardstick.tolist())),
        "left_out": sorted(monitor.nodes.keys() - monitor.live),
        "liars": sorted(monitor.liars),
        "broadcasts": monitor.broadcasts,
        "broadcasts_to_tolerance": monitor.broadcasts_to_tolerance,
        "time_s": round(time_s, 3),
        "period_ms": plan.period_ms,
        "max_frame_bytes": max(frames, default=0),
        "frames_per_broadcast": len(frames) * plan.load.copies,
        "restarts": monitor.restarts,
        "unseen": sorted(
            monitor.live - estimates.keys() - monitor.liars
        ),  # taking part, but on no port
        "slow_nodes": monitor.slow_nodes(),
        "parts": parts,
        "events": monitor.events,
        "nodes": {
            str(node): {
                "live": node in monitor.live,
                "owner": owners.get(node),
                "position": list(plan.graph.positions.get(node, ())) or None,
                **_describe(state),
            }
            for node, state in monitor.nodes.items()
        },
        "links": [
            {"from": link[0], "to": link[1], "loss": monitor.link_loss(link)}
            for link in plan.graph.links
        ],
        **describe_own(monitor),
        **describe_constraints(plan, monitor.solution, estimates),
    }


def _if_finite(error: float) -> float | None:
    return error if math.isfinite(error) else None


def _describe(state: NodeState) -> dict[str, Any]:
    return {
        **{key: state.identity.get(key) for key in ("mac", "machine", "version", "native")},
        "wakes": state.wakes,
        "epoch": state.epoch,
        "resets": state.resets,
        "missing_records": state.missing_records,
        "failures": state.failures,
        "heap_free": state.status.get("heap_free") or None,
        "wifi_heap_free": state.status.get("wifi_heap_free") or None,
        **{name: state.count(name) for name in COUNTERS},
    }
