"""Decides when a run is over, and then how it went. x* lends the first only its scales."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.network.routes import crossing_periods
from ranrc._problem.costs import Floats
from ranrc._problem.problem import YARDSTICKS_PER_TOLERANCE
from ranrc._problem.scaling import X_LIMIT
from ranrc._runs.causes import RECENT_PERIODS, why_inaccurate, why_incomplete, why_unsettled
from ranrc._runs.monitor import SILENCE_PERIODS, Monitor, NodeState, describe_split
from ranrc._runs.records import Round

_WIDEST_RADIUS = 0.25  # in a wider ball x could shrink to nothing, so more rounding is allowed
_QUIET_WAKES = 16
_WAKES_IF_WIDE = 128  # to tell rounding from a slow drift
_QUIET_SHARE = 0.25  # of the time since the last upset, so that slow methods must wait longer
_OVERTIME = 1.4  # of the time allowed: enough for that share, if x came to rest at its very end
_BURSTS = 16  # mean lengths of a burst, after which a split is taken to be for good
_FAILURES_TOLERATED = 2
_REBOOT_S = 10  # by then a board that failed is back, or has failed again


class Verdict(NamedTuple):
    outcome: str  # as docs/results.md lists them
    cause: str | None = None

    @property
    def success(self) -> bool:
        return self.outcome in ("settled", "completed")


@dataclass
class _Ball:
    """A small ball that every x of one part has stayed in since `since_s`."""

    centre: Floats
    since_s: float
    is_clamped: bool  # at the end of the range of x
    is_wide: bool = False  # x has moved in it by more than the tolerance, as rounding lets it
    wakes: Counter[int] = field(default_factory=Counter)
    own: dict[int, Floats] = field(default_factory=dict)  # each node's first in it


class Judge:
    def __init__(self, monitor: Monitor) -> None:
        plan = monitor.plan
        self.waiting_for: str | None = None  # as of the last review
        self._monitor = monitor
        self._experiment = plan.experiment
        self._period_s = plan.period_ms / 1000
        self._balls: dict[frozenset[int], _Ball] = {}
        self._radius = min(plan.experiment.tolerance / 2, _WIDEST_RADIUS)
        self._unrest = 2 * plan.missed + (8 if self._radius == _WIDEST_RADIUS else 1)
        self._least_early_error = np.inf  # in the second quarter of the time allowed
        self._greatest_late_error = 0.0  # in its last tenth
        periods = max(2000, 10 * plan.graph.diameter() ** 2, plan.method.periods_needed(plan.step))
        periods *= max(1, plan.missed)  # long bursts slow the mixing
        slowest_ms = 1.5 * plan.experiment.delay_ms + (plan.experiment.jitter_ms or 0)
        self._late_wakes = int(slowest_ms / plan.period_ms)  # what is on its way may yet move x
        periods *= max(1, self._late_wakes)
        self._faults_end_s = plan.faults[-1].time_s if plan.faults else 0.0
        self._deadline_s = self._faults_end_s + self._period_s * periods / plan.load.delivery

    def take_wake(
        self, time_s: float, node: int, x: Floats, words: NDArray[np.int32], wakes: int = 1
    ) -> None:
        """`wakes` have passed since the last x of this node."""
        if node in self._monitor.liars:
            return
        state = self._monitor.nodes[node]
        ball = self._balls.get(state.members)
        if (
            ball is None
            or ball.since_s < self._monitor.last_upset_s
            or state.status.get("holding")
            or not self._stays_in(ball, state.members, x)
            or self._own_moves(ball.own.setdefault(node, state.own), state)
        ):
            is_clamped = not self._monitor.plan.coordinates.floats and abs(words).max() == X_LIMIT
            ball = self._balls[state.members] = _Ball(x, time_s, bool(is_clamped))
        if ball.wakes[node] != _QUIET_WAKES // 2 or not self._awaits_a_link(node):
            ball.wakes[node] += wakes if ball.wakes[node] else 1

    def take_round(self, wakes: Round) -> None:
        """They count as still only if all of their part's are."""
        monitor, parts = self._monitor, defaultdict[frozenset[int], list[int]](list)
        for at, node in enumerate(wakes.nodes):
            if node not in monitor.liars:
                parts[monitor.nodes[node].members].append(at)
        for members, rows in parts.items():
            ball = self._balls.get(members)
            if ball and ball.since_s >= monitor.last_upset_s:
                solution = monitor.plan.problem.solution(members)
                moves = solution.along_rows((wakes.xs[rows] - ball.centre).T)
                farthest = moves[range(len(moves)), np.abs(moves).argmax(axis=1)]
                if self._stays_in(ball, members, ball.centre + farthest):
                    ball.wakes.update(wakes.nodes[at] for at in rows)
                    continue
            self._balls[members] = _Ball(wakes.xs[rows[-1]], wakes.times_s[rows[-1]], False)

    def review(self, time_s: float) -> Verdict | None:
        """The verdict of a run that has no set length, if it is time for one."""
        for node, state in self._monitor.nodes.items():
            if len(state.failures) > _FAILURES_TOLERATED:
                return Verdict("failed", f"node {node} keeps failing: {state.failures[-1]}")
        monitor = self._monitor
        if time_s >= self._faults_end_s and (blind := monitor.gateways_killed()):
            which = "the only gateway" if len(blind) == 1 else "every gateway"
            return Verdict(
                "failed", f"a fault kills {which}, {name_nodes(blind)}, so no x can be seen"
            )
        monitor.follow_nodes(time_s)
        if self._experiment.broadcasts is not None:
            self.waiting_for = f"broadcast {self._experiment.broadcasts:,}"
            return None
        self.waiting_for = self._unsettled_by(time_s) or self._awaited_return(time_s)
        if not self.waiting_for:
            monitor.follow_nodes(time_s, is_final=True)
            cause = why_inaccurate(monitor)
            return self.if_whole(Verdict("inaccurate" if cause else "settled", cause))
        progress = (time_s - self._faults_end_s) / (self._deadline_s - self._faults_end_s)
        if 0.25 < progress < 0.5:
            self._least_early_error = min(self._least_early_error, self._monitor.error)
        if progress > 0.5:  # what still moves x by less than the tolerance is rounding
            self._radius = min(self._experiment.tolerance, _WIDEST_RADIUS)
        if progress > 0.9:
            self._greatest_late_error = max(self._greatest_late_error, self._monitor.error)
        if progress > (_OVERTIME if self._has_just_come_to_rest() else 1):
            recent_s = time_s - RECENT_PERIODS * self._period_s
            if self._lacks_rows():
                return Verdict("incomplete", why_incomplete(monitor))
            monitor.follow_nodes(time_s, is_final=True)
            errors = self._least_early_error, self._greatest_late_error
            return Verdict("unsettled", why_unsettled(monitor, recent_s, *errors))
        return None

    def if_whole(self, verdict: Verdict) -> Verdict:
        """This verdict, if the fit is of one network and lacks no node that may be running."""
        if len(parts := self._monitor.parts()) > 1:
            return Verdict("split", describe_split(parts))
        return (
            Verdict("incomplete", why_incomplete(self._monitor)) if self._lacks_rows() else verdict
        )

    def _lacks_rows(self) -> bool:
        return bool(self._monitor.unheard()) and not self._experiment.accept_unheard

    def _awaited_return(self, time_s: float) -> str | None:
        """What is missing from a network at rest may be behind a burst of losses."""
        monitor = self._monitor
        patience_s = RECENT_PERIODS * max(1, monitor.plan.missed) * self._period_s
        if self._lacks_rows() and time_s < (until_s := monitor.last_loss_s + patience_s):
            return f"{name_nodes(monitor.unheard())} to be heard again, until {until_s:.0f} s"
        until_s = monitor.last_upset_s + _BURSTS * (self._experiment.burst or 0) * self._period_s
        if time_s < until_s and len(monitor.parts()) > 1:
            return f"the parts to find each other again, until {until_s:.0f} s"
        return None

    def _has_just_come_to_rest(self) -> bool:
        late_s = (1 - _QUIET_SHARE) * self._deadline_s
        return any(
            late_s < ball.since_s < self._deadline_s and ball.wakes.total() >= _QUIET_WAKES
            for ball in self._balls.values()
        )

    def _awaits_a_link(self, node: int) -> bool:
        """What a burst of losses has held back may yet move x, so the count waits for it."""
        monitor = self._monitor
        return node not in monitor.sampled and any(
            _QUIET_WAKES // 2 <= monitor.silent_wakes((sender, node)) <= SILENCE_PERIODS
            for sender in monitor.plan.graph.sources(node)
        )

    def _stays_in(self, ball: _Ball, members: frozenset[int], x: Floats) -> bool:
        """Each node holds its own x along open directions, so they are left out of sight."""
        plan = self._monitor.plan
        solution = plan.problem.solution(members)
        move = np.abs(solution.along_rows(x - ball.centre))
        length = max(math.hypot(*solution.along_rows(ball.centre).tolist()), solution.length)
        # In the data's units a large entry can hide others that are still moving.
        allowed = self._radius * YARDSTICKS_PER_TOLERANCE * solution.yardstick
        if math.hypot(*move.tolist()) <= self._radius * length and (move <= allowed).all():
            return True
        if solution.why_none:
            return False
        ball.is_wide = True
        return bool((move <= self._unrest * plan.precision(sorted(members)).jitter).all())

    def _unsettled_by(self, time_s: float) -> str | None:
        """What must yet happen before the nodes count as settled."""
        monitor, silence_s = self._monitor, SILENCE_PERIODS * self._period_s
        # Until the nodes have had time to notice a fault, stillness proves nothing.
        last_fault_s = max(self._faults_end_s, monitor.last_fault_s or 0)
        if monitor.plan.faults and time_s < last_fault_s + 1.25 * silence_s:
            if due := [fault for fault in monitor.plan.faults if fault.time_s > time_s]:
                return f"the fault {due[0]}"
            return "the nodes to notice the last fault"
        if any(
            e["kind"] == "failure" and time_s < e["time_s"] + _REBOOT_S for e in monitor.events
        ):
            return "a board that failed to start again"
        # A live node that is silent for longer has lost its port, but its neighbours hear it.
        reporting = {
            node: state
            for node, state in monitor.nodes.items()
            if node in monitor.live
            and node not in monitor.liars
            and (node in monitor.sampled or time_s - state.last_heard_s <= 2 * silence_s)
        }
        if not reporting:
            return "a board to report"
        if awaited := monitor.awaited():
            return f"a sample from {name_nodes(awaited)}"
        if holding := [node for node, state in reporting.items() if state.status.get("holding")]:
            return f"the averages to form again; x is held still at {name_nodes(holding)}"
        if not all(self._is_still(time_s, node, state) for node, state in reporting.items()):
            late_s = time_s - _QUIET_WAKES * self._period_s
            mute = [
                n
                for n, s in reporting.items()
                if n not in monitor.sampled and s.last_heard_s < late_s
            ]
            return f"{name_nodes(mute)} to report" if mute else "x to come to rest, and stay there"
        if not (self._agree_on_parts(reporting) and self._agree_on_links(reporting)):
            return "the nodes to agree on which links work"
        return None if self._has_waited_for_sums(reporting) else "the sums to cross the tree"

    def _own_moves(self, first: Floats, state: NodeState) -> bool:
        """Own variables may still follow a price that is open, and so out of sight."""
        problem = self._monitor.plan.problem
        if not (first.size and problem.solution(state.members).open_directions.size):
            return False
        return bool(np.linalg.norm(state.own - first) > self._radius * np.linalg.norm(first) / 8)

    def _is_still(self, time_s: float, node: int, state: NodeState) -> bool:
        ball, upset_s = self._balls.get(state.members), self._monitor.last_upset_s
        return (
            ball is not None
            and ball.wakes[node] - 4 * self._late_wakes
            >= (_WAKES_IF_WIDE if ball.is_wide else _QUIET_WAKES)
            and ball.since_s >= upset_s
            and time_s - ball.since_s >= _QUIET_SHARE * (time_s - upset_s)
            and (
                node in self._monitor.sampled
                or time_s - state.last_heard_s <= _QUIET_WAKES * self._period_s
            )
            and not ball.is_clamped
            and not state.has_bad_numbers
        )

    def _agree_on_parts(self, reporting: dict[int, NodeState]) -> bool:
        views = {node: (state.members, state.epoch) for node, state in reporting.items()}
        return all(
            members <= self._monitor.live
            and all(views[node] == (members, epoch) for node in members & views.keys())
            for members, epoch in set(views.values())
        )

    def _agree_on_links(self, reporting: dict[int, NodeState]) -> bool:
        """Paying into a dead link, or not into a live one, brings agreement on a wrong x."""
        for sender, receiver in self._monitor.plan.graph.links:
            state = reporting.get(sender)
            if state and receiver in reporting and receiver in state.members:
                silence = self._monitor.silent_wakes((sender, receiver))
                if state.listeners >> receiver & 1:
                    if 2 * silence > self._balls[state.members].wakes[receiver]:
                        return False
                elif silence < SILENCE_PERIODS:
                    return False
        return True

    def _has_waited_for_sums(self, reporting: dict[int, NodeState]) -> bool:
        """While a sum travels to the root of a tree, x rests although it is not final."""
        plan = self._monitor.plan
        if not plan.method.follows_routes:
            return True
        in_use = {
            (sender, receiver): chances
            for (sender, receiver), chances in plan.losses.items()
            if sender in reporting and reporting[sender].listeners >> receiver & 1
        }
        wakes = _QUIET_WAKES + 2 * crossing_periods(in_use) / plan.load.delivery
        return all(self._balls[s.members].wakes[node] >= wakes for node, s in reporting.items())
