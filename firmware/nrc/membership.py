"""Which links a node may use, learnt with no leader and over one-way links.

Only a link's receiver can tell that it died or came back, so it issues a report, and everyone
floods the newest report on each link. A node then trades mass only inside its own strongly
connected part. That part is the same for all its members once reports have spread, since every
link on a path towards a node is vouched for by a receiver that the node can hear from.
"""

import struct

from micropython import const

from nrc.frames import PART_BYTES

_REPORT = const("<HIIB")  # link, receiver's boot, revision, alive
REPORT_BYTES = struct.calcsize(_REPORT)
_PER_FRAME = PART_BYTES // REPORT_BYTES
_NO_REPORT = const((0, 0, 1))  # a link is alive until its receiver says otherwise
_NEWS_REPEATS = const(6)
_REMINDER_WAKES = const(8)


class Membership:
    def __init__(self, node: int, boot: int, links: bytes) -> None:
        """`links` is the provisioned graph, as a sender's id and a receiver's id for each."""
        self.members: list[int] = []
        self.sources: list[int] = []
        self.listeners: list[int] = []
        self.dead_links = 0
        self.is_part = False  # of the graph, and not the whole
        self.node = node
        self._boot = boot
        self.links = links
        self._reports: dict[int, tuple] = {}
        self._rota: list[int] = []
        self._urgent_frames = 0
        self._stale = True
        self.refresh()

    def observe(self, sender: int, alive: bool) -> None:
        """Note the state of the link from `sender` to this node."""
        link = sender << 8 | self.node
        boot, revision, was_alive = self._reports.get(link, _NO_REPORT)
        # A death learnt from an earlier boot is said anew: that boot may have taken it back.
        if alive != bool(was_alive) or (not alive and boot < self._boot):
            self._store(link, (max(boot, self._boot), revision + 1, int(alive)))

    def learn(self, body: memoryview) -> None:
        for at in range(0, len(body), REPORT_BYTES):
            fields = struct.unpack_from(_REPORT, body, at)
            if fields[1:] > self._reports.get(fields[0], _NO_REPORT):
                self._store(fields[0], fields[1:])

    def gossip(self, wake: int) -> bytes:
        """The reports to send on this wake: often while there is news, never if all is well."""
        if self._urgent_frames:
            self._urgent_frames -= 1
        elif not self._rota or wake % _REMINDER_WAKES:
            return b""
        chosen = self._rota[:_PER_FRAME]
        self._rota = self._rota[_PER_FRAME:] + chosen
        return b"".join(struct.pack(_REPORT, link, *self._reports[link]) for link in chosen)

    def refresh(self) -> bool:
        """Make the three lists anew if any report is new. True if its own links changed."""
        if not self._stale:
            return False
        self._stale = False
        node, before = self.node, (self.sources, self.listeners)
        members = self._reach(0, 1) & self._reach(1, 0)
        self.members = sorted(members)
        self.is_part = any(i not in members for i in self.links)
        self.sources = [i for i in self._next_to(node, 1, 0) if i in members]
        self.listeners = [i for i in self._next_to(node, 0, 1) if i in members]
        return before != (self.sources, self.listeners)

    def is_alive(self, at: int) -> int:
        """Of the link that starts at this index of `links`."""
        return self._reports.get(self.links[at] << 8 | self.links[at + 1], _NO_REPORT)[2]

    def _store(self, link: int, report: tuple) -> None:
        if link in self._reports:
            self._rota.remove(link)
        self._rota.insert(0, link)
        self.dead_links += self._reports.get(link, _NO_REPORT)[2] - report[2]
        self._reports[link] = report
        self._urgent_frames = _NEWS_REPEATS * (1 + len(self._rota) // _PER_FRAME)
        self._stale = True

    def _next_to(self, node: int, near: int, far: int) -> list[int]:
        links = self.links
        ends = range(0, len(links), 2)
        return [links[at + far] for at in ends if links[at + near] == node and self.is_alive(at)]

    def _reach(self, near: int, far: int) -> set[int]:
        """Everyone downstream of this node (near = 0), or upstream (near = 1)."""
        links, reached, known = self.links, {self.node}, 0
        while known < len(reached):
            known = len(reached)
            for at in range(0, len(links), 2):
                node = links[at + far]
                if node not in reached and links[at + near] in reached and self.is_alive(at):
                    reached.add(node)
        return reached
