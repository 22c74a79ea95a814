"""The medium that virtual radios share: one loopback UDP socket for each, and a list of them."""

import socket
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

# Frames wait here until the board next looks at its radio, which is when its ring drops them.
_BACKLOG_BYTES = 1 << 20
MOST_STATIONS = 64  # each takes a dozen file descriptors, and select() handles 1024
_CERTAIN = 1 << 15


@dataclass(frozen=True)
class Station:
    index: int
    mac: bytes
    antenna: socket.socket


class Air:
    """Boards send straight to each other, so a busy host delays no frame."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory  # a file that only grows: the MAC and UDP port of each station
        self._count = 0
        directory.write_bytes(b"")
        self._losses = Path(f"{directory}.losses")
        self._losses.write_bytes(b"")

    def limit(self, links: Mapping[tuple[int, int], tuple[float, float]]) -> None:
        """From its next broadcast a board hears only over these links, of stations counted from 1.

        Each has two chances of a loss: after a frame that arrived, and after a loss.
        """
        stations = range(1, MOST_STATIONS + 1)
        pairs = (
            links.get((sender, receiver), (1, 1)) for receiver in stations for sender in stations
        )
        chances = [round(_CERTAIN * chance) for pair in pairs for chance in pair]
        with self._losses.open("r+b") as file:  # in place, as the boards hold it open
            file.write(struct.pack(f"<{len(chances)}H", *chances))
        self._announce(bytes(6), 0)  # no station has this MAC

    def join(self) -> Station:
        """Adds a station, which running boards notice by themselves."""
        antenna = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        antenna.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BACKLOG_BYTES)
        antenna.bind(("127.0.0.1", 0))
        antenna.setblocking(False)
        locally_administered = b"\x02\x00"
        station = Station(self._count, locally_administered + self._count.to_bytes(4), antenna)
        self._count += 1
        self._announce(station.mac, antenna.getsockname()[1])
        return station

    def leave(self, station: Station) -> None:
        """Withdraws the port before closing it, as another program may be given it next."""
        self._announce(station.mac, 0)
        station.antenna.close()

    def _announce(self, mac: bytes, port: int) -> None:
        with self.directory.open("ab") as file:
            file.write(struct.pack("<6sH", mac, port))
