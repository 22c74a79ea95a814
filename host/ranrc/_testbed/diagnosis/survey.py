"""Measures each directed link between boards, while all of them broadcast."""

import itertools
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from ranrc._errors import RanrcError
from ranrc._experiment.network.link_model import air_time_us
from ranrc._firmware_build.compiler import firmware_files
from ranrc._testbed.diagnosis.probe_session import ProbeSession, probe_files
from ranrc._testbed.provisioning.testbed_file import SavedTestbed
from ranrc._testbed.usb.discovery import Board
from ranrc._testbed.usb.parallel import pause
from ranrc._testbed.usb.raw_repl import CodeFailed, RawRepl

FRAME_BYTES = 250

_SHARE_OF_AIR = 1 / 3
_SHORTEST_INTERVAL_MS = 20
_STAGGER_S = 0.15  # radios that start together brown out a hub
_FRAMES_MARK = b"NRCB"


@dataclass(frozen=True)
class Link:
    sender: Board
    receiver: Board
    delivery: float
    rssi_dbm: float | None  # the mean over the frames that arrived


@dataclass(frozen=True)
class Station:
    foreign: int  # frames that were not this survey's
    dropped: int  # frames that found the receive buffer full
    send_errors: int


@dataclass(frozen=True)
class Survey:
    stations: dict[Board, Station]  # the boards that took part to the end
    links: list[Link]


def interval_ms(boards: int) -> int:
    air_ms = boards * air_time_us(FRAME_BYTES) / 1000
    return max(_SHORTEST_INTERVAL_MS, round(air_ms / _SHARE_OF_AIR))


def survey_files(board: Board) -> dict[str, bytes]:
    radio = ("nrc/__init__", "nrc/board/__init__", "nrc/board/radio")
    needed = {k: v for k, v in firmware_files(board.arch).items() if k.startswith(radio)}
    return needed | probe_files("beacon")


def survey(
    session: ProbeSession, boards: Sequence[Board], saved: SavedTestbed, frames: int
) -> Survey:
    """`session` must be staged with `survey_files`. It leaves the radios on."""
    token, interval = _FRAMES_MARK + secrets.token_bytes(4), interval_ms(len(boards))

    def listen(board: Board, repl: RawRepl) -> None:
        index = boards.index(board)
        pause(index * _STAGGER_S)
        arguments = (token, index, len(boards), saved.channel, saved.txpower)
        try:
            repl.run(f"from probe.beacon import Beacon; beacon = Beacon{arguments!r}")
        except CodeFailed as failure:
            raise RanrcError(
                f"its radio does not start ({failure.exception}); try another channel in the "
                "testbed file, or run 'ranrc flash'"
            ) from failure

    def exchange(board: Board, repl: RawRepl) -> None:
        repl.run(f"beacon.exchange({frames}, {interval})", frames * interval / 1000)

    session.each(listen)
    session.each(exchange)
    tallies = session.each(lambda _, repl: repl.evaluate("beacon.tally()"))

    links = []
    for sender, receiver in itertools.permutations(tallies, 2):
        at = boards.index(sender)
        heard, rssi_sum = tallies[receiver]["heard"][at], tallies[receiver]["rssi_sums"][at]
        links.append(Link(sender, receiver, heard / frames, rssi_sum / heard if heard else None))
    stations = {
        board: Station(tally["foreign"], tally["dropped"], tally["send_errors"])
        for board, tally in tallies.items()
    }
    return Survey(stations, links)
