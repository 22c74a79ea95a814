"""Measures each directed link through the relay, so that one board on USB is enough."""

import itertools
import struct
from collections.abc import Collection, Sequence

from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import Link
from ranrc._firmware_build.loader import load_firmware
from ranrc._testbed.logging.connections import Connections
from ranrc._testbed.logging.gateways import SerialGateways
from ranrc._testbed.usb.discovery import Board
from ranrc._testbed.usb.ports import candidate_ports

Measured = dict[Link, tuple[float, float | None]]  # delivery, and mean RSSI in dBm


def survey_by_radio(
    connections: Connections,
    attached: Sequence[Board],
    nodes: Collection[int],
    key: bytes,
    frames: int,
    period_ms: int,
) -> tuple[list[int], Measured]:
    """The nodes that took part, and their links. All are left standing by.

    `period_ms` is the longest that they may be running at.
    """
    connections.expect("", {board.node: board.mac for board in attached if board.node})
    for board, port in zip(attached, candidate_ports([b.port for b in attached]), strict=True):
        connections.connect(port, board.node)
        if board.node and not board.running:
            connections.readers[board.node].restart()
    commander = SerialGateways(connections).commander(nodes, key)
    reached = sorted(set(nodes) - set(commander.muster(period_ms=period_ms)))
    if not reached:
        raise RanrcError(
            f"{attached[0]}: it takes no orders; run 'ranrc provision' on every board, with this "
            "ranrc and this testbed file"
        )
    samples = commander.survey(frames, reached)
    tally = load_firmware().extras.relay.layout.TALLY
    heard: Measured = {
        (sender, receiver): (count / frames, float(rssi_dbm))
        for receiver, sample in samples.items()
        for sender, count, rssi_dbm in struct.iter_unpack(tally, sample.body)
    }
    pairs = itertools.permutations(samples, 2)
    return list(samples), {pair: heard.get(pair, (0.0, None)) for pair in pairs}
