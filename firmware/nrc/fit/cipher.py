"""Signs a frame, and then encrypts its body with AES in counter mode.

The first counter comes from the header and the tag, as in SIV. So a board needs no number that it
never repeats, and frames do not grow.
"""

from hashlib import sha256

from cryptolib import aes
from micropython import const

from nrc.frames import HEADER_BYTES, TAG_BYTES, Seal

_ECB = const(1)  # boards have no counter mode of their own
_BLOCK = const(16)


class Cipher(Seal):
    def __init__(self, key: bytes) -> None:
        super().__init__(key, b"fit tag")
        self._aes = aes(Seal(key, b"fit cipher")._hmac(b"key"), _ECB)

    def fingerprint(self, text: bytes) -> bytes:
        """Tells nothing of the text to anyone who lacks the key."""
        return self._hmac(text)

    def close(self, frame: bytearray) -> None:
        self.sign(frame)
        self._mask(frame)

    def open(self, frame: bytearray) -> bool:
        """False if it was not closed with this key, in which case the body is rubbish."""
        self._mask(frame)
        return self.is_authentic(frame)

    def _mask(self, frame: bytearray) -> None:
        length = len(frame) - HEADER_BYTES - TAG_BYTES
        blocks = length // _BLOCK + 1
        first = sha256(frame[:HEADER_BYTES] + frame[-TAG_BYTES:]).digest()[: _BLOCK - 1]
        counters = bytearray((first + b"\0") * blocks)
        for block in range(blocks):
            counters[_BLOCK * block + _BLOCK - 1] = block
        # As long integers, the XOR runs in C.
        stream = int.from_bytes(self._aes.encrypt(counters)[:length], "little")
        body = int.from_bytes(frame[HEADER_BYTES:-TAG_BYTES], "little")
        frame[HEADER_BYTES:-TAG_BYTES] = (body ^ stream).to_bytes(length, "little")
