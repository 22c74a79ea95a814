"""Passes orders and their setups away from the host, and samples towards it."""

import gc
import struct
from binascii import b2a_base64
from time import ticks_add, ticks_diff, ticks_ms

from micropython import const

from nrc.board import records
from nrc.extras.relay import layout, orders
from nrc.extras.relay.layout import AGE_AT, EVERY_AT, PIECES_AT, STATE_AT
from nrc.frames import RELAY, TAG_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.board.radio import Radio


_ECHO_WAKES = const(3)
_NEWS_WAKES = const(6)
_REMINDER_WAKES = const(32)
_MOST_SENDS = const(8)  # of one sample, so that those of an old route die out
_OLDEST_MS = const(1 << 22)


class Carrier:
    def __init__(self, identity: int, boot: int, radio: "Radio") -> None:
        self._identity = identity
        self._boot = boot
        self._radio = radio
        self._seal = orders.seal()
        self._order = orders.read("order.bin")
        self._duty = orders.duty(self._order, identity)
        self._hops = layout.NO_ROUTE  # to the nearest gateway
        self._wakes = 0
        self._news = _NEWS_WAKES  # wakes for which the order is still repeated at each
        self._serving = 0  # the same for the setup
        self._held: dict[int, list] = {}  # by node: wake due, sends left, ticks when taken, sample

    def receive(self, frame: bytes) -> None:
        if orders.is_newer(frame, self._order):
            if self._seal.is_authentic(frame):
                orders.write("order.bin", frame)
                self._order, self._news = frame, _NEWS_WAKES
                self._follow_order()
        elif len(frame) > 3 and frame[1] == layout.SAMPLES:
            # Samples go one hop nearer. Those of a board with no route go everywhere.
            is_for_me = frame[2] in (self._hops + 1, layout.NO_ROUTE) or not self._hops
            is_echo = frame[2] < self._hops
            at, fresh, echoed = 3, [], []
            while at + STATE_AT < len(frame) - TAG_BYTES and frame[at] > STATE_AT:
                sample = frame[at : at + frame[at]]
                at += frame[at]
                held = self._held.get(sample[1])
                stamp = sample[2:AGE_AT]  # boot and wake
                is_new = not (held and held[1]) or stamp > bytes(held[3][2:AGE_AT])
                if is_new and (is_for_me or sample[STATE_AT] == layout.FETCHING):
                    fresh.append(sample)
                elif is_echo and held and stamp == bytes(held[3][2:AGE_AT]):
                    echoed.append(held)
            if (fresh or echoed) and self._seal.is_authentic(frame):
                for held in echoed:
                    held[0] = self._overdue_at()
                for sample in fresh:
                    self._hold(sample)

    def _follow_order(self) -> None:
        if orders.duty(self._order, self._identity) != self._duty:
            orders.restart(self._order, self._radio)
        self._radio.send(self._order)

    def _is_time_to_sample(self) -> bool:
        return self._news == _NEWS_WAKES or not self._wakes % self._order[EVERY_AT]

    def _publish(self, state: int, body: bytes) -> None:
        stamp = (STATE_AT + 1 + len(body), self._identity, self._boot, self._wakes + 1)
        self._hold(struct.pack(">BBIII4sB", *stamp, 0, self._order[2:6], state) + body)

    def _hold(self, sample: bytes) -> None:
        age = struct.unpack_from(">I", sample, AGE_AT)[0]
        if age < _OLDEST_MS:
            if sample[1] not in self._held:
                gc.collect()  # so that it fills a gap, and splits none of the larger free blocks
                self._held[sample[1]] = [self._wakes, 0, 0, bytearray(sample)]
            entry = self._held[sample[1]]
            entry[0] = min(entry[0], self._wakes) if entry[1] else self._wakes
            entry[1], entry[2] = _MOST_SENDS, ticks_add(ticks_ms(), -age)
            entry[3][:] = sample
            if sample[STATE_AT] == layout.FETCHING:
                self._serving = 2 * self._order[EVERY_AT]

    def _carry(self) -> None:
        """Call once a wake."""
        order = self._order
        if self._news or self._wakes % _REMINDER_WAKES == _REMINDER_WAKES - 1:
            self._radio.send(order)
        if self._serving and orders.read("setup", 4) == order[6:10]:
            index = self._wakes % order[PIECES_AT]
            piece = orders.read("setup", layout.PIECE_BYTES, index * layout.PIECE_BYTES)
            self._send(
                struct.pack(layout.PIECE_HEAD, RELAY, layout.PIECE, order[6:10], index), piece
            )
        samples = self._due_samples()
        if samples and (self._hops or self._serving):
            self._send(bytes((RELAY, layout.SAMPLES, self._hops)), *samples)
        is_gateway = (self._identity, 0) in orders.clauses(order, layout.GATEWAY)
        for sample in samples if is_gateway else ():
            text = b2a_base64(sample, newline=False).decode()  # type: ignore[arg-type]
            print(records.line(records.RELAYED, text))
        self._wakes += 1
        self._news = max(self._news - 1, 0)
        self._serving = max(self._serving - 1, 0)

    def _due_samples(self) -> list[bytearray]:
        """As many as a frame holds, of those that have waited longest."""
        samples, room = [], 247 - TAG_BYTES
        for entry in sorted(self._held.values()):
            due, sends, taken, sample = entry
            if sends and due <= self._wakes and len(sample) <= room:
                struct.pack_into(">I", sample, AGE_AT, ticks_diff(ticks_ms(), taken))
                samples.append(sample)
                room -= len(sample)
                # Losses add up over hops. So it goes twice, unless it is heard to travel on.
                is_unsure = sends == _MOST_SENDS and 1 < self._hops < layout.NO_ROUTE
                entry[0] = self._wakes + _ECHO_WAKES if is_unsure else self._overdue_at()
                entry[1] = sends - 1
        return samples

    def _overdue_at(self) -> int:
        """When a sample goes again, for want of a newer one."""
        return self._wakes + 3 * self._order[EVERY_AT] // 2

    def _send(self, *parts: bytes | bytearray) -> None:
        frame = bytearray().join(parts + (bytes(TAG_BYTES),))
        self._seal.sign(frame)
        self._radio.send(frame)
