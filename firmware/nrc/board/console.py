"""The serial line: who the node is, how it fares, and each of its wakes."""

import gc
import json
import struct
import sys
from array import array
from binascii import b2a_base64, hexlify
from time import ticks_diff, ticks_ms

import esp32
import machine
from micropython import const

from nrc.board import records
from nrc.board.radio import Radio
from nrc.board.records import RECEPTION, RECEPTION_BYTES
from nrc.fixed import NATIVE
from nrc.frames import PART_AT, SENDER_AT
from nrc.node import Node
from nrc.objective import Objective

FLOAT_BITS = 32 if float(1 << 24) + 1 == 1 << 24 else 64

_REPORT_EVERY_MS = const(2000)
_DEFAULT_RAM = const(1 << 12)  # ESP-IDF's MALLOC_CAP_DEFAULT, which includes PSRAM
_INTERNAL_RAM = const(1 << 11 | 4)  # MALLOC_CAP_INTERNAL and MALLOC_CAP_8BIT
# JSON by hand, since a dict and its keys would take several times the heap.
_STATUS = (
    '{"node":%d,"boot":%d,"epoch":%d,"cause":"%s","members":"%x","listeners":"%x",'
    '"cut":%s,"send_errors":%d,"radio_restarts":%d,"dropped":%d,"bad_numbers":%d,'
    '"foreign":%d,"corrupt":%d,"replayed":%d,"slow":%s,"late_ms":%d,'
    '"holding":%s,"heap_free":%d,"wifi_heap_free":%d}'
)


class Console:
    def __init__(self, settings: dict, node: Node, objective: Objective, radio: Radio) -> None:
        self._node = node
        self._objective = objective
        self._radio = radio
        self._period_ms = settings["period_ms"]
        self._identity = identity(settings["node"], node.boot, settings["experiment"], radio)
        self._receptions = bytearray(RECEPTION_BYTES * settings["log_capacity"])
        self._used = 0
        self._view: tuple = ()

    def is_full(self) -> bool:
        return self._used == len(self._receptions)

    def note(self, frame: bytearray) -> None:
        """One that the node has accepted."""
        inbox = self._node.inboxes[frame[SENDER_AT]]
        at, part = self._used, frame[PART_AT]
        boot, sequence = inbox.boot & 0xFF, inbox.sequence & 0xFFFF
        struct.pack_into(RECEPTION, self._receptions, at, inbox.sender, part, boot, sequence)
        self._used = at + RECEPTION_BYTES

    def print_wake(self) -> memoryview:
        """x and the frames noted, which is all a replay needs. Returns those, until the next."""
        node, heard = self._node, memoryview(self._receptions)[: self._used]
        self._used = 0
        x, noted = _base64(node.method.x), _base64(heard)
        fields = (node.identity, node.boot, node.sequence, node.epoch, x, noted)
        print(records.sealed(b"@R1 X %d %d %d %d %s %s" % fields))  # each str costs a search
        return heard

    def introduce(self) -> None:
        self._introduced_at = ticks_ms()
        self._memory = free_memory()
        print(self._identity)

    def print_status(self, cut: list[int], late_ms: int, is_asked: bool) -> tuple | None:
        """Now and then, and whenever there is news. Returns the fields, if it printed any."""
        node = self._node
        view = (node.epoch, node.membership.members, node.method.holding)
        if ticks_diff(ticks_ms(), self._introduced_at) >= _REPORT_EVERY_MS:
            self.introduce()
        elif view == self._view and not is_asked:
            return None
        self._view, radio, refused = view, self._radio, node.refused
        # A tenth of its time is lost. The allowance is for one stall soon after the boot.
        is_slow = late_ms > (node.sequence + 100) * self._period_ms // 10
        fields = (
            (node.identity, node.boot, node.epoch, node.cause)
            + (_mask(node.membership.members), _mask(node.membership.listeners), cut)
            + (radio.send_errors, radio.restarts, radio.dropped(), self._objective.bad_numbers)
            + (refused["foreign"], refused["corrupt"], refused["replayed"])
            + (json.dumps(is_slow), late_ms, json.dumps(node.method.holding))
            + self._memory
        )
        print(records.line(records.STATUS, _STATUS % fields))
        return fields


def identity(node: int, boot: int, experiment: str, radio: Radio) -> str:
    fields = {
        "node": node,
        "boot": boot,
        "experiment": experiment,
        "mac": hexlify(radio.mac(), ":").decode(),
        "machine": sys.implementation._machine,
        "version": "%d.%d.%d" % sys.implementation.version[:3],
        "mpy": sys.implementation._mpy,
        "native": NATIVE,
        "float_bits": FLOAT_BITS,
        "watchdog": machine.reset_cause() == machine.WDT_RESET,
    }
    return records.line(records.IDENTITY, json.dumps(fields))


def print_failure(error: Exception) -> None:
    sys.print_exception(error)
    print(records.line(records.FAILURE, json.dumps({"error": repr(error)})))


def free_memory() -> tuple[int, int]:
    """Bytes free in the heap after a collection, and in the internal RAM that Wi-Fi draws on."""
    gc.collect()
    # mem_free adds the largest block that the heap could still take from that RAM.
    unclaimed = max([0] + [region[2] for region in esp32.idf_heap_info(_DEFAULT_RAM)])
    internal = sum([region[1] for region in esp32.idf_heap_info(_INTERNAL_RAM)])
    return gc.mem_free() - unclaimed, internal


def _base64(buffer: array | memoryview) -> bytes:
    return b2a_base64(buffer, newline=False)  # type: ignore[arg-type]


def _mask(nodes: list[int]) -> int:
    return sum([1 << node for node in nodes])
