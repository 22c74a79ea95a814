"""The tree for a general cost, whose curvature can leave the range of any integers.

Nothing bounds that curvature, so the root steps only when it has the whole sum at one x.
"""

import struct
from array import array
from binascii import unhexlify
from math import inf, isfinite

from micropython import const

from nrc.extras.general.cost import General
from nrc.extras.general.search import Search
from nrc.extras.tree.member import FROM_EARLIER_EPOCH, Member

_HEADER = "<IHB"  # x's version, the graph's checksum, and whether the sum is whole
_HEADER_BYTES = const(7)


class FloatTree(Member):
    def __init__(self, objective: General, delays: str, reach: str) -> None:
        size = len(objective.start)
        self.x = array("f", objective.start)
        self.root: Search | None = None
        self._objective = objective
        self._reach = array("f", unhexlify(reach))
        self._sum_at = _HEADER_BYTES + 4 * size
        self._lanes = (size + 1) * (size + 2) // 2  # the value, the gradient, half the Hessian
        self._modelled = b""  # the x of the node's own model
        self.payload = bytearray(self._sum_at + 4 * self._lanes)
        super().__init__(delays)

    def restart(self) -> None:
        super().restart()
        if self.root:
            self.root.restart()

    def _adopt(self, payload: bytearray) -> None:
        self.x[:] = array("f", bytes(payload[_HEADER_BYTES : self._sum_at]))

    def wake(self, listeners: int) -> None:
        if self.members is not self.membership.members:
            start = self._objective.start
            self.root = Search(self.x, start, self._reach) if self._find_place() else None
        if self._modelled != bytes(self.x):
            self._model()
        total, is_whole = self._add_up()
        if self.root:
            self._lead(self.root, total if is_whole else None)
        header = struct.pack(_HEADER, self._version, self.graph, is_whole and not self.root)
        self.payload[:] = header + bytes(self.x) + bytes(total)

    def _model(self) -> None:
        self._modelled = bytes(self.x)
        try:
            value, gradient, hessian = self._objective.expand(list(self.x))
            lower = [entry for i, row in enumerate(hessian) for entry in row[: i + 1]]
            self._own = array("f", [value] + gradient + lower)
            if all(map(isfinite, self._own)):
                return
        except (ArithmeticError, ValueError):
            pass
        self._objective.bad_numbers += 1
        self._own = array("f", [inf] + [0] * (self._lanes - 1))  # so the root takes its step back

    def _add_up(self) -> tuple[array, bool]:
        total, is_whole = array("f", self._own), True
        for child in self.children:
            payload = bytes(self._heard.get(child, bytearray(_HEADER_BYTES)))
            _, graph, whole = struct.unpack_from(_HEADER, payload)
            # A sum from another tree may count a node twice.
            if whole and graph == self.graph and payload.startswith(self._modelled, _HEADER_BYTES):
                for lane, entry in enumerate(array("f", payload[self._sum_at :])):
                    total[lane] += entry
            else:
                is_whole = False
        return total, is_whole

    def _lead(self, root: Search, total: array | None) -> None:
        is_in_part = self.membership.is_part
        self.holding = self._may_heal() and is_in_part
        if total and not self.holding:
            self._is_cold = False
            root.step(total, is_in_part)
        # Even with no step, so that this x prevails over that of any earlier root.
        if not self._is_cold and not self.holding:
            self._version = max(self._version, FROM_EARLIER_EPOCH) + 1
