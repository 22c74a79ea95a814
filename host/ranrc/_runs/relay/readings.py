"""Decodes the body of a running node's sample."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.monitor import RESTART_CAUSES
from ranrc._runs.records import Sample, Status

# In the order of a status record.
COUNTERS = (
    *("send_errors", "radio_restarts", "dropped", "bad_numbers"),
    *("foreign", "corrupt", "replayed"),
)
_CAUSES = {cause[:2].encode(): cause for cause in RESTART_CAUSES}

_layout = load_firmware().extras.relay.layout


class LinkReading(NamedTuple):
    sender: int
    heard: int
    spanned: int
    silent_wakes: int


class Reading(NamedTuple):
    """All counts are modulo 2^16."""

    experiment: str  # its first two letters
    status: Status
    x: NDArray[np.int32]
    links: list[LinkReading]


def read_sample(sample: Sample, nodes: int, size: int) -> Reading | None:
    """None unless it suits an experiment of so many nodes and coefficients."""
    mask_bytes = nodes // 8 + 1
    layout = struct.Struct(f"{_layout.STATUS}{mask_bytes}s{mask_bytes}s{4 * size}s")
    try:
        *fields, members, listeners, x = layout.unpack_from(sample.body)
        links = list(struct.iter_unpack(_layout.LINK, sample.body[layout.size :]))
    except struct.error:
        return None
    experiment, epoch, cause, holding, slow, late_ms, heap, ram, *counts = fields
    status = Status(
        zip(COUNTERS, counts, strict=True),
        node=sample.node,
        boot=sample.boot,
        epoch=epoch,
        cause=_CAUSES.get(cause, "unknown"),
        members=members.hex(),
        listeners=listeners.hex(),
        holding=bool(holding),
        slow=bool(slow),
        late_ms=late_ms,
        heap_free=16 * heap,
        wifi_heap_free=16 * ram,
    )
    words = np.frombuffer(x, "<i4")
    return Reading(experiment.decode("latin-1"), status, words, [LinkReading(*k) for k in links])
