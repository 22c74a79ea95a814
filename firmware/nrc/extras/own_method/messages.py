"""A node whose messages vary in length.

Each frame's body is one byte, holding its part and the number of parts, and then float32 numbers.
A silent wake sends a frame of no parts, so that listeners do not give up the link.
"""

from micropython import const

from nrc import frames
from nrc.extras.own_method.adapter import MOST_NUMBERS, Adapter
from nrc.frames import HEADER_BYTES, PART_AT, TAG_BYTES, VERSION
from nrc.node import Node

PIECE_BYTES = const(224)
MOST_PARTS = (4 * MOST_NUMBERS + PIECE_BYTES - 1) // PIECE_BYTES


class MessageNode(Node):
    def __init__(
        self, identity: int, boot: int, links: bytes, adapter: Adapter, seal: frames.Seal
    ) -> None:
        super().__init__(identity, boot, links, adapter, seal)
        self._adapter = adapter
        self._unfinished: dict[int, tuple] = {}  # by sender: boot and sequence, and the pieces

    def wake(self) -> list[bytearray]:
        reports = super().wake()
        message = self._adapter.message
        if message is None:
            return reports + [self._frame(0, 0, b"")]
        starts = range(0, len(message) or 1, PIECE_BYTES)
        return reports + [
            self._frame(part, len(starts), message[at : at + PIECE_BYTES])
            for part, at in enumerate(starts)
        ]

    def _frame(self, part: int, parts: int, piece: bytes) -> bytearray:
        frame = frames.blank(1 + len(piece))
        self._fill(frame, part, bytes((part << 4 | parts,)) + piece)
        return frame

    def _hear(self, inbox, epoch: int, age: int, body: memoryview) -> None:  # noqa: ANN001
        part, parts = body[0] >> 4, body[0] & 15
        broadcast = (inbox.boot, inbox.sequence)
        begun, pieces = self._unfinished.pop(inbox.sender, (None, None))
        if begun != broadcast:
            pieces = [None] * (parts or 1)
        pieces[part] = bytes(body[1:])
        if None in pieces:
            self._unfinished[inbox.sender] = (broadcast, pieces)
        else:
            super()._hear(inbox, epoch, age, b"".join(pieces) if parts else None)  # type: ignore[arg-type]

    def _is_ours(self, frame: bytes | bytearray) -> bool:
        piece_bytes = len(frame) - HEADER_BYTES - TAG_BYTES - 1
        if piece_bytes < 0 or frame[PART_AT] >= MOST_PARTS:
            return super()._is_ours(frame)
        return frame[0] == VERSION and frame[1] == self.seal.mark and piece_bytes % 4 == 0
