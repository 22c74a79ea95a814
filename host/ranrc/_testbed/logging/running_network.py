"""Finds out, by listening alone, which running network the attached boards belong to."""

import time
from collections import Counter
from dataclasses import dataclass

from ranrc._errors import RanrcError
from ranrc._testbed.logging.connections import Connections

_PATIENCE_S = 8.0  # a node names itself at its first wake after every 2 s
_SAMPLE_PERIODS = 36  # a gateway prints a sample more often than this


@dataclass(frozen=True)
class Network:
    experiment: str
    macs: dict[int, str]  # by node
    machines: list[str]
    notes: list[str]


def find_network(connections: Connections, period_ms: int) -> Network:
    """The network that most of the connected boards are part of."""
    boards = connections.unknown_boards
    give_up = time.monotonic() + _PATIENCE_S + 1.25 * period_ms / 1000
    while time.monotonic() < give_up and not all(board.identity for board in boards.values()):
        list(connections.receive(0.1))

    heard = {reader.port.device: board.identity for reader, board in boards.items()}
    named = {
        device: identity
        for device, identity in heard.items()
        if identity and identity["experiment"]
    }
    notes = connections.problems + [
        f"{device}: no node is running here; start one with 'ranrc run'"
        for device in heard
        if device not in named
    ]
    if not named:
        raise RanrcError(notes[0] + (f" ({len(notes)} ports tried)" if len(notes) > 1 else ""))
    [(experiment, _)] = Counter(each["experiment"] for each in named.values()).most_common(1)
    macs: dict[int, str] = {}
    machines = []
    for device, identity in named.items():
        node, mac = identity["node"], identity["mac"]
        if identity["experiment"] != experiment:
            notes.append(f"{device}: left out, as it runs another experiment")
        elif macs.setdefault(node, mac) != mac:
            raise RanrcError(
                f"{device} ({mac}) and {macs[node]} are both node {node}; "
                "name the boards of one testbed with --port"
            )
        else:
            machines.append(identity["machine"])
    return Network(experiment, macs, machines, notes)


def has_gateway(connections: Connections, network: Network, period_ms: int) -> bool:
    """Whether a board of the network passes on samples. No line is lost in the wait."""
    macs, boards = network.macs.values(), connections.unknown_boards.values()
    give_up = time.monotonic() + _SAMPLE_PERIODS * period_ms / 1000
    while not any(b.relays and b.identity and b.identity["mac"] in macs for b in boards):
        if time.monotonic() > give_up:
            return False
        list(connections.receive(0.1))
    return True
