"""Gives orders through the gateways, and learns from the samples who has obeyed."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from typing import Protocol

from ranrc._errors import RanrcError
from ranrc._experiment.network.faults import Fault
from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.records import Record, Sample, Samples, relay_command
from ranrc._runs.relay.orders import MOST_CLAUSES, Clause, Order

_MOST_GATEWAYS = 16
_PATIENCE_S = 15.0  # for any sign of progress
_PATIENCE_PERIODS = 50  # a running node repeats an order at every 32nd wake
_SAMPLE_WAKES = 27  # on links that lose nothing
_STANDBY_SAMPLE_WAKES = 8
_SERIAL_MS_PER_SAMPLE = 45  # so that samples take a third of a gateway's serial line at most

_layout = load_firmware().extras.relay.layout


class Gateways(Protocol):
    """The serial lines of the attached boards."""

    def nodes(self) -> Collection[int]:
        """Those that have one at present."""

    def send(self, node: int, data: bytes) -> None: ...

    def listen(self, seconds: float) -> Iterable[Record | None]:
        """Waits so long, and returns what they printed."""

    def now_s(self) -> float: ...


def standby_period_ms(boards: int) -> int:
    """Leaves half the channel free, even if thirty boards hear each other."""
    return 10 * math.ceil(0.8 * min(max(boards, 5), 30))


def check_faults(faults: Iterable[Fault]) -> None:
    subjects = {
        (fault.kind, fault.link) for fault in faults if fault.kind not in ("revive", "mend")
    }
    if len(subjects) > (most := MOST_CLAUSES - _MOST_GATEWAYS):
        raise RanrcError(f"over the radio, faults can strike at most {most} nodes and links")


class Commander:
    def __init__(
        self, gateways: Gateways, nodes: Collection[int], key: bytes, clock: Callable[[], int]
    ) -> None:
        """`clock` gives a number that is higher than that of any earlier command's orders."""
        self.latest: dict[int, Sample] = {}
        self.taken_s: dict[int, float] = {}  # when each of those was
        self._gateways = gateways
        self._nodes = nodes
        self._key = key
        self._clock = clock
        self._order = Order(_layout.STAND_BY, _STANDBY_SAMPLE_WAKES, standby_period_ms(len(nodes)))
        self._number = 0
        self._line = b""
        self._pieces = itertools.cycle([b""])
        self._named: list[int] = []  # as gateways, in that line
        self._send_at_s = 0.0
        self._period_s = self._order.standby_period_ms / 1000
        self._reboots: Counter[int] = Counter()
        self._harm: set[Clause] = set()

    def muster(self, setup: bytes = b"", period_ms: int = 0) -> list[int]:
        """Stops all nodes, and spreads a setup. Returns those that are not ready in the end.

        `period_ms` is the longest that they may be running at.
        """
        self._issue(setup=setup)
        pieces = [relay_command(piece) for piece in self._order.pieces(self._key)]
        self._pieces = itertools.cycle(pieces or [b""])
        patience_s = max(_PATIENCE_S, _PATIENCE_PERIODS * period_ms / 1000)
        self.wait(lambda: not self._not_in(_layout.READY, _layout.UNFIT), patience_s)
        if unfit := [n for n in self._nodes if self._state(n) == _layout.UNFIT]:
            raise RanrcError(needs_cable(unfit))
        return self._not_in(_layout.READY)

    def start(self, plan: Plan) -> None:
        """Of the plan whose setup was spread."""
        for_serial = _SERIAL_MS_PER_SAMPLE * plan.graph.size / plan.period_ms
        wakes = max(_SAMPLE_WAKES * (1 - plan.load.loss) ** 2, for_serial, 3)
        self._issue(mode=_layout.RUN, sample_wakes=min(round(wakes), 255))
        self.tend()
        self._period_s = max(self._period_s, plan.period_ms / 1000)

    def survey(self, beacons: int, nodes: Collection[int]) -> dict[int, Sample]:
        """The final count of each of these mustered nodes that took part to the end."""
        boots = {node: self.latest[node].boot for node in nodes}

        def finished(since_s: float) -> dict[int, Sample]:
            done = (node for node in nodes if self._state(node) == _layout.SURVEYED)
            return {node: self.latest[node] for node in done if self.taken_s[node] > since_s}

        self._issue(beacons=beacons)
        patience_s = _PATIENCE_S + 1.5 * beacons * self._period_s
        self.wait(lambda: len(finished(-math.inf)) == len(nodes), patience_s)
        # An earlier count may lack the last beacons of others.
        expected, end_s = len(finished(-math.inf)), self._gateways.now_s()
        self.wait(lambda: len(finished(end_s)) >= expected, 2 * _PATIENCE_S)
        return {n: sample for n, sample in finished(end_s).items() if sample.boot == boots[n]}

    def inflict(self, fault: Fault) -> None:
        if fault.kind == "reboot":
            self._reboots[fault.node] += 1
        else:
            kind = _layout.CUT if fault.sender else _layout.KILL
            self._harm ^= {Clause(fault.node, kind, fault.sender)}
        self._issue()

    def undo_faults(self) -> list[int]:
        """Returns the nodes that may still be stopped, or deaf to a neighbour."""
        harmed, self._harm = {clause.node for clause in self._harm}, set()

        def unconfirmed() -> list[int]:
            return sorted(node for node in harmed if self._state(node) is None)

        if harmed:
            self._issue()
            self.wait(
                lambda: not unconfirmed(), max(_PATIENCE_S, _PATIENCE_PERIODS * self._period_s)
            )
        return unconfirmed()

    def hear(self, record: Record | None) -> None:
        for sample in record if isinstance(record, Samples) else ():
            last = self.latest.get(sample.node)
            # The order comes first, as a replaced board may have counted more boots.
            if not last or (sample.order, sample.boot, sample.wake) > (
                last.order,
                last.boot,
                last.wake,
            ):
                self.latest[sample.node] = sample
                self.taken_s[sample.node] = self._gateways.now_s() - sample.age_s
            if sample.order > self._number:  # from a computer whose clock was ahead
                self._number = sample.order
                self._issue()

    def tend(self) -> None:
        """Call often. It writes a line at a time, as a board's input buffer holds no more."""
        if (present := self._present()) and present != self._named:
            self._issue()
        if (now_s := self._gateways.now_s()) < self._send_at_s:
            return
        self._send_at_s = now_s + 1.5 * self._period_s
        piece = next(self._pieces)
        for node in present:
            if self._state(node) is None:
                self._gateways.send(node, self._line)
            elif self._state(node) == _layout.FETCHING:
                self._gateways.send(node, piece)

    def wait(self, is_done: Callable[[], bool], patience_s: float) -> None:
        """Gives up once no node has reached a new state for so long."""
        seen: set[tuple[int, int | None]] = set()
        give_up_s = math.inf
        while not is_done() and self._gateways.now_s() < give_up_s:
            self.tend()
            for record in self._gateways.listen(self._order.standby_period_ms / 2000):
                self.hear(record)
            if (states := {(node, self._state(node)) for node in self._nodes}) - seen:
                seen |= states
                give_up_s = self._gateways.now_s() + patience_s

    def _issue(self, **changes: int | bytes) -> None:
        self._named = self._present()
        clauses = (
            *(Clause(node, _layout.GATEWAY) for node in self._named),
            *(Clause(node, _layout.REBOOT, count % 256) for node, count in self._reboots.items()),
            *sorted(self._harm),
        )
        self._order = dataclasses.replace(self._order, clauses=clauses, **changes)  # type: ignore[arg-type]
        self._number = max(self._number, self._clock()) + 1
        self._line = relay_command(self._order.frame(self._number, self._key))
        self._send_at_s = 0.0

    def _present(self) -> list[int]:
        return sorted(self._gateways.nodes())[:_MOST_GATEWAYS]

    def _state(self, node: int) -> int | None:
        """None unless it has the newest order."""
        sample = self.latest.get(node)
        return sample.state if sample and sample.order == self._number else None

    def _not_in(self, *states: int) -> list[int]:
        return [node for node in self._nodes if self._state(node) not in states]


def needs_cable(nodes: Iterable[int]) -> str:
    return (
        f"this needs a cable to {name_nodes(nodes)}: other rows, code, firmware or radio settings "
        "do not go by radio; attach those boards, a few at a time if need be, and run "
        "'ranrc provision' with the same options"
    )
