"""Broadcasts test frames through the node's own radio code, and counts those of other boards."""

from random import getrandbits
from time import ticks_add, ticks_diff, ticks_ms

from micropython import const

from nrc.board.radio import Radio

_FRAME_BYTES = const(250)
_BUFFER_BYTES = const(12_288)  # as much as a node ever takes
_QUIET_MS = const(300)


class Beacon:
    def __init__(
        self, token: bytes, index: int, boards: int, channel: int, txpower: float | None
    ) -> None:
        """Frames start with `token`, which tells this survey from any other, and then `index`."""
        self._radio = Radio(channel, txpower, _BUFFER_BYTES)
        self._token = token
        self._frame = token + bytes([index]) + bytes(_FRAME_BYTES - len(token) - 1)
        self._heard = [0] * boards
        self._rssi_sums = [0] * boards
        self._foreign = 0

    def exchange(self, frames: int, interval_ms: int) -> None:
        start = ticks_ms()
        for slot in range(frames):
            # A random place in each slot, so that no two boards keep colliding.
            due_ms = interval_ms * (slot * 256 + getrandbits(8)) >> 8
            self._listen(due_ms - ticks_diff(ticks_ms(), start))
            self._radio.is_stalled = False
            self._radio.send(self._frame)
        while self._listen(_QUIET_MS + 2 * interval_ms):
            pass  # others started later

    def tally(self) -> dict:
        self._listen(0)
        return {
            "heard": self._heard,
            "rssi_sums": self._rssi_sums,
            "foreign": self._foreign,
            "dropped": self._radio.dropped(),
            "send_errors": self._radio.send_errors,
        }

    def _listen(self, duration_ms: int) -> bool:
        """True if a board of this survey was heard."""
        token, any_heard = self._token, False
        due = ticks_add(ticks_ms(), duration_ms)
        while frame := self._radio.receive(max(ticks_diff(due, ticks_ms()), 0)):
            if len(frame) == _FRAME_BYTES and frame[: len(token)] == token:
                sender = frame[len(token)]
                self._heard[sender] += 1
                self._rssi_sums[sender] += self._radio.origin()[1]
                any_heard = True
            else:
                self._foreign += 1
        return any_heard
