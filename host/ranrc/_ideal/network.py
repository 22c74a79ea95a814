"""Plays a run. Its clocks and losses draw on the same random streams as the emulation's."""

import contextlib
import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from heapq import heapify, heappop, heappush, heapreplace
from typing import Any

import numpy as np

from ranrc._emulation.air import Path, link_paths
from ranrc._emulation.board import BOOT_US, board_stream
from ranrc._emulation.network import EmulatedBoards
from ranrc._emulation.radio import next_poll_us
from ranrc._experiment.network.faults import Fault
from ranrc._experiment.network.graph import Link, strong_parts
from ranrc._experiment.own_method import FIRST_WAKE_MS
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.ideal_file import execute
from ranrc._ideal.costs import node_costs
from ranrc._ideal.view import View
from ranrc._runs.boards import Boards, Watcher
from ranrc._runs.judge import Verdict
from ranrc._runs.monitor import LinkTally
from ranrc._runs.progress import Traffic
from ranrc._runs.recorder import Recorder
from ranrc._runs.records import Round

_ROUND_SHARE, _LONGEST_ROUND = 50, 512  # a round is scored at once; it grows with the run
_NOT_FINITE = "self.x is not finite; if the method diverged, try a smaller step"


@dataclass(slots=True, eq=False)
class _Node:
    identity: int
    draw_bits: Callable[[int], int]  # for its clock
    lie: float | None
    view: Any = None
    method: Any = None
    boot: int = 0
    wakes: int = 0
    due_ms: int = 0
    inbox: list[tuple[int, int, Any]] = field(default_factory=list)  # a heap, by arrival
    links: list[tuple[Path, LinkTally, "_Node | None"]] = field(default_factory=list)


class IdealNetwork:
    """A node takes its messages just before it wakes, as nothing can see its state meanwhile."""

    def __init__(self, plan: Plan, recorder: Recorder) -> None:
        assert plan.method.file
        self._plan, self._file, self._recorder = plan, plan.method.file, recorder
        experiment = plan.experiment
        self._traffic = recorder.traffic = Traffic()
        self._costs = node_costs(plan)
        self._paths = link_paths(
            plan.losses, experiment.delay_ms, experiment.jitter_ms, experiment.seed
        )
        self._nodes = {
            node: _Node(
                node,
                board_stream(node, experiment.seed)[0].getrandbits,
                experiment.lie if node in plan.target.liars else None,
            )
            for node in plan.nodes
        }
        self._cut = {link for link, chances in plan.losses.items() if min(chances) == 1}
        self._alarms: list[tuple[int, int]] = []  # a heap of each live node's next wake
        self._now_us = 0
        self._acting = 0, "__init__"  # the node, and the function of its method

    def run(self, watcher: Watcher | None) -> None:
        recorder, plan = self._recorder, self._plan
        faults = [(round(1e6 * fault.time_s), fault) for fault in plan.faults]
        with self._blaming():
            for node in self._nodes.values():
                self._boot(node)
            self._connect()
        while not recorder.verdict:
            done = recorder.monitor.broadcasts
            count = max(len(self._alarms), min(done // _ROUND_SHARE, _LONGEST_ROUND))
            count = min(count, (plan.experiment.broadcasts or done + count) - done)
            self._play_round(count, faults[0][0] if faults else math.inf)
            while faults and not recorder.verdict and self._is_idle_until(faults[0][0]):
                self._now_us, fault = faults.pop(0)
                self._inflict(fault)
            recorder.review(self._now_us / 1e6)
            if watcher:
                watcher(recorder)

    def _play_round(self, count: int, until_us: float) -> None:
        alarms, period_ms, size = self._alarms, self._plan.period_ms, self._plan.problem.size
        times_s, woken, xs = wakes = Round([], [], np.empty((count, size)))
        with self._blaming(lambda: self._score(wakes)):
            while len(woken) < count and alarms and alarms[0][0] < until_us:
                now_us, identity = alarms[0]
                self._now_us, node = now_us, self._nodes[identity]
                method, inbox = node.method, node.inbox
                self._acting = identity, "receive"
                while inbox and inbox[0][0] <= now_us:
                    _, sender, message = heappop(inbox)
                    method.receive(sender, message if type(message) is bytes else message.copy())
                self._acting = identity, "wake"
                message = method.wake()
                _store_x(xs, len(woken), method)
                self._broadcast(node, _frozen(message, node.lie))
                times_s.append(now_us / 1e6)
                woken.append(identity)
                node.due_ms += period_ms * (384 + node.draw_bits(8)) + 256 >> 9
                heapreplace(alarms, (next_poll_us(identity, 1000 * node.due_ms), identity))

    def _broadcast(self, node: _Node, message: Any) -> None:
        node.wakes += 1
        if message is None:
            self._traffic.silent_wakes += 1
        else:
            self._traffic.messages += 1
            self._traffic.bytes += len(message) * (1 if type(message) is bytes else 8)
        for path, tally, listener in node.links:
            arrival_us = path.carry(self._now_us)  # even on a dead link, to keep its stream
            if listener:
                tally.spanned += 1
                if arrival_us is not None:
                    tally.heard += 1
                    tally.heard_at_wake = listener.wakes
                    if message is not None:
                        heappush(listener.inbox, (arrival_us, node.identity, message))

    def _score(self, wakes: Round) -> None:
        times_s, woken, xs = wakes
        sound = int(np.append(np.isfinite(xs[: len(woken)]).all(axis=1), False).argmin())
        if sound:
            self._recorder.take_round(Round(times_s[:sound], woken[:sound], xs[:sound]))
        if sound < len(woken):
            self._acting = woken[sound], "wake"
            raise ValueError(_NOT_FINITE)

    @contextlib.contextmanager
    def _blaming(self, at_the_end: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Whatever the method raises ends the run."""
        try:
            try:
                yield
            finally:
                at_the_end()
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.filename:
                raise  # the run folder's, not the method's
            self._recorder.end(Verdict("failed", self._file.blame(*self._acting, error)))

    def _is_idle_until(self, time_us: int) -> bool:
        return not self._alarms or self._alarms[0][0] >= time_us

    def _inflict(self, fault: Fault) -> None:
        self._recorder.note_fault(self._now_us / 1e6, fault)
        if fault.kind in ("cut", "mend"):
            self._cut ^= {fault.link} if min(self._plan.losses[fault.link]) < 1 else set()
        else:
            self._alarms[:] = [alarm for alarm in self._alarms if alarm[1] != fault.node]
            heapify(self._alarms)
            if fault.kind != "kill":
                self._boot(self._nodes[fault.node])
        with self._blaming():
            self._connect()

    def _boot(self, node: _Node) -> None:
        plan = self._plan
        node.view, node.method = View(plan, node.identity, self._costs[node.identity]), None
        self._recorder.monitor.nodes[node.identity].resets = node.boot
        node.boot += 1
        up_ms = (self._now_us + BOOT_US) // 1000 + plan.start_delay_ms(node.identity)
        node.due_ms = up_ms + FIRST_WAKE_MS + (plan.period_ms * node.draw_bits(8) >> 8)
        heappush(self._alarms, (next_poll_us(node.identity, 1000 * node.due_ms), node.identity))

    def _connect(self) -> None:
        """Tells every node at once which links work. A part that has changed begins an epoch."""
        working: list[Link] = [link for link in self._paths if link not in self._cut]
        parts = strong_parts((node for _, node in self._alarms), working)
        part_of = {node: at for at, part in enumerate(parts) for node in part}
        sources, listeners = ({node: list[int]() for node in self._nodes} for _ in range(2))
        for sender, receiver in working:
            if part_of.get(sender, -1) == part_of.get(receiver):
                sources[receiver].append(sender)
                listeners[sender].append(receiver)
        for node in self._nodes.values():
            node.links.clear()
        for (sender, receiver), path in self._paths.items():
            listener = self._nodes[receiver] if receiver in listeners[sender] else None
            tally = self._recorder.monitor.tallies[sender, receiver]
            self._nodes[sender].links.append((path, tally, listener))
        restarted = []
        for part in parts:
            nodes = [self._nodes[identity] for identity in part]
            before = [(n.view._sources, n.view._listeners) if n.method else None for n in nodes]
            if before != [(sources[identity], listeners[identity]) for identity in part]:
                restarted += nodes
        told = {node.identity: listeners[node.identity] for node in restarted}
        self._recorder.monitor.take_parts(self._now_us / 1e6, parts, told)
        for node in restarted:
            self._restart(node, sources[node.identity], listeners[node.identity])

    def _restart(self, node: _Node, sources: list[int], listeners: list[int]) -> None:
        node.view._sources, node.view._listeners = sources, listeners
        node.inbox.clear()
        self._acting = node.identity, "__init__" if node.method is None else "restart"
        if node.method is None:
            experiment = self._plan.experiment
            module = execute(
                self._file,
                ((experiment.seed << 8) + node.identity << 32) + node.boot,
                lambda line: self._recorder.log(self._now_us / 1e6, node.identity, line.encode()),
            )
            node.method = module.Method(node.view, **experiment.params or {})
        elif hasattr(node.method, "restart"):
            node.method.restart()


def simulator_for(plan: Plan) -> Boards:
    return IdealBoards() if plan.experiment.ideal else EmulatedBoards()


class IdealBoards:
    mode = "ideal"

    def run(self, plan: Plan, recorder: Recorder, watcher: Watcher | None = None) -> None:
        state = np.random.get_state()  # of the generator that `np.random.normal` and its like use
        np.random.seed(divmod(plan.experiment.seed, 2**32))
        try:
            with np.errstate(all="ignore"):
                IdealNetwork(plan, recorder).run(watcher)
        finally:
            np.random.set_state(state)


def _store_x(xs: Any, row: int, method: Any) -> None:
    x = getattr(method, "x", None)
    if not isinstance(x, np.ndarray | list | tuple | array):
        raise TypeError(f"self.x must be a list of numbers, not {type(x).__name__}")
    if len(x) != xs.shape[1]:
        raise ValueError(f"self.x must hold {xs.shape[1]} numbers, not {len(x)}")
    try:
        xs[row] = x
    except (TypeError, ValueError):
        raise TypeError("self.x must be a list of numbers, with nothing else in it") from None


def _frozen(message: Any, lie: float | None) -> Any:
    """A copy, as listeners get it: an array for an array, bytes for bytes, and else a list."""
    demand = "wake must return None, bytes or a list of numbers"
    if isinstance(message, np.ndarray):
        if message.ndim != 1 or message.dtype.kind not in "biuf":
            raise TypeError(
                f"{demand}, not an array of {message.dtype} with shape {message.shape}"
            )
        return message.astype(float) if lie is None else lie * message.astype(float)
    if isinstance(message, list | tuple | array):
        try:
            numbers = array("d", message).tolist()
        except TypeError:
            raise TypeError(f"{demand}, with nothing else in it") from None
        return numbers if lie is None else [lie * number for number in numbers]
    if isinstance(message, bytes | bytearray):
        return bytes(message if lie is None else (255 - byte for byte in message))
    if message is not None:
        raise TypeError(f"{demand}, not {type(message).__name__}")
    return None
