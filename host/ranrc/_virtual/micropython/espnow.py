"""Stands in for ports/esp32/modespnow.c. It carries broadcasts only, and the air loses none."""

import time
from array import array

import _radio

MAX_DATA_LEN = _radio.MAX_DATA_LEN
ADDR_LEN = 6
MAX_TOTAL_PEER_NUM = 20

_BROADCAST = b"\xff" * ADDR_LEN
_RSSI = -40
_ERROR_CODES = {
    "NOT_INIT": 0x3065,
    "ARG": 0x3066,
    "NO_MEM": 0x3067,
    "FULL": 0x3068,
    "NOT_FOUND": 0x3069,
    "EXIST": 0x306B,
    "IF": 0x306C,
}


def _error(name: str) -> OSError:
    return OSError(-_ERROR_CODES[name], "ESP_ERR_ESPNOW_" + name)


def _require_active() -> None:
    if _radio.ring is None:
        raise _error("NOT_INIT")


def _address(mac: bytes) -> bytes:
    if not isinstance(mac, bytes):
        mac = bytes(memoryview(mac))
    if len(mac) != ADDR_LEN:
        raise ValueError("invalid buffer length")
    return mac


def _integer(value: int) -> int:
    if not isinstance(value, int):
        raise TypeError("can't convert %s to int" % type(value).__name__)
    return value


class _ESPNow:
    def __init__(self) -> None:
        self._rxbuf = 526
        self._timeout_ms = 300_000
        self._peers = []
        self._sent = 0
        self._header = array("i", [0] * 4)
        self._capacities = {}  # by id: Python cannot ask a shrunken bytearray for its own
        self.peers_table = {}

    def active(self, *flag: bool) -> bool:
        if flag and not flag[0]:
            _radio.set_ring(None)
            self._peers.clear()
        elif flag and _radio.ring is None:
            if not _radio.initialised:
                raise OSError(-0x3001, "ESP_ERR_WIFI_NOT_INIT")
            _radio.set_ring(self._rxbuf & 0xFFFF)  # the real ring keeps its size in 16 bits
        return _radio.ring is not None

    def config(
        self, name: str | None = None, *, rxbuf: int = -1, timeout_ms: int | None = None
    ) -> int | None:
        if _integer(rxbuf) >= 0:
            self._rxbuf = rxbuf
        if timeout_ms is not None:
            self._timeout_ms = _integer(timeout_ms)
        if name not in (None, "rxbuf", "timeout_ms"):
            raise ValueError("unknown config param")
        return name and getattr(self, "_" + name)

    def add_peer(self, mac: bytes) -> None:
        mac = _address(mac)
        _require_active()
        if mac in self._peers:
            raise _error("EXIST")
        if len(self._peers) == MAX_TOTAL_PEER_NUM:
            raise _error("FULL")
        self._peers.append(mac)

    def send(self, mac: bytes, message: bytes, sync: bool = True) -> bool:
        _require_active()
        mac = _address(mac)
        if not isinstance(message, bytes) and not isinstance(message, bytearray):
            message = bytes(memoryview(message))
        if not 0 < len(message) <= MAX_DATA_LEN:
            raise _error("ARG")
        if mac not in self._peers:
            raise _error("NOT_FOUND")
        if not _radio.started:
            raise _error("IF")
        if mac != _BROADCAST:
            raise NotImplementedError("virtual boards carry broadcasts only")
        if _radio.mute:
            time.sleep(2)  # a board keeps trying for so long
            raise _error("NO_MEM")
        _radio.broadcast(message)
        self._sent += 1
        return True

    def any(self) -> bool:
        _require_active()
        _radio.receive()
        return _radio.ring.any() > 0

    def stats(self) -> tuple:
        _radio.receive()
        return self._sent, self._sent, 0, _radio.received, _radio.dropped

    def recvinto(self, data: list, timeout_ms: int | None = None) -> int:
        """As on a board, a bytearray is left at the length of the message."""
        _require_active()
        timeout_ms = self._timeout_ms if timeout_ms is None else _integer(timeout_ms)
        if not isinstance(data, list):
            raise TypeError
        if len(data) < 2:
            raise ValueError
        buffer = data[1]
        resizable = isinstance(buffer, bytearray)
        if resizable:
            capacity = max(len(buffer), self._capacities.get(id(buffer), 0))
            self._capacities[id(buffer)] = capacity
            _radio.resize(buffer, capacity)
        elif not isinstance(buffer, memoryview):
            raise TypeError("object with buffer protocol required")
        if not self._await_frame(timeout_ms):
            return 0

        ring, header = _radio.ring, self._header
        ring.readinto(header, _radio.HEADER_BYTES)
        length = header[0]
        if length > len(buffer):
            ring.read()
            raise ValueError("ESPNow.recv(): buffer error")
        ring.readinto(buffer, length)
        if resizable:
            _radio.resize(buffer, length)

        now = time.ticks_ms()
        arrival = time.ticks_add(now, -((now - header[1]) & _radio.TICKS_MASK))
        data[0] = sender = _radio.mac_of(header[2])
        if sender not in self.peers_table:
            self.peers_table[sender] = [_RSSI, 0]
        self.peers_table[sender][1] = arrival
        if len(data) >= 4:
            data[2] = _RSSI
            data[3] = arrival
        return length

    def irecv(self, timeout_ms: int | None = None) -> list | tuple:
        return self._data if self.recvinto(self._data, timeout_ms) else (None, None)

    def recv(self, timeout_ms: int | None = None) -> list | tuple:
        received = self.irecv(timeout_ms)
        return [bytes(item) for item in received] if received[0] else received

    def _await_frame(self, timeout_ms: int) -> bool:
        start = time.ticks_ms()
        while not self.any():
            left = timeout_ms - time.ticks_diff(time.ticks_ms(), start)
            if timeout_ms >= 0 and left <= 0:
                return False
            _radio.await_frame(left if timeout_ms >= 0 else -1)
        return True


_singleton = _ESPNow()


def ESPNow() -> _ESPNow:
    return _singleton
