"""The radio frame: a header, one part of a broadcast, and a truncated HMAC-SHA256."""

from hashlib import sha256

from micropython import const

VERSION = const(1)
RELAY = const(0x81)  # in place of the version: see the package `relay`
# version, experiment, sender, part, age, boot, sequence, epoch
HEADER = "<BBBBBIII"
HEADER_BYTES = const(17)
SENDER_AT = const(2)
PART_AT = const(3)
TAG_BYTES = const(8)
PART_BYTES = const(250 - HEADER_BYTES - TAG_BYTES)
NOTICE_PART = const(14)  # has no body; see extras/notices.py
NOTICE_BYTES = const(HEADER_BYTES + TAG_BYTES)
REPORT_PART = const(15)  # carries link reports instead of the method's payload


def part_lengths(payload_bytes: int) -> list[int]:
    return [min(PART_BYTES, payload_bytes - at) for at in range(0, payload_bytes, PART_BYTES)]


def blank(body_bytes: int) -> bytearray:
    return bytearray(HEADER_BYTES + body_bytes + TAG_BYTES)


class Seal:
    """Signs and checks frames under a key that is derived for one experiment on one testbed."""

    def __init__(self, testbed_key: bytes, experiment: bytes) -> None:
        self._use(testbed_key)
        self._use(self._hmac(experiment))
        # One byte tells most foreign frames apart without the cost of a hash.
        self.mark = self._hmac(b"mark")[0]

    def sign(self, frame: bytearray) -> None:
        frame[-TAG_BYTES:] = self._hmac(memoryview(frame)[:-TAG_BYTES])[:TAG_BYTES]

    def is_authentic(self, frame: bytes | bytearray) -> bool:
        return self._hmac(memoryview(frame)[:-TAG_BYTES])[:TAG_BYTES] == frame[-TAG_BYTES:]

    def _use(self, key: bytes) -> None:
        block = key + bytes(64 - len(key))
        self._inner_pad = bytes(byte ^ 0x36 for byte in block)
        self._outer_pad = bytes(byte ^ 0x5C for byte in block)

    def _hmac(self, message: bytes | memoryview) -> bytes:
        inner = sha256(self._inner_pad)
        inner.update(message)
        outer = sha256(self._outer_pad)
        outer.update(inner.digest())
        return outer.digest()
