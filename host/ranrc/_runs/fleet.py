"""Scores a standalone run. Its nodes decide for themselves, so this only watches."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ranrc._experiment.network.graph import name_nodes, strong_parts
from ranrc._experiment.standalone import rows_arrived
from ranrc._problem.costs import Floats
from ranrc._problem.problem import Solution
from ranrc._problem.regression import Regression
from ranrc._runs.judge import Verdict
from ranrc._runs.monitor import Monitor

_QUIET_PERIODS = 256  # in which nodes that differ would have heard of each other
_MOST_PERIODS = 8000


class HeldModel(NamedTuple):
    number: int
    x: tuple[float, ...]
    rmse: float
    rows: int
    added: dict[int, int]  # by member: how many rows it had been given by then


class Sighting(NamedTuple):
    """What a node's program can see, after a wake."""

    model: HeldModel | None
    settled: bool
    quiet: bool
    why: str | None
    frames: int  # that it sent
    longest_frame: int  # of any node so far
    own: tuple[float, ...]  # its own coefficients in that model


class Fleet:
    def __init__(self, monitor: Monitor) -> None:
        plan = self._plan = monitor.plan
        self._problem = plan.problem
        self._monitor = monitor
        self._rows = {node: np.flatnonzero(plan.problem.holders == node) for node in plan.nodes}
        self._seen: dict[int, Sighting] = {}
        self._newest: HeldModel | None = None
        self._added: dict[int, int] = {}
        self._drift: list[list[float | None]] = []
        self._frames = self._longest_frame = 0
        most_rows = max(map(len, self._rows.values()))
        last_row_s = (most_rows - 1) * (plan.experiment.feed_ms or 0) / 1000
        self._last_event_s = max([last_row_s, *(fault.time_s for fault in plan.faults)])
        self._last_talk_s = 0.0
        self._reached_at: int | None = None
        self._follow_rows(0)

    def take(self, time_s: float, node: int, sighting: Sighting) -> Floats | None:
        """Returns the node's x and own coefficients, if it has a model."""
        monitor, state, model = self._monitor, self._monitor.nodes[node], sighting.model
        self._seen[node] = sighting
        state.wakes += 1
        state.x = None if model is None else np.array(model.x)
        state.own = np.array(sighting.own)
        monitor.broadcasts += bool(sighting.frames)
        self._frames += sighting.frames
        self._longest_frame = sighting.longest_frame
        if not sighting.quiet:
            self._last_talk_s = time_s
        if model and (not self._newest or model.number > self._newest.number):
            self._newest = model
            text = f"number {model.number}, from {model.rows:,} rows of {len(model.added)} nodes"
            monitor.note_event(time_s, "model", node, text)
        self._follow_rows(time_s)
        monitor.error = max(map(self._error_of, monitor.live), default=math.inf)
        if monitor.error >= self._plan.experiment.tolerance:
            self._reached_at = None
        elif self._reached_at is None:
            self._reached_at = monitor.broadcasts
        # At a death the monitor turns to the rows of the living, but here the model stands.
        monitor.solution, monitor.broadcasts_to_tolerance = self._solution, self._reached_at
        monitor.scores = {node: self._score(node) for node in monitor.live}
        return None if state.x is None else np.append(state.x, state.own)

    def review(self, time_s: float) -> Verdict | None:
        monitor, period_s = self._monitor, self._plan.period_ms / 1000
        since_s = time_s - self._last_event_s
        if self._plan.experiment.broadcasts is not None or since_s < 1 + 2 * period_s:
            return None  # a second lets a board boot
        seen = {node: self._seen.get(node) for node in sorted(monitor.live)}
        waiting = {node: it for node, it in seen.items() if not (it and it.settled)}
        is_one = all(it and it.model == self._newest for it in seen.values())
        quiet_s = min(time_s - self._last_talk_s, since_s)
        if not waiting and is_one and quiet_s > 2 * period_s:
            cause = self._why_inaccurate()
            return Verdict("inaccurate" if cause else "settled", cause)
        if quiet_s < _QUIET_PERIODS * period_s and since_s < _MOST_PERIODS * period_s:
            return None
        if len(parts := self._parts()) > 1:
            names = "; ".join(map(name_nodes, parts))
            return Verdict("split", f"the network is split into {len(parts)} parts: {names}")
        whys = (f"node {node} says: {it.why}" for node, it in waiting.items() if it)
        return Verdict("unsettled", next(whys, "the nodes hold different models"))

    def summary(self) -> dict[str, Any]:
        """What differs from a testbed's."""
        monitor, parts = self._monitor, []
        for nodes in self._parts():
            held = [it.model for node in nodes if (it := self._seen.get(node)) and it.model]
            solution = self._solve(held[0].added) if held else self._solution
            error = max((solution.error(np.array(m.x)) for m in held), default=math.inf)
            error_or_none = error if math.isfinite(error) else None
            parts.append({"nodes": nodes, "x_star": solution.values, "error": error_or_none})
        return {
            "standalone": True,
            "x_star": self._solution.values,
            "parts": parts,
            "unseen": [],
            "left_out": sorted(self._rows.keys() - self._added.keys()),
            "max_frame_bytes": self._longest_frame,
            "frames_per_broadcast": round(self._frames / max(monitor.broadcasts, 1), 2),
            "links": [{"from": s, "to": r, "loss": None} for s, r in self._plan.graph.links],
            "models": {
                str(node): {
                    "number": it.model.number,
                    "members": sorted(it.model.added),
                    "rows": it.model.rows,
                    "rmse": it.model.rmse,
                }
                for node, it in sorted(self._seen.items())
                if it.model and node in monitor.live
            },
            "drift": self._drift,
        }

    def _follow_rows(self, time_s: float) -> None:
        """The rows that should count: those of live nodes, and any that the dead have left."""
        experiment, live = self._plan.experiment, self._monitor.live
        added = dict(self._newest.added if self._newest else {})
        added |= {n: rows_arrived(experiment, time_s, len(self._rows[n])) for n in live}
        if added != self._added:
            self._added, self._solution = added, self._solve(added)
            if experiment.feed_ms:
                self._drift.append([round(time_s, 3), *self._solution.values])

    def _solve(self, added: dict[int, int], precision: type = np.float64) -> Solution:
        problem, keep = self._problem, self._plan.experiment.keep or 0
        if not isinstance(problem, Regression):  # with own coefficients, no row comes late
            return problem.solution(added)
        rows = np.concatenate([self._rows[node][:count][-keep:] for node, count in added.items()])
        dataset = dataclasses.replace(
            problem.dataset,
            features=problem.dataset.features[rows].astype(precision).astype(float),
            targets=problem.targets[rows].astype(precision).astype(float),
        )
        part = Regression(
            dataset, problem.holders[rows], problem.cost, problem.gamma, True, problem.constraints
        )
        return part.solution(added)

    def _score(self, node: int) -> Solution:
        has_own = self._problem.own_columns and node in self._added
        return self._problem.score(self._added, node) if has_own else self._solution

    def _error_of(self, node: int) -> float:
        state = self._monitor.nodes[node]
        return (
            math.inf if state.x is None else self._score(node).error(np.append(state.x, state.own))
        )

    def _parts(self) -> list[list[int]]:
        links = set(self._plan.graph.links)
        for fault in self._plan.faults:
            if fault.sender:
                links ^= {fault.link}
        return strong_parts(self._monitor.live, links)

    def _why_inaccurate(self) -> str | None:
        assert self._newest
        x, seen = self._newest.x, self._seen
        met = max(
            self._score(n).tolerance_met(np.array(x + seen[n].own)) for n in self._monitor.live
        )
        if met < self._plan.experiment.tolerance:
            return None
        rounded = self._solve(self._added, np.float32).x.astype(np.float32).astype(float)
        rounding = self._solution.tolerance_met(rounded)
        return (
            f"the model meets only a tolerance of {met:.1e}, as a board's 32-bit floats have "
            f"seven digits (rounding the rows and x* to them gives {rounding:.1e}); centre the "
            "columns, use fewer powers, or raise --tolerance"
        )
