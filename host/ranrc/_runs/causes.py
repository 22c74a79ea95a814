"""Why a run that is over was no success. A cause says only what is true of the nodes' x."""

import math

import numpy as np

from ranrc._experiment.network.graph import name_nodes
from ranrc._problem.costs import Floats
from ranrc._problem.own.problem import OwnProblem
from ranrc._problem.regression import Regression
from ranrc._problem.scaling import X_LIMIT
from ranrc._runs.monitor import Monitor

RECENT_PERIODS = 400
_DIVERGED = 1000  # times as far from x* as the start, or as 0


def why_inaccurate(monitor: Monitor) -> str | None:
    """Of nodes that have come to rest. None if they are within the tolerance of x*."""
    plan, nodes = monitor.plan, sorted(monitor.live)
    if why := monitor.solution.why_none:
        return f"the nodes came to rest, but for {name_nodes(nodes)} {why}"
    tolerance = plan.experiment.tolerance
    if all(solution.tolerance_met(x) <= tolerance for solution, x in monitor.scored(nodes)):
        return _why_unbalanced(monitor)
    rest = f"the nodes came to rest at an error of {monitor.error:.1e}"
    if monitor.error <= tolerance and (worst := monitor.worst_coefficient()):
        rest += ", but {name!r} is off by {distance:.1e}, or {deviation:.2g} yardsticks".format(
            **worst
        )
    return _with_reason(rest, monitor, nodes)


def why_incomplete(monitor: Monitor) -> str:
    return (
        f"the fit lacks the rows of {name_nodes(monitor.unheard())}, which the others no longer "
        "hear but which may be running; check their power and range, or give --accept-unheard"
    )


def why_unsettled(monitor: Monitor, recent_s: float, earlier_error: float, late: float) -> str:
    """Noise is no fall, so the errors are the least of one stretch and the greatest of a later."""
    plan, failed = monitor.plan, "the nodes did not settle"
    if not any(state.last_heard_s > recent_s for state in monitor.nodes.values()):
        return "no board is reporting; check their power and cables"
    if awaited := monitor.awaited():
        return f"no recent sample has come from {name_nodes(awaited)}; check their power and range"
    parts = monitor.parts()
    for part in parts:
        if why := plan.target.solution(part).why_none:
            return f"{failed}: for {name_nodes(part)} {why}"
    if monitor.last_upset_s > recent_s:
        texts = [event["text"] for event in monitor.events if event["kind"] == "restart"]
        return f"{failed}: they keep restarting" + "".join(f", last as {t}" for t in texts[-1:])
    if late < earlier_error / 3 < np.inf and not _is_at_floor(monitor, parts[0]):
        return (
            f"{failed}: the error is still falling, from {earlier_error:.0e} to "
            f"{monitor.error:.0e} since the run's second quarter; give more time with --broadcasts"
        )
    spread = max(_spread(monitor, part) for part in parts)
    differ = spread > plan.experiment.tolerance
    symptom = f"they differ by {spread:.0e}" if differ else "x keeps moving"
    if any(_has_diverged(monitor, part) for part in parts):
        symptom = "x diverged"
    return _with_reason(f"{failed} ({symptom})", monitor, parts[0])


def _why_unbalanced(monitor: Monitor) -> str | None:
    problem, own = monitor.plan.problem, {n: s.own for n, s in monitor.observed().items()}
    if not isinstance(problem, OwnProblem) or not problem.balances or own.keys() != monitor.live:
        return None
    sums, sizes = problem.imbalance(own)
    for at in np.flatnonzero(np.abs(sums) > monitor.plan.experiment.tolerance * sizes)[:1]:
        return (
            f"the nodes came to rest, but the balance for {problem.columns[at]} is {sums[at]:.3g}"
        )
    return None


def _with_reason(finding: str, monitor: Monitor, nodes: list[int]) -> str:
    plan, reason = monitor.plan, None
    troubled = [node for node in nodes if monitor.nodes[node].has_bad_numbers]
    if troubled and isinstance(plan.problem, Regression):  # a general cost only refuses such an x
        reason = (
            f"the cost gives non-finite or huge numbers on rows of {name_nodes(troubled)}; "
            "check the cost and those rows"
        )
    elif liars := sorted(monitor.liars.intersection(nodes)):
        reason = f"the method does not withstand the lies of {name_nodes(liars)}"
    elif plan.experiment.optimum and _is_at_hosts_optimum(monitor, nodes):
        reason = "they are at the x* that the host finds, which is not the one given by --optimum"
    elif _is_at_floor(monitor, nodes):
        reason = plan.precision(nodes).explanation
    elif advice := plan.method.advice:
        reason = advice.format(step=plan.step)
    elif _has_diverged(monitor, nodes):
        reason = None if "diverged" in finding else "x diverged"
    else:
        reason = plan.problem.describe_place(nodes, monitor.estimates(nodes)[0])
    return f"{finding}: {reason}" if reason else finding


def _is_at_hosts_optimum(monitor: Monitor, nodes: list[int]) -> bool:
    found, tolerance = monitor.plan.problem.solution(nodes), monitor.plan.experiment.tolerance
    return all(found.error(x) <= tolerance for x in monitor.estimates(nodes))


def _spread(monitor: Monitor, part: list[int]) -> float:
    solution, xs = monitor.plan.target.solution(part), monitor.estimates(part)
    length = max(math.hypot(*solution.along_rows(xs[0])), solution.length)
    return max(math.hypot(*solution.along_rows(x - xs[0])) for x in xs) / length


def _has_diverged(monitor: Monitor, part: list[int]) -> bool:
    plan = monitor.plan
    scaling, solution = plan.scaling, plan.target.solution(part)
    limit = _DIVERGED * max(solution.error(scaling.transform @ scaling.start + scaling.offset), 1)

    def is_clamped(x: Floats) -> bool:
        return (
            not plan.coordinates.floats and abs(plan.coordinates.to_counts(x)).max() > X_LIMIT - 9
        )

    return any(is_clamped(x) or not solution.error(x) < limit for x in monitor.estimates(part))


def _is_at_floor(monitor: Monitor, nodes: list[int]) -> bool:
    """Whether rounding can account for how far every entry of every x is from x*."""
    plan = monitor.plan
    if plan.method.file:  # it computes in floats, and in its own way
        return False
    met = max(map(plan.target.solution(nodes).tolerance_met, monitor.estimates(nodes)))
    return met <= plan.precision(nodes).tolerance > plan.experiment.tolerance
