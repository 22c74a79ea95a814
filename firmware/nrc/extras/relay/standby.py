"""The relay with no node beside it: it fetches a setup, waits for the start, or surveys links."""

import select
import struct
import sys
from random import getrandbits
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

import machine
from micropython import const

from nrc.board import console, flash
from nrc.board.radio import Radio
from nrc.extras.commands import Commands
from nrc.extras.relay import layout, orders, setup
from nrc.extras.relay.carrier import Carrier
from nrc.frames import RELAY, TAG_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NoReturn

_PATIENCE_MS = const(10_000)
_INTRODUCE_EVERY_MS = const(2000)
_RETRY_AFTER_MS = const(8000)  # from a failure to the node's next try
_REMINDER_WAKES = const(4)
_BUFFER_BYTES = const(8192)
_BEACON_BYTES = const(250)
_MOST_TALLIES = const(54)  # that a sample holds


class Standby(Carrier):
    def __init__(self, settings: dict, failure: bytes) -> None:
        sleep_ms(settings["start_delay_ms"])
        radio = Radio(settings["channel"], settings["txpower"], _BUFFER_BYTES)
        boot = flash.count_boot()
        super().__init__(settings["node"], boot, radio)
        self._introduction = console.identity(settings["node"], boot, "", radio)
        self._settings = settings
        self._failure = failure
        self._pieces: dict[int, bytes] = {}
        self._name = b""  # of the setup that they belong to
        self._tallies: dict[int, list] = {}  # by sender: number, last index, heard, sum of RSSI
        self._read_order()

    def run(self) -> "NoReturn":
        watchdog = machine.WDT(timeout=_PATIENCE_MS)
        stdin = select.poll()
        stdin.register(sys.stdin, select.POLLIN)
        commands = Commands(stdin, self.receive)
        started_at = ticks_ms()
        while not self._failure or ticks_diff(ticks_ms(), started_at) < _RETRY_AFTER_MS:
            print(self._introduction)
            self._radio.watch()
            for _ in range(1 + _INTRODUCE_EVERY_MS // self._period_ms):
                self._listen(self._period_ms * (128 + getrandbits(8)) >> 8)
                commands.read_cut()
                self._radio.is_stalled = False
                self._wake()
                watchdog.feed()
        machine.reset()

    def receive(self, frame: bytes) -> None:
        if len(frame) == _BEACON_BYTES and frame[1] == layout.BEACON:
            self._count(frame)
        elif len(frame) > 7 + TAG_BYTES and frame[1] == layout.PIECE:
            self._collect(frame)
        else:
            super().receive(frame)

    def _follow_order(self) -> None:
        super()._follow_order()
        self._read_order()

    def _read_order(self) -> None:
        head = struct.unpack_from(layout.ORDER_HEAD, self._order)
        _, _, self._number, name, self._piece_count, _, _, period, self._beacons = head
        self._period_ms, self._beacons_sent = 10 * period, 0
        if name != self._name:
            self._name, self._pieces = name, {}
        if not self._piece_count:
            self._state = layout.READY
        elif orders.read("setup", 4) != name:
            self._state = layout.FETCHING
        else:
            self._state = layout.READY if setup.settings_for(self._settings) else layout.UNFIT

    def _listen(self, duration_ms: int) -> None:
        due = ticks_add(ticks_ms(), duration_ms)
        while (wait := ticks_diff(due, ticks_ms())) > 0:
            frame = self._radio.receive(wait)
            if frame and frame[0] == RELAY:
                self.receive(bytes(frame))

    def _wake(self) -> None:
        if self._beacons_sent < self._beacons:
            self._beacons_sent += 1
            fields = (RELAY, layout.BEACON, self._number, self._beacons_sent, self._identity)
            head = struct.pack(layout.BEACON_HEAD, *fields)
            self._send(head + bytes(_BEACON_BYTES - TAG_BYTES - len(head)))
        if self._is_time_to_sample():
            if self._beacons_sent == self._beacons > 0:
                self._publish(layout.SURVEYED, self._best_tallies())
            elif self._failure and self._duty:
                self._publish(layout.FAILED, self._failure)
            else:
                self._publish(self._state, b"")
        if not self._news and not self._wakes % _REMINDER_WAKES:
            self._radio.send(self._order)
        self._carry()

    def _collect(self, frame: bytes) -> None:
        _, _, name, index = struct.unpack_from(layout.PIECE_HEAD, frame)
        is_wanted = self._state == layout.FETCHING and name == self._name
        if is_wanted and index not in self._pieces and self._seal.is_authentic(frame):
            self._pieces[index] = frame[7:-TAG_BYTES]
            if len(self._pieces) == self._piece_count:
                orders.write("setup", b"".join(self._pieces.pop(i) for i in sorted(self._pieces)))
                self._follow_order()

    def _count(self, frame: bytes) -> None:
        """A neighbour may hear of a survey first, so a later order's beacons count too."""
        _, _, number, index, sender = struct.unpack_from(layout.BEACON_HEAD, frame)
        tally = self._tallies.get(sender, [self._number, 0, 0, 0])
        if [number, index] > tally[:2] and self._seal.is_authentic(frame):
            heard, strength = tally[2:] if number == tally[0] else (0, 0)
            self._tallies[sender] = [number, index, heard + 1, strength + self._radio.origin()[1]]

    def _best_tallies(self) -> bytes:
        ranked = sorted(
            (heard, sender, strength)
            for sender, (number, _, heard, strength) in self._tallies.items()
            if number == self._number
        )
        return b"".join(
            struct.pack(layout.TALLY, sender, heard, strength // heard)
            for heard, sender, strength in ranked[-_MOST_TALLIES:]
        )
