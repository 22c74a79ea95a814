"""The tree for a general cost. The root steps only when it has the whole sum at one x.

The cost's value travels with that sum, so the root can test each step, and learn its trust radius
from how well the model foretold the gain.
"""

import struct
from array import array

from micropython import const

from nrc.extras.general.model import UNIT, Model
from nrc.extras.general.trust import RADIUS, Trust, gains
from nrc.extras.longs import digits, divide, peak, plus
from nrc.extras.tree.member import FROM_EARLIER_EPOCH, Member
from nrc.fixed import triangle

_HEADER = "<IHB"  # x's version, the graph's checksum, and the state of the sum
_HEADER_BYTES = const(7)
_PARTIAL = const(0)
_NOT_FINITE = const(1)
_WHOLE = const(2)
_LANE_BYTES = const(6)  # the place of its leading digits, and those
_HALF = 1 << 8 * (_LANE_BYTES - 1) - 1


class GeneralTree(Member):
    def __init__(self, objective: Model, delays: str) -> None:
        self.x = array("f", objective.start)
        self.objective = objective
        self.trust = Trust(objective.resolution)
        self.root = False
        self._sum_at = _HEADER_BYTES + 4 * len(self.x)
        self._modelled = b""  # the x of the node's own model
        self._lanes = triangle(1 + len(self.x))
        self.payload = bytearray(self._sum_at + _LANE_BYTES * self._lanes)
        super().__init__(delays)

    def restart(self) -> None:
        super().restart()
        self.trust.restart()
        self._tried = b""  # the x of the step that awaits its test
        self._radius = UNIT

    def _adopt(self, payload: bytearray) -> None:
        self.x[:] = array("f", bytes(payload[_HEADER_BYTES : self._sum_at]))

    def wake(self, listeners: int) -> None:
        if self.members is not self.membership.members:
            self.root, self._tried = self._find_place(), b""
        if self._modelled != bytes(self.x):
            self._modelled, self._own = bytes(self.x), self.objective.expand(self.x)
        total, state = self._add_up()
        if self.root:
            self._lead(total, state)
        header = struct.pack(_HEADER, self._version, self.graph, _PARTIAL if self.root else state)
        self.payload[:] = header + bytes(self.x) + b"".join([_pack(lane) for lane in total])

    def _add_up(self) -> tuple[list[int], int]:
        total, state = self._own or [0] * self._lanes, _WHOLE if self._own else _NOT_FINITE
        for child in self.children:
            payload = bytes(self._heard.get(child, bytearray(_HEADER_BYTES)))
            _, graph, its_state = struct.unpack_from(_HEADER, payload)
            # A sum from another tree may count a node twice.
            if graph != self.graph or not payload.startswith(self._modelled, _HEADER_BYTES):
                return total, _PARTIAL
            state = min(state, its_state)
            starts = range(self._sum_at, len(payload), _LANE_BYTES)
            total = plus(total, [_unpack(payload[at : at + _LANE_BYTES]) for at in starts])
        return total, state

    def _lead(self, total: list[int], state: int) -> None:
        self.holding = self._may_heal() and self.membership.is_part
        if state != _PARTIAL and not self.holding:
            self._is_cold = False
            self._step(total if state == _WHOLE else None)
        # Even with no step, so that this x prevails over that of any earlier root.
        if not self._is_cold and not self.holding:
            self._version = max(self._version, FROM_EARLIER_EPOCH) + 1

    def _step(self, total: list[int] | None) -> None:
        """From x if the step to it was good, and else from where that step began."""
        x, size = self.x, len(self.x)
        if self._tried != bytes(x) and not total:  # an untested step of an earlier root
            x[:] = self.objective.start
            return
        if (self._tried != bytes(x) or self._test(total)) and total:
            self._anchor, self._anchors_sum = array("f", x), total
        pull = [-slope for slope in self._anchors_sum[1 : 1 + size]]
        step = self._next_step(self._anchors_sum[1 + size :], pull)
        x[:] = self.objective.moved(self._anchor, step)
        self._tried = bytes(x)

    def _next_step(self, z: list[int], pull: list[int]) -> list[int]:
        return self.trust.minimise(z, pull, self._radius, self.membership.is_part)

    def _test(self, total: list[int] | None) -> bool:
        """Sets the radius by the last step. True if that lowered the cost."""
        counts, before = self.objective.counts, self._anchors_sum
        if not total:
            self._radius = 1 + self._radius // 4
            return False
        step = plus(counts(self.x), counts(self._anchor), -1)
        gain, foretold, _ = gains(before, total, step)
        allowance = self._allowance(step)
        gain, foretold = gain + allowance, foretold + allowance
        if 4 * gain < foretold:
            self._radius = 1 + peak(step) // 2
        elif 4 * gain >= 3 * foretold and self.trust.limit == RADIUS:
            self._radius *= 2
        return gain >= 0

    def _allowance(self, step: list[int]) -> int:
        """What rounding x may cost. A step that gains no more than that cannot be blamed."""
        h, x = self._anchors_sum[1 + len(step) :], self.objective.counts(self.x)
        return sum([abs(h[i * (i + 3) // 2]) * (a >> 21) ** 2 for i, a in enumerate(x)])


def _pack(count: int) -> bytes:
    place = max(digits(4 * count) - 2 * (_LANE_BYTES - 1), 0)
    return ((divide(count, 1 << 4 * place) + _HALF) << 8 | place).to_bytes(_LANE_BYTES, "little")


def _unpack(lane: bytes) -> int:
    return int.from_bytes(lane[1:], "little") - _HALF << 4 * lane[0]


def build(objective: Model, _x: array, _step: float, delays: str = "") -> GeneralTree:
    return GeneralTree(objective, delays)
