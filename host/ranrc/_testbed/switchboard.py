"""Keeps every node connected to its board, under whatever name the board's port comes back."""

import contextlib
import queue
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from ranrc._runs.records import Identity, decode
from ranrc._testbed.ports import Port, candidate_ports, port_now_at
from ranrc._testbed.tap import Heard, Inbox, Tap, Trouble

_SCAN_EVERY_S = 0.5
_CLOSE_S = 10.0
_MOST_HELD_LINES = 10_000


class Line(NamedTuple):
    at: float
    node: int
    text: bytes


class Notice(NamedTuple):
    node: int
    text: str


@dataclass
class Caller:
    """A port whose board is not known yet. Its lines are held until it names itself."""

    held: deque[Heard] = field(default_factory=lambda: deque(maxlen=_MOST_HELD_LINES))
    identity: Identity | None = None


class Switchboard:
    """Use it as a context manager, from one thread."""

    def __init__(self, only: Sequence[str], lines: str) -> None:
        """A lost board is looked for where it was and, unless `only` names ports, on new ones."""
        self.taps: dict[int, Tap] = {}  # by node
        self.callers: dict[Tap, Caller] = {}
        self.problems: list[str] = []  # of callers, until `expect` is called
        self._roams = not only
        self._lines = lines
        self._inbox: Inbox = queue.SimpleQueue()
        self._experiment: str | None = None
        self._nodes: dict[str, int] = {}  # by MAC
        self._lost: dict[int, Port] = {}
        self._of_others = {port.device for port in candidate_ports(only)}
        self._scanned_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        taps = [*self.taps.values(), *self.callers]
        for tap in taps:
            tap.close()
        give_up = time.monotonic() + _CLOSE_S
        for tap in taps:
            tap.join(max(give_up - time.monotonic(), 0))

    def connect(self, port: Port, node: int | None = None) -> None:
        tap = Tap(port, self._lines, self._inbox)
        self._of_others.discard(port.device)
        if node is None:
            self.callers[tap] = Caller()
        else:
            self.taps[node] = tap

    def expect(self, experiment: str, macs: Mapping[int, str]) -> None:
        """From now on, a caller that is one of these boards becomes its node."""
        self._experiment = experiment
        self._nodes = {mac: node for node, mac in macs.items()}

    def receive(self, patience_s: float) -> Iterator[Line | Notice]:
        """All that has come, after waiting up to `patience_s` for something to come."""
        if self._lost and time.monotonic() > self._scanned_at + _SCAN_EVERY_S:
            self._scan()
        news = []
        with contextlib.suppress(queue.Empty):
            news.append(self._inbox.get(timeout=patience_s))
        news += [self._inbox.get() for _ in range(self._inbox.qsize())]
        for item in news:
            yield from self._route(item)
        if self._experiment is not None:
            yield from self._admit_callers()

    def _route(self, news: Heard | Trouble) -> Iterator[Line | Notice]:
        node = next((node for node, tap in self.taps.items() if tap is news.tap), None)
        if node is None:
            self._hold(news)
        elif isinstance(news, Heard):
            yield Line(news.at, node, news.line)
        else:
            if news.closed:
                self._lost[node] = self.taps.pop(node).port
            yield Notice(node, news.text)

    def _hold(self, news: Heard | Trouble) -> None:
        if (caller := self.callers.get(news.tap)) is None:
            return
        if isinstance(news, Heard):
            caller.held.append(news)
            if isinstance(record := decode(news.line), Identity):
                caller.identity = record
        elif news.closed:
            del self.callers[news.tap]
            if self._experiment is None:
                self.problems.append(news.text)

    def _admit_callers(self) -> Iterator[Line | Notice]:
        for tap, caller in list(self.callers.items()):
            identity = caller.identity
            node = identity and self._nodes.get(identity["mac"])
            ours = identity is not None and identity["experiment"] == self._experiment
            if node and ours and node not in self.taps:
                self.taps[node] = tap
                if self._lost.pop(node, None):
                    yield Notice(node, f"{tap.port.device}: the board is back")
                yield from (Line(heard.at, node, heard.line) for heard in caller.held)
            elif identity is not None or not self._lost:
                tap.close()
                self._of_others.add(tap.port.device)
            else:
                continue
            del self.callers[tap]

    def _scan(self) -> None:
        self._scanned_at = time.monotonic()
        present = candidate_ports() if self._roams else []
        present += filter(None, map(port_now_at, self._lost.values()))
        ports = {port.device: port for port in present}
        self._of_others &= ports.keys()  # a name that has vanished is free for any board
        in_use = {tap.port.device for tap in (*self.taps.values(), *self.callers)}
        for device in ports.keys() - in_use - self._of_others:
            self.connect(ports[device])
