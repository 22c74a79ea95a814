"""Tells a replacement board that its boot number is too low, so that it takes a higher one.

A listener refuses frames that are older than the sender's last, since they may be a recording.
It cannot tell those from the frames of a new board. So it sends round a notice, "node n has been
heard at this boot and wake", and only a board that is behind that acts on it. A notice stays true
for ever, so a recording of one does no harm. The node never sees them, so a replay needs none.
"""

import struct

import machine

from nrc import frames
from nrc.board import flash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.node import Inbox, Node


class Notices:
    def __init__(self, node: "Node") -> None:
        self._node = node
        self._pending: dict[int, tuple] = {}  # by node: its boot and wake, and repeats to go
        # Each hop uses up a repeat or more. These take a notice round a lossy ring.
        self._repeats = min(8 + 4 * max(node.membership.links), 255)

    def note_stale(self, inbox: "Inbox") -> None:
        if inbox.silent_wakes > 2:  # else the sender is there, and this was a recording
            self._pending[inbox.sender] = (inbox.boot, inbox.sequence, self._repeats)

    def receive(self, frame: bytearray) -> None:
        node = self._node
        if not node.seal.is_authentic(frame):
            return
        repeats, boot, sequence, subject = struct.unpack_from(frames.HEADER, frame)[4:]
        if subject == node.identity:
            if (boot, sequence) > (node.boot, node.sequence):
                flash.store_boot(boot)
                machine.reset()
        elif repeats:
            self._pending[subject] = max(self._pending.get(subject, ()), (boot, sequence, repeats))

    def wake(self) -> list[bytearray]:
        """A notice is a bare header, with the repeats for an age and the subject for an epoch."""
        seal, notices = self._node.seal, []
        start = (frames.VERSION, seal.mark, self._node.identity, frames.NOTICE_PART)
        for subject, (boot, sequence, repeats) in list(self._pending.items()):
            self._pending[subject] = (boot, sequence, repeats - 1)
            if repeats == 1:
                del self._pending[subject]
            frame = frames.blank(0)
            struct.pack_into(frames.HEADER, frame, 0, *start, repeats - 1, boot, sequence, subject)
            seal.sign(frame)
            notices.append(frame)
        return notices
