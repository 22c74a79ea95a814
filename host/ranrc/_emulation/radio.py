"""Stand-ins for `network.WLAN` and `espnow.ESPNow`, after MicroPython 1.29's ESP32 port.

What the firmware does not use is absent, so that a new use fails here until it is modelled.
"""

import errno
import heapq
from collections import deque
from typing import Any, Protocol

from ranrc._emulation.air import Air
from ranrc._emulation.clock import Clock

MAX_DATA_LEN = 1470
_RING_OVERHEAD = 14
_RTOS_TICK_US = 10_000
_SEND_QUEUE_FRAMES = 32
_SEND_PATIENCE_US = 2_000_000
_RSSI_DBM = -50
_ESP_ERRORS = {
    "ESP_ERR_ESPNOW_NOT_INIT": 0x3065,
    "ESP_ERR_ESPNOW_ARG": 0x3066,
    "ESP_ERR_ESPNOW_NO_MEM": 0x3067,
    "ESP_ERR_ESPNOW_NOT_FOUND": 0x3069,
    "ESP_ERR_ESPNOW_EXIST": 0x306B,
    "ESP_ERR_ESPNOW_IF": 0x306C,
}


def next_poll_us(node: int, time_us: int) -> int:
    """A waiting receiver looks at its ring once every RTOS tick, whose phase is its own."""
    return time_us + (node * 3700 - time_us) % _RTOS_TICK_US


def _esp_error(name: str) -> OSError:
    return OSError(-_ESP_ERRORS[name], name)


def _mac(node: int) -> bytes:
    return bytes([2, 0, 0, 0, 0, node])


def _address(mac: bytes) -> bytes:
    if len(mac) != 6:
        raise ValueError("invalid buffer length")
    return bytes(mac)


class Station:
    PM_NONE = 0

    def __init__(self, node: int) -> None:
        self.is_active = False
        self.channel = 1
        self.is_connected = False  # to an access point; for tests to set
        # Faults for tests to set.
        self.deaf = False  # until Wi-Fi is stopped
        self.mute = False  # until the chip is reset, as reported in ESP-IDF's issue 18682
        self._node = node

    def active(self, wanted: bool | None = None) -> bool:
        if wanted is not None:
            self.is_active = bool(wanted)
            if not wanted:
                self.deaf = self.is_connected = False
                self.channel = 1
        return self.is_active

    def disconnect(self) -> None:
        self._require_started()
        self.is_connected = False

    def isconnected(self) -> bool:
        return self.is_connected

    def config(self, name: str | None = None, /, **settings: Any) -> Any:
        if name is not None and settings:
            raise TypeError("either pos or kw args are allowed")
        if name == "mac":
            return _mac(self._node)
        self._require_started()
        if name == "channel":
            return self.channel
        if name is not None or settings.keys() - {"channel", "pm", "txpower"}:
            raise ValueError("unknown config param")
        channel = settings.get("channel", self.channel)
        if not (1 <= channel <= 11 and 2 <= settings.get("txpower", 2) <= 21):
            raise OSError("Wifi Invalid Argument")
        self.channel = channel
        return None

    def _require_started(self) -> None:
        if not self.is_active:
            raise OSError("Wifi Not Started")


class Chip(Protocol):
    """What the ESP-NOW driver needs of its board."""

    node: int
    air: Air
    clock: Clock
    station: Station

    def ticks_ms(self) -> int: ...
    def resume_at(self, time_us: int) -> None: ...
    def wait_until(self, time_us: int) -> None: ...


class EspNow:
    def __init__(self, board: Chip, in_flight: list[tuple[int, int, int, bytes]]) -> None:
        """`in_flight` is a heap of the frames that are still in the air. It outlives a reset."""
        self._board = board
        self._next_ring_bytes = 2 * (_RING_OVERHEAD + MAX_DATA_LEN)
        self._ring_free: int | None = None  # None while inactive
        self._ring: deque[tuple[int, bytes]] = deque()
        self._in_flight = in_flight
        self._sending_until_us: deque[int] = deque(maxlen=_SEND_QUEUE_FRAMES)
        self._peers: set[bytes] = set()
        self._waiting_until_us = 0
        self._buffer = (bytearray(), 0)  # the caller's, and its capacity
        self._own_slots = [None, bytearray(MAX_DATA_LEN)]
        self._sent = self._received = self._dropped = 0

    def active(self, wanted: bool | None = None) -> bool:
        self._land()
        if wanted and self._ring_free is None:
            if not self._board.station.is_active:
                raise OSError(errno.ENOENT)
            self._ring_free = self._next_ring_bytes - 1
        elif wanted is not None and not wanted:
            self._ring_free = None
            self._ring.clear()
            self._peers.clear()
        return self._ring_free is not None

    def config(self, *, rxbuf: int) -> None:
        self._next_ring_bytes = rxbuf & 0xFFFF  # the ring keeps its size in 16 bits, unchecked

    def add_peer(self, mac: bytes) -> None:
        self._require_active()
        if _address(mac) in self._peers:
            raise _esp_error("ESP_ERR_ESPNOW_EXIST")
        self._peers.add(_address(mac))

    def stats(self) -> tuple[int, int, int, int, int]:
        self._land()
        return self._sent, self._sent, 0, self._received, self._dropped

    def send(self, mac: bytes, message: bytes, sync: bool = True, /) -> bool:
        board, queue = self._board, self._sending_until_us
        self._require_active()
        frame = bytes(memoryview(message))
        if not 0 < len(frame) <= MAX_DATA_LEN:
            raise _esp_error("ESP_ERR_ESPNOW_ARG")
        if _address(mac) not in self._peers:
            raise _esp_error("ESP_ERR_ESPNOW_NOT_FOUND")
        if not board.station.is_active:
            raise _esp_error("ESP_ERR_ESPNOW_IF")
        room_at_us = queue[0] if len(queue) == queue.maxlen else 0
        if board.station.mute or room_at_us > board.clock.now_us + _SEND_PATIENCE_US:
            board.wait_until(board.clock.now_us + _SEND_PATIENCE_US)
            raise _esp_error("ESP_ERR_ESPNOW_NO_MEM")
        if room_at_us > board.clock.now_us:
            board.wait_until(room_at_us)
        queue.append(board.air.transmit(board.node, board.station.channel, frame))
        self._sent += 1
        if sync:
            board.wait_until(queue[-1])
        return True

    def recvinto(self, slots: list[Any], timeout_ms: int = 300_000, /) -> int:
        self._require_active()
        if not isinstance(slots, list) or not isinstance(slots[1], bytearray):
            raise TypeError("expected a list with a bytearray")
        clock = self._board.clock
        deadline_us = clock.now_us + 1000 * timeout_ms if timeout_ms >= 0 else 1 << 62
        self._land()
        while not self._ring:
            if clock.now_us >= deadline_us:
                return 0
            next_us = min(deadline_us, self._in_flight[0][0]) if self._in_flight else deadline_us
            self._waiting_until_us = next_poll_us(self._board.node, next_us)
            self._board.wait_until(self._waiting_until_us)
            self._land()
        return self._pop_into(slots)

    def irecv(self, timeout_ms: int, /) -> list[Any] | tuple[None, None]:
        return self._own_slots if self.recvinto(self._own_slots, timeout_ms) else (None, None)

    def arrive(self, time_us: int, sender: int, channel: int, frame: bytes) -> None:
        """Called by the air, ahead of time."""
        if self._ring_free is None:
            self._land()  # or frames would pile up at a dead board
        heapq.heappush(self._in_flight, (time_us, sender, channel, frame))
        if (poll_us := next_poll_us(self._board.node, time_us)) < self._waiting_until_us:
            self._waiting_until_us = poll_us
            self._board.resume_at(poll_us)

    def _land(self) -> None:
        station, in_flight = self._board.station, self._in_flight
        while in_flight and in_flight[0][0] <= self._board.clock.now_us:
            _, sender, channel, frame = heapq.heappop(in_flight)
            is_tuned = station.is_active and not station.deaf and channel == station.channel
            if self._ring_free is None or not is_tuned:
                continue
            if _RING_OVERHEAD + len(frame) >= self._ring_free:
                self._dropped += 1
            else:
                self._ring_free -= _RING_OVERHEAD + len(frame)
                self._ring.append((sender, frame))
                self._received += 1

    def _pop_into(self, slots: list[Any]) -> int:
        assert self._ring_free is not None
        sender, frame = self._ring.popleft()
        self._ring_free += _RING_OVERHEAD + len(frame)
        # A MicroPython bytearray keeps its capacity when recvinto shortens it.
        known, capacity = self._buffer
        if slots[1] is not known:
            capacity = len(slots[1])
            self._buffer = (slots[1], capacity)
        if len(frame) > capacity:
            while self._ring:
                self._ring_free += _RING_OVERHEAD + len(self._ring.pop()[1])
            raise ValueError("ESPNow.recv(): buffer error")
        slots[0], slots[1][:] = _mac(sender), frame
        if len(slots) >= 4:
            slots[2], slots[3] = _RSSI_DBM, self._board.ticks_ms()
        return len(frame)

    def _require_active(self) -> None:
        if self._ring_free is None:
            raise _esp_error("ESP_ERR_ESPNOW_NOT_INIT")
