"""The Wi-Fi driver beneath `network` and `espnow`: its state, and frames over loopback UDP.

A datagram is a header (length, time, sending station, channel) and the payload. The header is as
long as the one that ESP-NOW puts in its ring, so a frame goes there as it is and takes the same
room. All datagrams are padded to one size, because `readinto` would fill up a short one with the
start of the next. Sending and receiving allocate nothing.
"""

import os
import select
import socket
import struct
import time
from array import array
from random import getrandbits

from micropython import RingIO

HEADER_BYTES = 14
MAX_DATA_LEN = 250  # of releases up to 1.28; later ones allow more
TICKS_MASK = 0x3FFFFFFF
_STATION_AT = 8
_CHANNEL_AT = 12
_MOST_STATIONS = 64

initialised = False
started = False
channel = 1
mac = b""
macs = []  # of all stations, by index
ring = None
ring_bytes = 0
received = 0
dropped = 0
mute = False  # for tests to set; only a reset clears it, as reported in ESP-IDF's issue 18682

_addresses = []  # of the other stations that are still there; None for the rest
_entry = bytearray(8)
_loss_chances = array("H", bytes(4 * _MOST_STATIONS))  # see Air.limit
_lost_last = bytearray(_MOST_STATIONS)
_incoming = bytearray(HEADER_BYTES + MAX_DATA_LEN)
_outgoing = bytearray(HEADER_BYTES + MAX_DATA_LEN)


def attach() -> None:
    global mac, _station, _directory, _losses, _antenna, _arrival, _sender
    mac = bytes.fromhex(os.getenv("BOARD_MAC"))
    _station = int(os.getenv("BOARD_STATION"))
    _directory = open(os.getenv("BOARD_AIR"), "rb")  # noqa: SIM115
    _losses = open(os.getenv("BOARD_AIR") + ".losses", "rb")  # noqa: SIM115
    _antenna = open(int(os.getenv("BOARD_ANTENNA")), "rb")  # noqa: SIM115
    _arrival = select.poll()
    _arrival.register(_antenna, select.POLLIN)
    _sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    _sender.bind(_loopback(0))
    _read_directory()


def _loopback(port: int) -> bytes:
    return socket.getaddrinfo("127.0.0.1", port, socket.AF_INET, socket.SOCK_DGRAM)[0][-1]


def _read_directory() -> None:
    while _directory.readinto(_entry):
        other, port = struct.unpack("<6sH", _entry)
        if port:
            macs.append(other)
            _addresses.append(None if other == mac else _loopback(port))
        elif any(other):
            _addresses[macs.index(other)] = None
        else:
            _losses.seek(4 * _MOST_STATIONS * _station)
            _losses.readinto(_loss_chances)


def resize(buffer: bytearray, length: int) -> None:
    """A bytearray keeps its storage when it shrinks, so growing back does not move it."""
    buffer[length:] = b""
    while len(buffer) < length:
        buffer.append(0)


def set_ring(size: int | None) -> None:
    global ring, ring_bytes
    receive()
    ring = None if size is None else RingIO(max(size, 1))
    ring_bytes = size


def broadcast(payload: bytes) -> None:
    _read_directory()
    _outgoing[HEADER_BYTES : HEADER_BYTES + len(payload)] = payload
    now = time.ticks_ms() & TICKS_MASK
    struct.pack_into("<iiih", _outgoing, 0, len(payload), now, _station, channel)
    for address in _addresses:
        if address:
            _sender.sendto(_outgoing, address)


def receive() -> None:
    """Does the work of the receive interrupt for all that came since the last call.

    Calling it before each change to the ring or the radio gives the same drops as an interrupt.
    """
    global received, dropped
    while _antenna.readinto(_incoming):
        length = HEADER_BYTES + _incoming[0]
        if ring is None or not started or _incoming[_CHANNEL_AT] != channel:
            continue
        sender = _incoming[_STATION_AT] % _MOST_STATIONS
        _lost_last[sender] = getrandbits(15) < _loss_chances[2 * sender + _lost_last[sender]]
        if _lost_last[sender]:
            continue
        if length >= ring_bytes - 1 - ring.any():
            dropped += 1
        else:
            ring.write(_incoming, length)
            received += 1


def await_frame(timeout_ms: int) -> None:
    for _ in _arrival.ipoll(timeout_ms):
        pass


def mac_of(station: int) -> bytes:
    if station >= len(macs):
        _read_directory()
    return macs[station]
