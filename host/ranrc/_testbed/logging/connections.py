"""Keeps every node connected to its board, under whatever name the board's port comes back."""

import contextlib
import queue
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from ranrc._runs.records import Identity, Samples, decode
from ranrc._testbed.logging.port_reader import Heard, Inbox, PortReader, Trouble
from ranrc._testbed.usb.ports import Port, candidate_ports, port_now_at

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
class UnknownBoard:
    """A port whose board is not known yet. Its lines are held until it names itself."""

    held: deque[Heard] = field(default_factory=lambda: deque(maxlen=_MOST_HELD_LINES))
    identity: Identity | None = None
    relays: bool = False  # it has printed samples


class Connections:
    """Use it as a context manager, from one thread."""

    def __init__(self, only: Sequence[str], lines: str) -> None:
        """A lost board is looked for where it was and, unless `only` names ports, on new ones."""
        self.readers: dict[int, PortReader] = {}  # by node
        self.unknown_boards: dict[PortReader, UnknownBoard] = {}
        self.problems: list[str] = []  # of unknown boards, until `expect` is called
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
        readers = [*self.readers.values(), *self.unknown_boards]
        for reader in readers:
            reader.close()
        give_up = time.monotonic() + _CLOSE_S
        for reader in readers:
            reader.join(max(give_up - time.monotonic(), 0))

    def connect(self, port: Port, node: int | None = None) -> None:
        reader = PortReader(port, self._lines, self._inbox)
        self._of_others.discard(port.device)
        if node is None:
            self.unknown_boards[reader] = UnknownBoard()
        else:
            self.readers[node] = reader

    def expect(self, experiment: str, macs: Mapping[int, str]) -> None:
        """From now on, an unknown board that is one of these becomes its node.

        So does one that stands by for the relay, and so names no experiment.
        """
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
            yield from self._admit_known()

    def _route(self, news: Heard | Trouble) -> Iterator[Line | Notice]:
        node = next((node for node, reader in self.readers.items() if reader is news.reader), None)
        if node is None:
            self._hold(news)
        elif isinstance(news, Heard):
            yield Line(news.at, node, news.line)
        else:
            if news.closed:
                self._lost[node] = self.readers.pop(node).port
            yield Notice(node, news.text)

    def _hold(self, news: Heard | Trouble) -> None:
        if (unknown := self.unknown_boards.get(news.reader)) is None:
            return
        if isinstance(news, Heard):
            unknown.held.append(news)
            if isinstance(record := decode(news.line), Identity):
                unknown.identity = record
            unknown.relays |= isinstance(record, Samples)
        elif news.closed:
            del self.unknown_boards[news.reader]
            if self._experiment is None:
                self.problems.append(news.text)

    def _admit_known(self) -> Iterator[Line | Notice]:
        for reader, unknown in list(self.unknown_boards.items()):
            identity = unknown.identity
            node = identity and self._nodes.get(identity["mac"])
            ours = identity is not None and identity["experiment"] in (self._experiment, "")
            if node and ours and node not in self.readers:
                self.readers[node] = reader
                if self._lost.pop(node, None):
                    yield Notice(node, f"{reader.port.device}: the board is back")
                yield from (Line(heard.at, node, heard.line) for heard in unknown.held)
            elif identity is not None or not self._lost:
                reader.close()
                self._of_others.add(reader.port.device)
            else:
                continue
            del self.unknown_boards[reader]

    def _scan(self) -> None:
        self._scanned_at = time.monotonic()
        present = candidate_ports() if self._roams else []
        present += filter(None, map(port_now_at, self._lost.values()))
        ports = {port.device: port for port in present}
        self._of_others &= ports.keys()  # a name that has vanished is free for any board
        in_use = {reader.port.device for reader in (*self.readers.values(), *self.unknown_boards)}
        for device in ports.keys() - in_use - self._of_others:
            self.connect(ports[device])
