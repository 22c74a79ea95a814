"""The state of a network, as far as its records and the host's own faults tell."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranrc._experiment.memory import LEAST_INTERNAL_RAM_BYTES
from ranrc._experiment.network.faults import Fault
from ranrc._experiment.network.graph import Link, name_nodes, strong_parts
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.loader import load_firmware
from ranrc._problem.costs import Floats
from ranrc._problem.problem import Solution
from ranrc._runs.records import Identity, Round, Status, Wake

COUNTERS = (
    *("foreign", "corrupt", "replayed"),
    *("send_errors", "radio_restarts", "dropped", "bad_numbers"),
)
# The most that nodes wait for a link.
SILENCE_PERIODS: int = load_firmware().fixed.MAX_GAP
_RECOVERY_PERIODS = 30  # new epochs closer together than this belong to one recovery
_BETWEEN_LOOKS = 1.05  # the factor on the time
_FAIR_CHANCE = 8  # broadcasts, of which a link must miss all to count as dead
RESTART_CAUSES = {
    "start": "it has booted",
    "reboot": "a neighbour has rebooted",
    "late": "it started after the others",
    "gap": f"it missed {SILENCE_PERIODS} or more broadcasts of a neighbour in a row",
    "links": "it has lost or regained a link",
    "joined": "a neighbour has restarted the averaging",
    "spoilt": "the curvature has fallen faster than the averages could follow",
}


@dataclass
class NodeState:
    members: frozenset[int]  # of its strongly connected part, in its own view
    listeners: int = -1  # a bit for each link that it still pays into
    x: Floats | None = None
    own: Floats = field(default_factory=lambda: np.zeros(0))  # its own variables
    error: float = math.inf
    boot: int = 0
    sequence: int = 0
    epoch: int = 0
    wakes: int = 0
    resets: int = 0
    missing_records: int = 0
    first_heard_s: float = 0.0
    last_heard_s: float = 0.0
    timed_wakes: int = 0  # those that followed another of the same boot
    timed_s: float = 0.0
    has_bad_numbers: bool = False  # between its last two reports
    holding: bool = False  # it keeps x still until the sums have mixed again
    least_internal_ram: float = math.inf  # bytes free, in any status
    failures: list[str] = field(default_factory=list)
    identity: dict[str, Any] = field(default_factory=dict)
    status: dict[str, Any] = field(default_factory=dict)
    earlier_counts: Counter[str] = field(default_factory=Counter)  # from before its last reset

    def count(self, name: str) -> int:
        return self.earlier_counts[name] + int(self.status.get(name, 0))

    def rate_hz(self) -> float:
        """While it was running."""
        return self.timed_wakes / self.timed_s if self.timed_s > 0 else 0.0


@dataclass(slots=True)
class LinkTally:
    """Frames of broadcasts that were heard, against those that the sequence numbers span."""

    heard: int = 0
    spanned: int = 0
    last: tuple[int, int, int] | None = None  # receiver's boot, sender's boot, sequence number
    heard_at_wake: int = 0  # of the receiver


class Monitor:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        everyone = frozenset(plan.nodes)
        self.nodes = {node: NodeState(everyone) for node in plan.nodes}
        self.liars = plan.target.liars  # they take part, but their x counts for nothing
        self.live = set(plan.nodes)
        self.sampled: set[int] = set()  # over the radio, for want of a serial line
        self.silent: set[int] = set()  # of those: no sample has come for long
        self.joining: set[int] = set()  # of those: within reach, and about to start
        self.broadcasts = 0
        self.broadcasts_to_tolerance: int | None = None
        self.error = math.inf
        self.events: list[dict[str, Any]] = []
        self.last_upset_s = 0.0  # the last fault, reboot or new epoch
        self.last_fault_s: float | None = None
        self.last_loss_s = 0.0  # of a node that no fault has removed
        self._coordinates = plan.coordinates
        # A method file's messages vary in length, so only their first part is sure to be sent.
        self.parts_per_broadcast = 1 if plan.method.file else len(plan.load.frame_lengths)
        self.tallies = {link: LinkTally() for link in plan.graph.links}
        self._killed: set[int] = set()
        self._cut: set[Link] = set()
        self._last_epoch_s = -math.inf
        self._highest_epoch = 0
        self._next_look_s = 0.0
        self._noted_parts = [list(plan.nodes)]
        self._rescore()

    @property
    def restarts(self) -> int:
        return sum(event["kind"] == "restart" for event in self.events)

    def observed(self) -> dict[int, NodeState]:
        """The live, honest nodes that have reported an x."""
        return {n: s for n, s in self.nodes.items() if n in self.scores and s.x is not None}

    def estimates(self, nodes: Iterable[int]) -> list[Floats]:
        return [x for n in nodes if (x := self.nodes[n].x) is not None and n not in self.liars]

    def scored(self, nodes: Collection[int]) -> list[tuple[Solution, Floats]]:
        """For each that has reported: what it should hold among these nodes, and what it does."""
        pairs = ((score, self.nodes[n]) for n, score in self.plan.target.scores(nodes).items())
        return [(score, np.append(s.x, s.own)) for score, s in pairs if s.x is not None]

    def worst_coefficient(self) -> dict[str, Any] | None:
        """The one that some live node holds farthest from x*, in yardsticks."""
        scored = [(self.scores[n], np.append(s.x, s.own)) for n, s in self.observed().items()]  # type: ignore[arg-type]
        if not scored or self.solution.why_none or not np.isfinite([x for _, x in scored]).all():
            return None
        solution, x = max(scored, key=lambda pair: pair[0].deviations(pair[1]).max())
        at = int(solution.deviations(x).argmax())
        return {
            "name": self.plan.logged_columns[at],
            "distance": abs(solution.miss(x)[at].item()),
            "deviation": solution.deviations(x)[at].item(),
        }

    def unheard(self) -> list[int]:
        """Those given up on the others' word alone: no fault or serial line shows them gone."""
        lost = sorted(self.nodes.keys() - self.live - self._killed)
        return [node for node in lost if node in self.sampled or not self.nodes[node].wakes]

    def gateways_killed(self) -> list[int]:
        """The nodes that have a serial line, if faults have taken all of them."""
        attached = self.nodes.keys() - self.sampled
        return sorted(attached) if attached <= self._killed else []

    def follow_nodes(self, time_s: float, is_final: bool = False) -> None:
        """Scores the nodes by the minimum that they are heading for, if it is as good as x*."""
        if is_final or time_s >= self._next_look_s:
            self._next_look_s = _BETWEEN_LOOKS * time_s
            views = {state.members for state in self.observed().values()}
            for part in {members & self.live for members in views}:
                if self.plan.target.follow(part, self.estimates(sorted(part))[0], is_final):
                    self._rescore()

    def awaited(self) -> list[int]:
        """The sampled nodes that take part or soon will, and of which nothing recent is known."""
        unknown = self.silent | self.sampled - self.observed().keys() - self.liars
        return sorted(unknown & self.live | self.joining - self._killed)

    def parts(self) -> list[list[int]]:
        """The strongly connected parts of the live nodes, largest first.

        A link counts unless the host has cut it, or either end has given the other up.
        """
        nodes, observed = self.nodes, self.observed()
        links = [
            (sender, receiver)
            for sender, receiver in self.tallies.keys() - self._cut
            if sender in nodes[receiver].members and receiver in nodes[sender].members
        ]
        return [part for part in strong_parts(self.live, links) if observed.keys() & part]

    def silent_wakes(self, link: Link) -> int:
        """The receiver's wakes since it last heard the sender."""
        return self.nodes[link[1]].wakes - self.tallies[link].heard_at_wake

    def link_loss(self, link: Link) -> float | None:
        tally = self.tallies[link]
        expected = tally.spanned * self.parts_per_broadcast
        if expected:
            return max(0.0, 1 - tally.heard / expected)
        return 1.0 if self._had_a_chance(*link) else None

    def incoming_loss(self, node: int) -> float | None:
        losses = [self.link_loss((sender, node)) for sender in self.plan.graph.sources(node)]
        known = [loss for loss in losses if loss is not None]
        return sum(known) / len(known) if known else None

    def slow_nodes(self) -> list[int]:
        """Those whose latest status says that they cannot keep the period."""
        return [node for node, state in self.nodes.items() if state.status.get("slow")]

    def warnings(self) -> list[str]:
        """What the boards' status says is wrong with them, and what would help."""
        period_ms, warnings = self.plan.period_ms, []
        for node in self.slow_nodes():
            state = self.nodes[node]
            kept_ms = period_ms + state.status.get("late_ms", 0) / max(state.sequence, 1)
            warnings.append(
                f"node {node} cannot keep the period of {period_ms} ms, and wakes every "
                f"{kept_ms:.0f} ms; run 'ranrc doctor' to measure it, or raise --period-ms"
            )
        for node, state in self.nodes.items():
            if state.least_internal_ram < LEAST_INTERNAL_RAM_BYTES:
                warnings.append(
                    f"node {node} had only {state.least_internal_ram // 1000:.0f} kB of internal "
                    "RAM left for Wi-Fi, which may then lose frames; give it fewer rows or links"
                )
        return warnings

    def note_event(self, time_s: float, kind: str, node: int, text: str) -> None:
        self.events.append({"time_s": round(time_s, 3), "kind": kind, "node": node, "text": text})

    def note_fault(self, time_s: float, fault: Fault) -> None:
        self.note_event(time_s, "fault", fault.node, str(fault))
        self.last_upset_s = self.last_fault_s = time_s
        if fault.kind == "kill":
            self._killed.add(fault.node)
            self._set_live(self.live - {fault.node})
        elif fault.kind == "revive":
            self._killed.discard(fault.node)
            self.nodes[fault.node].members = frozenset(self.nodes)
            self._set_live(self.live | {fault.node})
        elif fault.kind == "cut":
            self._cut.add(fault.link)
        elif fault.kind == "mend":
            self._cut.discard(fault.link)

    def note_silence(self, time_s: float) -> None:
        """Give up nodes that neither the host nor any other node has heard for long.

        One with no port comes back only on the word of the others.
        """
        long_ago_s = time_s - SILENCE_PERIODS * self.plan.period_ms / 1000
        if (self.last_fault_s or 0.0) > long_ago_s:
            return
        talking = [s for s in self.observed().values() if s.last_heard_s >= long_ago_s]
        vouched = frozenset(self.joining).union(*(state.members for state in talking))
        if talking and (gone := self.live - vouched):
            for node in sorted(gone):
                self.note_event(time_s, "lost", node, "no node hears it any more")
            self.last_loss_s = time_s
            self._set_live(self.live - gone)
        # A node that has just booted believes in everyone, so its word does not count yet.
        seasoned = (state.members for state in talking if state.sequence > SILENCE_PERIODS)
        if back := frozenset().union(*seasoned) - self.live - self._killed:
            self.last_upset_s = time_s
            self._set_live(self.live | back)

    def forget_estimate(self, node: int) -> None:
        """It is too old to say anything of the node."""
        self.nodes[node].x = None
        self._rescore()

    def take_report(self, time_s: float, report: Identity | Status) -> None:
        node = report["node"]
        state = self._state_in_boot(time_s, node, report["boot"], report.get("watchdog", False))
        if isinstance(report, Identity):
            state.identity = report
            return
        members = report.members() & frozenset(self.nodes) | {node}
        is_news = report["epoch"] != state.epoch or members != state.members
        if report["epoch"] != state.epoch and (state.status or state.resets):
            self._note_new_epoch(time_s, report)
        state.has_bad_numbers = report.get("bad_numbers", 0) > state.status.get("bad_numbers", 0)
        if free := report.get("wifi_heap_free"):  # an emulated board has no figure, and says 0
            state.least_internal_ram = min(state.least_internal_ram, free)
        state.holding = report.get("holding", False)
        state.listeners = int(report.get("listeners", "-1"), 16)
        state.status, state.members, state.epoch = report, members, report["epoch"]
        if is_news:
            self.last_upset_s = time_s
            self._note_parts(time_s, node)

    def take_wake(self, time_s: float, wake: Wake) -> Floats:
        """Returns x in the data's units."""
        state = self._state_in_boot(time_s, wake.node, wake.boot)
        missing = max(0, wake.sequence - state.sequence - 1) if state.wakes else 0
        if not state.wakes:
            state.first_heard_s = time_s
        state.missing_records += missing
        x = self.take_estimate(time_s, wake.node, wake.sequence, 1 + missing, wake.x)
        self._tally(wake, missing)
        return x

    def take_estimate(
        self, time_s: float, node: int, sequence: int, wakes: int, words: NDArray[np.int32]
    ) -> Floats:
        """Of a node that has woken so many times since its last."""
        state = self.nodes[node]
        if state.sequence:
            state.timed_wakes += wakes
            state.timed_s += time_s - state.last_heard_s
        state.sequence, state.last_heard_s = sequence, time_s
        state.wakes += wakes
        self.broadcasts += wakes
        x, size = self._coordinates.to_user(words), self.plan.problem.size
        state.x, state.own = x[:size], x[size:]
        if score := self.scores.get(node):
            self._note_error(node, score.error(x))
        elif node not in self.live and node not in self._killed:
            self._set_live(self.live | {node})
        return x

    def take_round(self, wakes: Round) -> list[float]:
        """Returns the network's error after each."""
        errors: list[float] = self.solution.errors(wakes.xs).tolist()
        for at, (time_s, node, x) in enumerate(zip(*wakes, strict=True)):
            state = self.nodes[node]
            state.x, state.last_heard_s = x, time_s
            state.wakes += 1
            self.broadcasts += 1
            if node in self.scores:
                self._note_error(node, errors[at])
            errors[at] = self.error
        return errors

    def take_parts(
        self, time_s: float, parts: list[list[int]], listeners: Mapping[int, list[int]]
    ) -> None:
        """Of an ideal network, which needs no reports. Those with `listeners` have restarted."""
        for members in map(frozenset, parts):
            for node in members:
                self.nodes[node].members = members
        for node, others in listeners.items():
            self.nodes[node].listeners = sum(1 << other for other in others)
            self.nodes[node].epoch += bool(time_s)
        first = min(listeners, default=0)
        if time_s and listeners:
            self.note_event(
                time_s, "restart", first, "a fault has changed its part of the network"
            )
        self._note_split(time_s, first, parts)

    def _had_a_chance(self, sender: int, receiver: int) -> bool:
        """Whether the sender is known to have been on the air while the receiver listened."""
        speaker, listener = self.nodes[sender], self.nodes[receiver]
        if not speaker.wakes:  # it has no port, but others may have heard it
            heard = (tally.heard for link, tally in self.tallies.items() if link[0] == sender)
            return min(max(heard), listener.wakes) >= _FAIR_CHANCE
        since_s = max(speaker.first_heard_s, listener.first_heard_s)
        together_s = min(speaker.last_heard_s, listener.last_heard_s) - since_s
        return 1000 * together_s >= _FAIR_CHANCE * self.plan.period_ms

    def _state_in_boot(self, time_s: float, node: int, boot: int, hung: bool = False) -> NodeState:
        state = self.nodes[node]
        if boot != state.boot:
            if state.boot:
                state.resets += 1
                state.earlier_counts = Counter({name: state.count(name) for name in COUNTERS})
                text = "it hung, and its watchdog reset it" if hung else "the board started again"
                self.note_event(time_s, "reset", node, text)
                self.last_upset_s = time_s
            state.boot, state.sequence, state.epoch, state.status = boot, 0, 0, {}
        return state

    def _note_new_epoch(self, time_s: float, status: Status) -> None:
        cause = status["cause"]
        is_straggler = cause == "joined" and status["epoch"] <= self._highest_epoch
        periods = (time_s - self._last_epoch_s) * 1000 / self.plan.period_ms
        if periods > _RECOVERY_PERIODS and not is_straggler:
            state, text = self.nodes[status["node"]], RESTART_CAUSES.get(cause, cause)
            if state.resets and not state.epoch and state.sequence < _RECOVERY_PERIODS:
                text = "it has rebooted"  # which the node itself cannot tell from a late start
            self.note_event(time_s, "restart", status["node"], text)
        self._last_epoch_s = time_s
        self._highest_epoch = max(self._highest_epoch, status["epoch"])

    def _note_parts(self, time_s: float, node: int) -> None:
        """Views disagree while the news spreads, so wait until they all tell the same story."""
        views = {state.members for state in self.observed().values()}
        if sum(map(len, views)) != len(self.live) or self.live != frozenset().union(*views):
            return
        self._note_split(time_s, node, self.parts())

    def _note_split(self, time_s: float, node: int, parts: list[list[int]]) -> None:
        before = self._noted_parts
        if len(parts) > 1 and parts != before:
            self.note_event(time_s, "split", node, describe_split(parts))
        elif len(parts) == 1 < len(before):
            self.note_event(time_s, "merge", node, "the live nodes are one network again")
        self._noted_parts = parts

    def _tally(self, wake: Wake, missing_records: int) -> None:
        wakes = self.nodes[wake.node].wakes
        if missing_records:  # what the log lost, the radio did not
            for sender in self.plan.graph.sources(wake.node):
                self.tallies[sender, wake.node].last = None
        for sender, part, boot_low, sequence_low in wake.receptions():
            tally = self.tallies.get((sender, wake.node))
            if tally is not None and part < self.parts_per_broadcast:
                last, tally.last = tally.last, (wake.boot, boot_low, sequence_low)
                gap = 1
                if last and last[:2] == tally.last[:2]:
                    gap = (sequence_low - last[2]) & 0xFFFF
                tally.spanned += gap if gap <= SILENCE_PERIODS else 1  # longer is an outage
                tally.heard += 1
                tally.heard_at_wake = wakes

    def _set_live(self, live: set[int]) -> None:
        self.live = live
        self._rescore()

    def _rescore(self) -> None:
        self.solution = self.plan.target.solution(self.live or self.nodes)
        self.scores = self.plan.target.scores(self.live)
        self._errors = np.zeros(len(self.nodes) + 1)
        for node, state in self.observed().items():
            assert state.x is not None
            self._errors[node] = state.error = self.scores[node].error(
                np.append(state.x, state.own)
            )
        self._worst = int(self._errors.argmax()) if self.observed() else None
        self._update_error()

    def _note_error(self, node: int, error: float) -> None:
        self._errors[node] = self.nodes[node].error = error
        if self._worst in (None, node) or not error <= self.error:
            self._worst = int(self._errors.argmax())
            self._update_error()

    def _update_error(self) -> None:
        self.error = math.inf if self._worst is None else self._errors.item(self._worst)
        if not self.error < self.plan.experiment.tolerance:
            self.broadcasts_to_tolerance = None
        elif self.broadcasts_to_tolerance is None:
            self.broadcasts_to_tolerance = self.broadcasts


def describe_split(parts: list[list[int]]) -> str:
    names = "; ".join(map(name_nodes, parts))
    return f"the network is split into {len(parts)} parts, each fitting only its own data: {names}"
