"""Builds the frames that the host gives to gateways."""

import hashlib
import json
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ranrc._errors import RanrcError
from ranrc._firmware_build.loader import load_firmware

MOST_CLAUSES = 48  # with which an order still fits a board's stdin
_MOST_PIECES = 100  # a board holds them twice over while it joins them

_frames = load_firmware().frames
_layout = load_firmware().extras.relay.layout


class Clause(NamedTuple):
    node: int
    kind: int
    value: int = 0


def encode_setup(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """From the settings of every node, in order. `firmware/nrc/extras/relay/setup.py` reads it."""
    shared = {
        name: value for name, value in rows[0].items() if all(r[name] == value for r in rows)
    }
    names = [name for name in rows[0] if name not in shared]
    lines = [[{"holds": []} | shared, names], *([row[name] for name in names] for row in rows)]
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines).encode()
    if len(text) + 4 > (most := _MOST_PIECES * _layout.PIECE_BYTES):
        raise RanrcError(
            f"the experiment's settings take {len(text):,} bytes, and the radio carries {most:,}; "
            "use fewer links, impose no loss, or attach every board"
        )
    return hashlib.sha256(text).digest()[:4] + text


@dataclass(frozen=True)
class Order:
    mode: int
    sample_wakes: int  # from one sample of a node to the next
    standby_period_ms: int
    setup: bytes = b""
    beacons: int = 0
    clauses: tuple[Clause, ...] = ()

    def frame(self, number: int, key: bytes) -> bytes:
        head = struct.pack(
            _layout.ORDER_HEAD,
            *(_frames.RELAY, _layout.ORDER, number, self.setup[:4], len(self._starts), self.mode),
            *(self.sample_wakes, self.standby_period_ms // 10, self.beacons),
        )
        return _signed(head + b"".join(map(bytes, self.clauses)), key)

    def pieces(self, key: bytes) -> list[bytes]:
        return [
            _signed(
                struct.pack(_layout.PIECE_HEAD, _frames.RELAY, _layout.PIECE, self.setup, index)
                + self.setup[start : start + _layout.PIECE_BYTES],
                key,
            )
            for index, start in enumerate(self._starts)
        ]

    @property
    def _starts(self) -> range:
        return range(0, len(self.setup), _layout.PIECE_BYTES)


def order_floor(number: int) -> bytes:
    """For a board's flash: it then runs what came by cable, and takes only higher numbers."""
    return struct.pack(_layout.ORDER_HEAD[:4], _frames.RELAY, _layout.ORDER, number)


def _signed(content: bytes, key: bytes) -> bytes:
    frame = bytearray(content + bytes(_frames.TAG_BYTES))
    _frames.Seal(key, b"relay").sign(frame)
    return bytes(frame)
