"""The library's radio and files, on a board that belongs to someone else's program."""

import json
import os
import struct
from binascii import crc32

import espnow
import network
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterable

_FORMAT = const(1)
SETTINGS = "nrc-fit.json"
MODEL = "nrc-fit.model"
ROWS = "nrc-fit.rows"
_TRAILER = const("<IIB")  # checksum, problem, format
_TRAILER_BYTES = const(9)
_EVERYONE = const(b"\xff\xff\xff\xff\xff\xff")
_RING_BYTES = const(3072)
_REST_WAKES = const(8)


def read_settings() -> dict:
    try:
        with open(SETTINGS) as file:
            settings = json.load(file)
        known = settings["format"] == _FORMAT
    except OSError:
        return {}
    except (KeyError, TypeError, ValueError):
        known = False
    if not known:
        raise ValueError("%s is damaged or too new; run 'ranrc install' again" % SETTINGS)
    return settings


def load(name: str, problem: int) -> bytes | None:
    """None unless it is whole, and from this problem and key."""
    try:
        with open(name, "rb") as file:
            stored = file.read()
    except OSError:
        return None
    content = stored[:-_TRAILER_BYTES]
    trailer = struct.pack(_TRAILER, crc32(content), problem, _FORMAT)
    return content if stored[-_TRAILER_BYTES:] == trailer else None


def store(name: str, problem: int, head: bytes, rows: "Iterable[array]" = ()) -> None:
    with open(name + ".new", "wb") as file:
        file.write(head)
        checksum = crc32(head)
        for row in rows:
            file.write(row)
            checksum = crc32(row, checksum)
        file.write(struct.pack(_TRAILER, checksum, problem, _FORMAT))
    os.rename(name + ".new", name)  # atomic, should the power fail


class SharedRadio:
    """Unlike the testbed's, it never restarts Wi-Fi or the board, and raises no radio error."""

    def __init__(self, channel: int, txpower: float | None) -> None:
        self.trouble: str | None = None
        self._channel = channel
        self._txpower = txpower
        self._station = network.WLAN(network.STA_IF)
        self._link = espnow.ESPNow()
        self._rest_wakes = 0
        self.start()

    def start(self) -> None:
        station, link = self._station, self._link
        station.active(True)
        if self._channel and not station.isconnected():  # else the access point has chosen
            try:
                station.config(channel=self._channel)
            except (OSError, RuntimeError):  # it is connecting
                pass
        station.config(pm=station.PM_NONE)  # or a connected station hears little
        if self._txpower is not None:
            station.config(txpower=self._txpower)
        if not link.active():
            link.config(rxbuf=_RING_BYTES)
            link.active(True)
        self._add_peer()

    def stop(self) -> None:
        """Sleep needs this. ESP-NOW keeps its peers."""
        self._station.active(False)

    def stray_channel(self) -> str | None:
        channel = self._channel and self._station.active() and self._station.config("channel")
        if channel and channel != self._channel:
            return "Wi-Fi has put this board on channel %d, not %d" % (channel, self._channel)
        return None

    def receive(self) -> list | tuple:
        """The next sender and frame, in a buffer that the next call reuses. Or two Nones."""
        try:
            return self._link.irecv(0)
        except (OSError, ValueError):  # it is switched off, or its ring was out of step
            return None, None

    def send(self, frames: list[bytearray]) -> None:
        self._rest_wakes -= self._rest_wakes > 0
        try:
            for frame in () if self._rest_wakes else frames:
                self._link.send(_EVERYONE, frame, False)  # type: ignore[call-overload]
                self.trouble = None
        except OSError as error:  # which may have taken two seconds, so do not insist
            self.trouble, self._rest_wakes = "the radio cannot send: %s" % error, _REST_WAKES
            self._add_peer()

    def _add_peer(self) -> None:
        """The program may have added it already, or lost it by restarting ESP-NOW."""
        try:
            self._link.add_peer(_EVERYONE)
        except OSError:
            pass
