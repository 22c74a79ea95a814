"""A node as a pure state machine: `wake` gives frames, `receive` takes them.

Mass is conserved within an *epoch*. Whatever breaks that (a neighbour's reboot, a gap too long
for the counters, a change of links) starts the next epoch, and whoever hears a newer epoch joins
it by rebuilding its masses from its own cost at its present x. Time is counted in wakes, so the
order of calls alone decides the outcome, and a log of that order replays exactly.
"""

import struct
from array import array

from micropython import const

from nrc import frames
from nrc.fixed import MAX_GAP
from nrc.frames import HEADER, HEADER_BYTES, PART_BYTES, REPORT_PART, TAG_BYTES, VERSION
from nrc.membership import REPORT_BYTES, Membership

# The silence, in wakes, after which a link is given up: short on a clean radio, so that a death is
# noticed soon, and longer the longer the silences that turned out to be mere loss.
_LEAST_PATIENCE = const(32)
_PATIENCE_PER_SILENCE = const(3)


class Method:
    """What a node needs of a method. `payload` is broadcast after each wake."""

    x: array
    payload: bytearray
    holding = False  # x is kept still for now, which is no sign that it has settled
    is_spoilt = False  # its sums are beyond use, so it asks for a new epoch

    def join(self, membership: Membership) -> None:
        """Called once, before all else, with the node's view of the live graph."""
        self.membership = membership

    def restart(self) -> None:
        """Forget all that other nodes have sent, but keep x."""

    def wake(self, listeners: int) -> None:
        raise NotImplementedError

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        """`previous` is the method's to keep: one for each sender, zeroed at a restart."""
        raise NotImplementedError


class Inbox:
    """What a node remembers of one in-neighbour."""

    def __init__(self, sender: int, payload_bytes: int) -> None:
        self.sender = sender
        self.boot = 0
        self.sequence = 0
        self.parts = 0  # one bit for each part of that broadcast heard so far
        self.previous = bytearray(payload_bytes)  # the paper's r_y, r_z
        self.absorbed = 0  # the sequence number behind `previous`; 0 if none in this epoch
        self.silent_wakes = 0
        self._joined = bytearray(0)

    def join(self, body: memoryview, part: int, parts: int, part_bytes: int) -> memoryview | None:
        """The payload, once all its parts are here. Half of one would set z at odds with y."""
        if parts == 1:
            return body
        if len(self._joined) < parts * part_bytes:
            self._joined = bytearray(parts * part_bytes)
        at, whole = part * part_bytes, (1 << parts) - 1
        self._joined[at : at + len(body)] = body
        if part == parts - 1:
            self._length = at + len(body)
        return memoryview(self._joined)[: self._length] if self.parts & whole == whole else None


class Node:
    def __init__(
        self, identity: int, boot: int, links: bytes, method: Method, seal: frames.Seal
    ) -> None:
        self.identity = identity
        self.boot = boot
        self.method = method
        self.membership = Membership(identity, boot, links)
        method.join(self.membership)
        # A list too, as a replay must walk them in the same order, and MicroPython's dicts do not.
        self._inboxes = [Inbox(i, len(method.payload)) for i in self.membership.sources]
        self.inboxes = {inbox.sender: inbox for inbox in self._inboxes}
        self.sequence = 0
        self.epoch = 0
        self.cause = "start"
        self.refused = {"foreign": 0, "corrupt": 0, "replayed": 0}
        self.age = 0  # broadcasts in this epoch
        self._longest_silence = 0
        self.seal = seal
        self._parts = [frames.blank(n) for n in frames.part_lengths(len(method.payload))]
        payload = memoryview(method.payload)
        self._bodies = [payload[at : at + PART_BYTES] for at in range(0, len(payload), PART_BYTES)]

    def wake(self) -> list[bytearray]:
        """Take one step. The frames returned are reused by the next call."""
        self.sequence += 1
        patience = min(_LEAST_PATIENCE + _PATIENCE_PER_SILENCE * self._longest_silence, MAX_GAP)
        for inbox in self._inboxes:
            inbox.silent_wakes += 1
            if inbox.silent_wakes > patience:
                self.membership.observe(inbox.sender, False)
        self._follow_membership()
        if self.method.is_spoilt:
            self._restart(self.epoch + 1, "spoilt")
        self.age = min(self.age + 1, 255)
        self.method.wake(len(self.membership.listeners))

        for part in range(len(self._parts)):
            self._fill(self._parts[part], part, self._bodies[part])
        reports = self.membership.gossip(self.sequence)
        if not reports:
            return self._parts
        frame = frames.blank(len(reports))
        self._fill(frame, REPORT_PART, reports)
        return [frame] + self._parts

    def receive(self, frame: bytes | bytearray) -> bool:
        """False if the frame was ignored, in which case nothing but `refused` has changed."""
        if not self._is_ours(frame):
            return self._refuse("foreign")
        inbox = self.inboxes.get(frame[frames.SENDER_AT])
        if inbox is None:
            return False  # overheard: its sender does not count this node as a listener
        if not self.seal.is_authentic(frame):
            return self._refuse("corrupt")
        _, _, sender, part, age, boot, sequence, epoch = struct.unpack_from(HEADER, frame)
        if boot < inbox.boot or (boot == inbox.boot and sequence < inbox.sequence):
            self.on_stale(inbox)
            return self._refuse("replayed")
        if boot != inbox.boot or sequence != inbox.sequence:
            if inbox.boot and boot != inbox.boot and sender in self.membership.sources:
                self._restart(max(self.epoch, epoch) + 1, "reboot")
            inbox.boot, inbox.sequence, inbox.parts = boot, sequence, 0
        if inbox.parts & 1 << part:
            return self._refuse("replayed")
        inbox.parts |= 1 << part

        body = memoryview(frame)[HEADER_BYTES:-TAG_BYTES]
        if part == REPORT_PART:
            self.membership.learn(body)
            self._follow_membership()
        elif (payload := self._join(inbox, part, body)) is not None:
            self._hear(inbox, epoch, age, payload)
        return True

    def on_stale(self, inbox: Inbox) -> None:
        """For the board to replace: a sound frame was older than its sender's last."""

    def _join(self, inbox: Inbox, part: int, body: memoryview) -> memoryview | None:
        return inbox.join(body, part, len(self._parts), PART_BYTES)

    def _hear(self, inbox: Inbox, epoch: int, age: int, payload: memoryview) -> None:
        if inbox.silent_wakes > self._longest_silence and inbox.absorbed:
            self._longest_silence = inbox.silent_wakes
        inbox.silent_wakes = 0
        if inbox.sender not in self.membership.sources:
            self.membership.observe(inbox.sender, True)
            self._follow_membership()
            if inbox.sender not in self.membership.sources:
                return
        if epoch < self.epoch:
            return
        if epoch > self.epoch:
            self._restart(epoch, "joined")
        if (inbox.sequence - inbox.absorbed if inbox.absorbed else age) > MAX_GAP:
            self._restart(
                epoch + 1, "gap" if inbox.absorbed or self.sequence > MAX_GAP else "late"
            )
            return
        inbox.absorbed = inbox.sequence
        self.method.receive(inbox.sender, payload, inbox.previous)  # type: ignore[arg-type]

    def _follow_membership(self) -> None:
        if self.membership.refresh():
            self._restart(self.epoch + 1, "links")

    def _restart(self, epoch: int, cause: str) -> None:
        self.epoch, self.cause, self.age = epoch, cause, 0
        self.method.restart()
        for inbox in self._inboxes:
            inbox.absorbed = 0
            inbox.previous[:] = bytes(len(inbox.previous))

    def _fill(self, frame: bytearray, part: int, body: bytes | memoryview) -> None:
        mark, sender = self.seal.mark, self.identity
        age, boot, sequence, epoch = self.age, self.boot, self.sequence, self.epoch
        struct.pack_into(HEADER, frame, 0, VERSION, mark, sender, part, age, boot, sequence, epoch)
        frame[HEADER_BYTES:-TAG_BYTES] = body
        self.seal.sign(frame)

    def _is_ours(self, frame: bytes | bytearray) -> bool:
        body_bytes = len(frame) - HEADER_BYTES - TAG_BYTES
        if body_bytes <= 0 or frame[0] != VERSION or frame[1] != self.seal.mark:
            return False
        part = frame[frames.PART_AT]
        if part == REPORT_PART:
            return body_bytes % REPORT_BYTES == 0
        return part < len(self._parts) and len(frame) == len(self._parts[part])

    def _refuse(self, reason: str) -> bool:
        self.refused[reason] += 1
        return False
