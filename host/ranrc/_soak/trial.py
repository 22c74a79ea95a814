"""Runs one fault schedule, and holds the outcome against what the schedule alone implies."""

import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ranrc._emulation.network import EmulatedNetwork
from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.plan import Plan
from ranrc._runs.monitor import Monitor
from ranrc._runs.recorder import Recorder
from ranrc._runs.write_folder import claim_folder
from ranrc._soak.conservation import Nodes, closed_parts, is_balanced
from ranrc._soak.scenario import draw_plan, final_parts
from ranrc._soak.spanning import is_spanned, parts_of_one_mind

_PERIODS_PER_AUDIT = 4  # an imbalance lasts as long as its epoch
_STEADY_PERIODS = 800
_MOST_RELAPSE = 10  # times the tolerance


class Invariant(NamedTuple):
    """What a method keeps true in the nodes' memory."""

    subject: str
    owing_parts: Callable[[Nodes], Iterator[Nodes]]
    holds: Callable[[Nodes], bool]
    breach: str


INVARIANTS = {
    "auto": Invariant("mass", closed_parts, is_balanced, "had lost or made mass"),
    "tree": Invariant("the tree", parts_of_one_mind, is_spanned, "did not form one tree"),
}


@dataclass(frozen=True)
class Trial:
    violations: list[str]
    error: float = math.inf  # the worst node's, from the optimum of its own part
    parts: int = 0
    faults: int = 0
    restarts: int = 0
    broadcasts: int = 0
    audits: int = 0


def run_seed(
    seed: int, method: str, out: Path | None = None, problem: str = "regression"
) -> Trial:
    with tempfile.TemporaryDirectory() as scratch:
        plan = draw_plan(seed, Path(scratch), method, problem)
    folder = out and claim_folder(out / f"seed-{seed}", "emulated")
    try:
        return run_trial(plan, folder)
    except OSError:
        raise
    except Exception as error:  # a finding like any other, which must not lose its seed
        return Trial([f"the host raised {error!r}"])


def run_trial(plan: Plan, folder: Path | None = None) -> Trial:
    parts, invariant = final_parts(plan), INVARIANTS[plan.method.name]
    with Recorder(plan, "emulated", folder) as recorder:
        network = EmulatedNetwork(plan, recorder)
        auditor = _Auditor(network, invariant)
        with network.powered():
            relapse = 0.0 if plan.faults else _worst_relapse(plan, network, recorder.monitor)
            network.run(auditor.tick)
            audited = auditor.audit()
    summary = recorder.summary()
    errors = {
        node: plan.problem.score(part, node).tolerance_met(
            np.array(summary["x"][str(node)] + summary.get("own", {}).get(str(node), []))
        )
        for part in parts
        for node in part
        if str(node) in summary["x"]
    }
    violations = [*auditor.breaches[:1], *_misreports(plan, parts, summary)]
    if wrong := [node for node, error in errors.items() if not error < plan.experiment.tolerance]:
        violations.append(f"{name_nodes(wrong)} ended up to {max(errors.values()):.1e} from x*")
    if relapse > _MOST_RELAPSE * plan.experiment.tolerance:
        violations.append(
            f"with no fault, the error reached the tolerance and rose to {relapse:.1e}"
        )
    if crashes := [event["text"] for event in summary["events"] if event["kind"] == "failure"]:
        violations.append(f"the firmware raised {crashes[0]}")
    if sorted(audited) != sorted(parts):
        violations.append(
            f"{invariant.subject} should be sound within {parts}, but is only in {audited}"
        )
    return Trial(
        violations,
        error=max(errors.values(), default=math.inf),
        parts=len(parts),
        faults=len(plan.faults),
        restarts=summary["restarts"],
        broadcasts=summary["broadcasts"],
        audits=auditor.audits,
    )


def _worst_relapse(plan: Plan, network: EmulatedNetwork, monitor: Monitor) -> float:
    """Runs on, settled or not, and gives the largest error after the first arrival.

    On its way the error may pass through zero, so an arrival must last for a whole period.
    """
    clock, period_us = network.clock, 1000 * plan.period_ms
    worst, last_above_us = 0.0, 0

    def is_over() -> bool:
        nonlocal worst, last_above_us
        if not worst and monitor.error >= plan.experiment.tolerance:
            last_above_us = clock.now_us
        elif clock.now_us > last_above_us + period_us:
            worst = max(worst, monitor.error)
        return clock.now_us > _STEADY_PERIODS * period_us

    network.clock.run_until(is_over)
    return worst


class _Auditor:
    def __init__(self, network: EmulatedNetwork, invariant: Invariant) -> None:
        self.audits = 0
        self.breaches: list[str] = []
        self._network = network
        self._invariant = invariant
        self._periods = 0

    def tick(self) -> None:
        self._periods += 1
        if self._periods % _PERIODS_PER_AUDIT == 0:
            self.audit()

    def audit(self) -> list[list[int]]:
        """Returns the parts that could be audited."""
        running = {n: board.firmware_node() for n, board in self._network.boards.items()}
        parts = list(self._invariant.owing_parts({n: node for n, node in running.items() if node}))
        for part in parts:
            self.audits += 1
            if not self._invariant.holds(part):
                time_s = self._network.clock.now_us / 1e6
                self.breaches.append(
                    f"at {time_s:g} s, {name_nodes(part)} {self._invariant.breach}"
                )
        return list(map(list, parts))


def _misreports(plan: Plan, parts: list[list[int]], summary: dict[str, Any]) -> Iterator[str]:
    outcome = "settled" if len(parts) == 1 else "split"
    if (summary["outcome"], summary["success"]) != (outcome, len(parts) == 1):
        cause = f" ({summary['cause']})" if summary["cause"] else ""
        yield f"the run should end as {outcome}, but ended as {summary['outcome']}{cause}"
    if (reported := [part["nodes"] for part in summary["parts"]]) != parts:
        yield f"the summary should give the parts {parts}, but gives {reported}"
    live = sorted(node for part in parts for node in part)
    if list(map(int, summary["x"])) != live:
        yield f"the summary should give x for {name_nodes(live)}, not {name_nodes(summary['x'])}"
    if summary["x_star"] != plan.problem.solution(live).values:
        yield "the summary's x_star is not that of the live nodes' data"
    if any(fault.time_s > summary["time_s"] for fault in plan.faults):
        yield "the run stopped before its last fault"
