"""Posts: messages of any length, in frames that have the node's header."""

import struct

from micropython import const

from nrc.fit.cipher import Cipher
from nrc.fit.problem import MOST_BOARDS, Problem, digest
from nrc.frames import HEADER, HEADER_BYTES, PART_BYTES, TAG_BYTES, blank

FIT = const(0x82)  # in place of the version, on every frame of the library
# Kinds of post, in place of the part. Lower ones are the node's own parts.
HELLO = const(16)
MODEL = const(17)
QUESTION = const(18)
ANSWER = const(19)
# The first byte of a question. The last two end its round.
CALL = const(0)
SCALE = const(1)
AUDIT = const(2)
REFUSAL = const(3)
RESULT = const(4)


def is_due(wakes: int) -> bool:
    """Whether to repeat a post that is so old."""
    return wakes < 3 or wakes % 3 == 0


class Mail:
    def __init__(self, identity: int, key: bytes, problem: Problem) -> None:
        self.cipher = Cipher(key)
        self.problem = digest(self.cipher.fingerprint(problem.name))
        self._identity = identity
        self._unfinished: dict[tuple, list] = {}
        self._outbox: list[bytearray] = []

    def post(self, kind: int, topic: int, step: int, content: bytes) -> None:
        last = max(len(content) - 1, 0) // PART_BYTES
        for piece in range(last + 1):
            body = content[piece * PART_BYTES : (piece + 1) * PART_BYTES]
            frame = blank(len(body))
            fields = (self._identity, kind, last << 4 | piece, topic, step, self.problem)
            struct.pack_into(HEADER, frame, 0, 0, 0, *fields)
            frame[HEADER_BYTES:-TAG_BYTES] = body
            self.send(frame)

    def send(self, frame: bytearray) -> None:
        frame[0], frame[1] = FIT, self.cipher.mark
        self.cipher.close(frame)
        self._outbox.append(frame)

    def take_outbox(self) -> list[bytearray]:
        frames, self._outbox = self._outbox, []
        return frames

    def collect(self, name: tuple, piece: int, frame: bytearray) -> bytes | None:
        """The post, once it is whole. A name has one content, so repeats fill in lost pieces."""
        if len(self._unfinished) > MOST_BOARDS:
            self.forget()
        pieces = self._unfinished.pop(name, None) or [None] * ((piece >> 4) + 1)
        pieces[piece & 15] = bytes(frame[HEADER_BYTES:-TAG_BYTES])
        if None not in pieces:
            return b"".join(pieces)  # type: ignore[arg-type]
        self._unfinished[name] = pieces
        return None

    def forget(self) -> None:
        self._unfinished.clear()
