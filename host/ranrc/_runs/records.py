"""Decodes the records that `firmware/nrc/board/console.py` prints."""

import binascii
import json
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._firmware_build.loader import load_firmware

_codec = load_firmware().board.records
WAKE_TAG: bytes = _codec.TAG + _codec.WAKE.encode()
_SAMPLE_HEAD = struct.Struct(load_firmware().extras.relay.layout.SAMPLE_HEAD)


class Reception(NamedTuple):
    sender: int
    part: int
    boot_low: int  # modulo 2^8
    sequence_low: int  # modulo 2^16


class Wake(NamedTuple):
    node: int
    boot: int
    sequence: int
    epoch: int
    x: NDArray[np.int32]
    heard: bytes

    def receptions(self) -> list[Reception]:
        return list(map(Reception._make, struct.iter_unpack(_codec.RECEPTION, self.heard)))


class Round(NamedTuple):
    """Many wakes of an ideal run, which prints no records."""

    times_s: list[float]
    nodes: list[int]
    xs: NDArray[np.float64]


class Identity(dict[str, Any]):
    REQUIRED = (
        *(("node", int), ("boot", int), ("experiment", str)),
        *(("mac", str), ("machine", str), ("float_bits", int)),
    )


class Status(dict[str, Any]):
    REQUIRED = (("node", int), ("boot", int), ("epoch", int), ("cause", str), ("members", str))

    def members(self) -> frozenset[int]:
        mask = int(self["members"], 16)
        return frozenset(node for node in range(mask.bit_length()) if mask >> node & 1)


class Failure(dict[str, Any]):
    REQUIRED = (("error", str),)


class Sample(NamedTuple):
    """What the relay has carried from one node; see `firmware/nrc/extras/relay/layout.py`."""

    node: int
    boot: int
    wake: int
    age_s: float
    order: int
    state: int
    body: bytes

    def is_newer_than(self, other: "Sample | None") -> bool:
        return other is None or (self.boot, self.wake) > (other.boot, other.wake)


class Samples(list[Sample]):
    pass


Record = Wake | Identity | Status | Failure | Samples
_REPORTS = {_codec.IDENTITY: Identity, _codec.STATUS: Status, _codec.FAILURE: Failure}


def decode(line: bytes) -> Record | None:
    """None for anything but an intact record of a known kind."""
    parsed = _codec.parse(line)
    if parsed is None:
        return None
    kind, fields = parsed
    try:
        if kind == _codec.RELAYED:
            return _samples(binascii.a2b_base64(fields))
        return _wake(fields) if kind == _codec.WAKE else _report(_REPORTS[kind], fields)
    except (KeyError, TypeError, ValueError, struct.error):
        return None


def is_cut_by_ctrl_c(line: bytes) -> bool:
    """A wake that was stopped in the middle of its record sent nothing, so nothing is lost."""
    return b"Traceback (most recent call last)" in line


def is_damaged_record(line: bytes) -> bool:
    return _codec.TAG in line and not is_cut_by_ctrl_c(line) and _codec.parse(line) is None


def cut_command(senders: list[int]) -> bytes:
    """Makes a board ignore exactly these senders. Its next Status shows them under "cut"."""
    return f"\n{_codec.line(_codec.CUT, ' '.join(map(str, senders)))}\n".encode()


def relay_command(frame: bytes) -> bytes:
    """Makes a board take a frame of the relay as if it had come by radio."""
    text = binascii.b2a_base64(frame, newline=False).decode()
    return f"\n{_codec.line(_codec.RELAYED, text)}\n".encode()


def _samples(content: bytes) -> Samples | None:
    samples = Samples()
    while content:
        length, node, boot, wake, age_ms, order, state = _SAMPLE_HEAD.unpack_from(content)
        if not _SAMPLE_HEAD.size <= length <= len(content):
            return None
        body, content = content[_SAMPLE_HEAD.size : length], content[length:]
        samples.append(Sample(node, boot, wake, age_ms / 1000, order, state, body))
    return samples


def _wake(fields: str) -> Wake | None:
    node, boot, sequence, epoch, x, *rest = fields.split()
    heard = binascii.a2b_base64("".join(rest))
    if len(heard) % _codec.RECEPTION_BYTES:
        return None
    counts = np.frombuffer(binascii.a2b_base64(x), "<i4")
    return Wake(int(node), int(boot), int(sequence), int(epoch), counts, heard)


def _report(kind: Any, fields: str) -> Record | None:
    report: Identity | Status | Failure = kind(json.loads(fields))
    if isinstance(report, Status):
        report.members()
    return report if all(isinstance(report[key], type_) for key, type_ in kind.REQUIRED) else None
