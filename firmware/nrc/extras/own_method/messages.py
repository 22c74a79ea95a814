"""A node whose messages vary in length.

Each frame's body is one byte, holding its part and the number of parts, and then float32 numbers.
With `_RAW` in place of the part, the user's own bytes follow instead.
A silent wake sends a frame of no parts, so that listeners do not give up the link.
"""

from micropython import const

from nrc import frames
from nrc.extras.own_method.adapter import MOST_NUMBERS, Adapter
from nrc.frames import HEADER_BYTES, PART_AT, TAG_BYTES, VERSION
from nrc.node import Inbox, Node

PIECE_BYTES = const(224)
_RAW = const(15)
MOST_PARTS = (4 * MOST_NUMBERS + PIECE_BYTES - 1) // PIECE_BYTES


class MessageNode(Node):
    method: Adapter

    def wake(self) -> list[bytearray]:
        reports = super().wake()
        message = self.method.message
        if message is None:
            return reports + [self._frame(0, 0, b"")]
        starts = range(0, len(message) or 1, PIECE_BYTES)
        return reports + [
            self._frame(part, len(starts), message[at : at + PIECE_BYTES])
            for part, at in enumerate(starts)
        ]

    def _frame(self, part: int, parts: int, piece: bytes) -> bytearray:
        frame = frames.blank(1 + len(piece))
        self._fill(
            frame, part, bytes(((_RAW if self.method.is_raw else part) << 4 | parts,)) + piece
        )
        return frame

    def _join(self, inbox: Inbox, part: int, body: memoryview) -> memoryview | None:
        parts = body[0] & 15
        self.method.expect((bytes if body[0] >> 4 == _RAW else list) if parts else None)
        return inbox.join(body[1:], part, parts, PIECE_BYTES) if parts else body

    def _is_ours(self, frame: bytes | bytearray) -> bool:
        piece_bytes = len(frame) - HEADER_BYTES - TAG_BYTES - 1
        if piece_bytes < 0 or frame[PART_AT] >= MOST_PARTS:
            return super()._is_ours(frame)
        is_whole = piece_bytes % 4 == 0 or frame[HEADER_BYTES] >> 4 == _RAW
        return frame[0] == VERSION and frame[1] == self.seal.mark and is_whole
