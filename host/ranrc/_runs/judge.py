"""Decides when a run is over and how it went, without x*."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc import _firmware_code
from ranrc._experiment.costs import Floats
from ranrc._experiment.graph import name_nodes
from ranrc._runs.monitor import SILENCE_PERIODS, Monitor, relative_error

_X_LIMIT: int = _firmware_code.load().fixed.X_LIMIT
_QUIET_WAKES = 16
_QUIET_SHARE = 0.25  # of the time since the last upset, so that slow methods must wait longer
_FAILURES_TOLERATED = 2


class Verdict(NamedTuple):
    outcome: str  # settled, completed, split, unsettled, failed or interrupted
    cause: str | None = None

    @property
    def success(self) -> bool:
        return self.outcome in ("settled", "completed")


@dataclass
class _Ball:
    """A small ball that every x of one part has stayed in since `since_s`."""

    centre: Floats
    centre_counts: Floats
    since_s: float
    wakes: Counter[int] = field(default_factory=Counter)


class Judge:
    def __init__(self, monitor: Monitor) -> None:
        plan = monitor.plan
        self._monitor = monitor
        self._experiment = plan.experiment
        self._period_s = plan.period_ms / 1000
        self._balls: dict[frozenset[int], _Ball] = {}
        self._last_clamped_s = -np.inf
        periods = max(2000, 10 * plan.graph.diameter() ** 2, 10 / (plan.experiment.epsilon or 1))
        self._faults_end_s = plan.faults[-1].time_s if plan.faults else 0.0
        self._deadline_s = self._faults_end_s + self._period_s * periods / plan.load.delivery

    def take_wake(self, time_s: float, node: int, x: Floats, counts: NDArray[np.int32]) -> None:
        members = self._monitor.nodes[node].members
        ball = self._balls.get(members)
        radius = self._experiment.tolerance / 2
        if (
            ball is None
            or ball.since_s < self._monitor.last_upset_s
            or relative_error(x, ball.centre) > radius
            # In the data's units a large intercept can hide slopes that are still moving.
            or np.abs(counts - ball.centre_counts).max() > radius * _X_LIMIT / 4
        ):
            ball = self._balls[members] = _Ball(x, counts.astype(float), time_s)
            if np.abs(counts).max() >= _X_LIMIT:
                self._last_clamped_s = time_s
        ball.wakes[node] += 1

    def review(self, time_s: float) -> Verdict | None:
        """The verdict of a run that has no set length, if it is time for one."""
        for node, state in self._monitor.nodes.items():
            if len(state.failures) > _FAILURES_TOLERATED:
                return Verdict("failed", f"node {node} keeps failing: {state.failures[-1]}")
        if self._experiment.broadcasts is not None:
            return None
        if self._has_settled(time_s):
            return self.unless_split(Verdict("settled"))
        if time_s > self._deadline_s:
            return Verdict("unsettled", self._likely_cause(time_s))
        return None

    def unless_split(self, verdict: Verdict) -> Verdict:
        parts = self._monitor.parts()
        if len(parts) < 2:
            return verdict
        return Verdict(
            "split",
            f"the network is split into {len(parts)} parts, each fitting only its own data: "
            + "; ".join(map(name_nodes, parts)),
        )

    def _has_settled(self, time_s: float) -> bool:
        monitor, silence_s = self._monitor, SILENCE_PERIODS * self._period_s
        if self._faults_end_s or monitor.last_fault_s is not None:
            # Until the nodes have had time to notice a fault, stillness proves nothing.
            if time_s < max(self._faults_end_s, monitor.last_fault_s or 0) + 1.25 * silence_s:
                return False
        quiet_s = _QUIET_SHARE * (time_s - monitor.last_upset_s)
        checked = False
        for node in monitor.live:
            state = monitor.nodes[node]
            if time_s - state.last_heard_s > 2 * silence_s:
                continue  # its port is gone, but its neighbours still hear it
            ball = self._balls.get(state.members)
            if (
                ball is None
                or not state.members <= monitor.live
                or ball.wakes[node] < _QUIET_WAKES
                or time_s - state.last_heard_s > _QUIET_WAKES * self._period_s
                or ball.since_s < monitor.last_upset_s
                or time_s - ball.since_s < quiet_s
                or not self._is_unanimous(time_s, state.members)
                or np.abs(ball.centre_counts).max() >= _X_LIMIT
            ):
                return False
            checked = True
        return checked

    def _is_unanimous(self, time_s: float, members: frozenset[int]) -> bool:
        recent_s = time_s - _QUIET_WAKES * self._period_s
        states = [self._monitor.nodes[node] for node in members]
        return len({(s.members, s.epoch) for s in states if s.last_heard_s >= recent_s}) == 1

    def _likely_cause(self, time_s: float) -> str:
        monitor, experiment = self._monitor, self._experiment
        recent_s = time_s - 400 * self._period_s
        failed = "the nodes did not settle"
        if not any(state.last_heard_s > recent_s for state in monitor.nodes.values()):
            return "no board is reporting; check their power and cables"
        if monitor.last_upset_s > recent_s:
            return f"{failed}: they keep restarting, so links lose too much or a board reboots"
        if experiment.method == "subgradient":
            return f"{failed}: the subgradient method is slow; give --broadcasts, or tune --alpha"
        states = [state.x for state in monitor.observed().values() if state.x is not None]
        spread = max(relative_error(x, states[0]) for x in states)
        if spread < 1e-5 and experiment.tolerance < 1e-5:
            return f"{failed}: they agree to {spread:.0e}, and --tolerance is below their rounding"
        symptom = (
            "x diverged" if self._last_clamped_s > recent_s else f"they differ by {spread:.0e}"
        )
        if experiment.method == "paper":
            return f"{failed} ({symptom}): --epsilon {experiment.epsilon:g} is probably too large"
        remedy = "raise --beta or --gamma" if experiment.beta else "raise --gamma"
        return f"{failed} ({symptom}): the cost is probably too sharp or too flat; {remedy}"
