"""The serial line: what the node reports."""

import gc
import json
import struct
from array import array
from binascii import b2a_base64

import esp32
from micropython import const

from nrc.board import records
from nrc.board.records import RECEPTION, RECEPTION_BYTES
from nrc.frames import PART_AT, SENDER_AT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.node import Node

_DEFAULT_RAM = const(1 << 12)  # ESP-IDF's MALLOC_CAP_DEFAULT, which includes PSRAM
_INTERNAL_RAM = const(1 << 11 | 4)  # MALLOC_CAP_INTERNAL and MALLOC_CAP_8BIT


def report_failure(error: Exception) -> None:
    print(records.line(records.FAILURE, json.dumps({"error": repr(error)})))


def free_memory() -> tuple[int, int]:
    """Bytes free in the heap after a collection, and in the internal RAM that Wi-Fi draws on."""
    gc.collect()
    # mem_free adds the largest block that the heap could still take from that RAM.
    unclaimed = max([0] + [region[2] for region in esp32.idf_heap_info(_DEFAULT_RAM)])
    internal = sum([region[1] for region in esp32.idf_heap_info(_INTERNAL_RAM)])
    return gc.mem_free() - unclaimed, internal


def _base64(buffer: array | memoryview) -> str:
    return b2a_base64(buffer, newline=False).decode()  # type: ignore[arg-type]


class WakeLog:
    """Prints x with the frames received since the last wake, which is all a replay needs."""

    def __init__(self, node: "Node", capacity: int) -> None:
        self._node = node
        self._receptions = bytearray(RECEPTION_BYTES * capacity)
        self._used = 0

    def is_full(self) -> bool:
        return self._used == len(self._receptions)

    def note(self, frame: bytearray) -> None:
        sender = frame[SENDER_AT]
        inbox = self._node.inboxes[sender]
        boot, sequence = inbox.boot & 0xFF, inbox.sequence & 0xFFFF
        struct.pack_into(
            RECEPTION, self._receptions, self._used, sender, frame[PART_AT], boot, sequence
        )
        self._used += RECEPTION_BYTES

    def print(self) -> memoryview:
        """Returns the receptions, which the next `note` overwrites."""
        node, heard = self._node, memoryview(self._receptions)[: self._used]
        self._used = 0
        x = _base64(node.method.x)
        fields = (node.identity, node.boot, node.sequence, node.epoch, x, _base64(heard))
        print(records.line(records.WAKE, "%d %d %d %d %s %s" % fields))
        return heard
