"""A node's place in the tree, and the version of its x."""

import struct
from binascii import crc32, unhexlify

from micropython import const

from nrc.extras.tree.routes import live_links, parents
from nrc.hold import Hold
from nrc.node import Method

# Versions of x. The root numbers its steps from the next one on.
FROM_BOOT = const(1)
FROM_EARLIER_EPOCH = const(2)


class Member(Method):
    def __init__(self, delays: str) -> None:
        self.members: list[int] = []
        self._delays = unhexlify(delays)
        self._heard: dict[int, bytearray] = {}
        self._is_cold = True  # x is a mere guess
        self.restart()

    def restart(self) -> None:
        self._version = FROM_BOOT if self._is_cold else FROM_EARLIER_EPOCH
        self._hold = Hold()

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        previous[:] = payload
        self._heard[sender] = previous
        version = struct.unpack_from("<I", payload)[0]
        if version > self._version:
            self._version, self._is_cold = version, False
            self._adopt(payload)

    def _adopt(self, payload: bytearray) -> None:
        """Take the x of a broadcast."""
        raise NotImplementedError

    def _find_place(self) -> bool:
        """In the live graph as it now is. True for the root."""
        membership = self.membership
        self.members = members = membership.members
        live = live_links(membership, self._delays)
        self.graph = crc32(live) & 0xFFFF
        tree = parents(members, live)
        self.children = [i for i in members if tree[i] == membership.node]
        self.holding = False
        return not tree[membership.node]

    def _may_heal(self) -> bool:
        """Whether a root should still keep the x of the whole network. Call once a wake."""
        is_brief = self._hold.goes_on(self.membership.dead_links)
        return is_brief and self._version == FROM_EARLIER_EPOCH
