"""The robust push-sum of `ranrc.py`, in integers of any length.

A running sum travels as a window of its digits, and the place of that window. The sender rounds
its shares so that all digits below the window are 0, and puts it so high that the sum cannot move
by half of its range between two frames that are heard. So the receiver gets the exact sum.
"""

from micropython import const

from nrc.extras.longs import digits, divide, plus
from nrc.fixed import MAX_GAP

_WINDOW_BYTES = const(8)
LANE_BYTES = const(1 + _WINDOW_BYTES)
_WINDOW = 1 << 8 * _WINDOW_BYTES


class LongMasses:
    def restart(self, local: list[int]) -> None:
        self.held, self.injected = list(local), local
        self.sent, self._paid = [0] * len(local), [0] * len(local)
        self.received: dict[int, list[int]] = {}
        self._splits = 0

    def inject(self, local: list[int]) -> None:
        self.held = plus(plus(self.held, self.injected, -1), local)
        self.injected = local

    def split(self, listeners: int, payload: bytearray) -> None:
        if not self._splits % MAX_GAP:  # together, the two always cover the longest gap
            self._paid_before, self._paid = self._paid, [0] * len(self.held)
        self._splits += 1
        held, sent, paid = self.held, self.sent, self._paid
        for lane in range(len(held)):
            share = held[lane] // (listeners + 1) if listeners else 0
            reach = 4 * (self._paid_before[lane] + paid[lane] + abs(share))
            place = max(digits(reach) - 2 * _WINDOW_BYTES, 0)
            window = divide(sent[lane] + share, 1 << 4 * place)
            share = (window << 4 * place) - sent[lane]
            held[lane] -= listeners * share
            sent[lane] += share
            paid[lane] += abs(share)
            at = lane * LANE_BYTES
            payload[at] = place
            payload[at + 1 : at + LANE_BYTES] = (window % _WINDOW).to_bytes(
                _WINDOW_BYTES, "little"
            )

    def absorb(self, sender: int, payload: bytes) -> None:
        held = self.held
        received = self.received.setdefault(sender, [0] * len(held))
        for lane in range(len(held)):
            at = lane * LANE_BYTES
            window = int.from_bytes(payload[at + 1 : at + LANE_BYTES], "little")
            half = _WINDOW << 4 * payload[at] >> 1
            gain = ((window << 4 * payload[at]) - received[lane] + half) % (2 * half) - half
            held[lane] += gain
            received[lane] += gain
