"""The relay beside a running node. It samples the node, and finds a route in its live graph."""

import struct

from micropython import const

from nrc.extras.relay import layout
from nrc.extras.relay.carrier import Carrier
from nrc.extras.relay.orders import clauses
from nrc.fixed import MAX_GAP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.board.radio import Radio
    from nrc.node import Node


_LINKS_PER_SAMPLE = const(4)


class Sampler(Carrier):
    def __init__(self, node: "Node", radio: "Radio", experiment: str) -> None:
        super().__init__(node.identity, node.boot, radio)
        self._node = node
        self._experiment = experiment[:2].encode()
        self._status = bytearray()
        # For each link in: sender, broadcasts heard and spanned, and the last one's number.
        self._tallies = [[sender, 0, 0, 0] for sender in node.inboxes]
        self._members: list[int] | None = None  # when the route was last worked out

    def _note_status(self, fields: tuple) -> None:
        """The fields of a status record, after the node and its boot."""
        epoch, cause, members, listeners, _, *counts, slow, late_ms, holding, heap, ram = fields
        view = (self._experiment, epoch, cause.encode(), holding == "true", slow == "true")
        counts = [count & 0xFFFF for count in [heap >> 4, ram >> 4] + counts]
        width = max(self._node.membership.links or b"\1") // 8 + 1
        masks = members.to_bytes(width, "big") + listeners.to_bytes(width, "big")
        self._status[:] = struct.pack(layout.STATUS, *view, late_ms, *counts) + masks

    def wake(self, receptions: memoryview, status: tuple | None) -> list[int]:
        """Takes what the wake's records held. Returns the senders that the node is to ignore."""
        if status:
            self._note_status(status[2:])
        for at in range(0, len(receptions), 5):
            for tally in self._tallies:
                if tally[0] == receptions[at] and not receptions[at + 1]:
                    gap = receptions[at + 3] - tally[3] & 255
                    tally[1] = tally[1] + 1 & 0xFFFF
                    tally[2] = tally[2] + (gap if 0 < gap <= MAX_GAP and tally[2] else 1) & 0xFFFF
                    tally[3] = receptions[at + 3]
        if self._news or self._members is not self._node.membership.members:
            self._hops = self._route()
        if self._is_time_to_sample():
            body = bytes(self._status) + bytes(self._node.method.x) + self._next_links()
            self._publish(layout.RUNNING, body)
        self._carry()
        cuts = clauses(self._order, layout.CUT)
        return [sender for node, sender in cuts if node == self._identity]

    def _next_links(self) -> bytes:
        chosen = self._tallies[:_LINKS_PER_SAMPLE]
        self._tallies[:] = self._tallies[_LINKS_PER_SAMPLE:] + chosen
        links = b""
        for sender, heard, spanned, _ in chosen:
            silence = min(self._node.inboxes[sender].silent_wakes, 255)
            links += struct.pack(layout.LINK, sender, heard, spanned, silence)
        return links

    def _route(self) -> int:
        """Hops to the nearest gateway in the node's own part, where every link is vouched for."""
        membership = self._node.membership
        self._members, links = membership.members, membership.links
        near = {node for node, _ in clauses(self._order, layout.GATEWAY) if node in self._members}
        for hops in range(len(self._members)):
            if self._identity in near:
                return hops
            starts = range(0, len(links), 2)
            near = {
                links[at] for at in starts if links[at + 1] in near and membership.is_alive(at)
            }
        return layout.NO_ROUTE
