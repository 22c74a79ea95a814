"""Finds out, by listening alone, which running network the attached boards belong to."""

import time
from collections import Counter
from dataclasses import dataclass

from ranrc._errors import RanrcError
from ranrc._testbed.switchboard import Switchboard

_PATIENCE_S = 8.0  # a node names itself at its first wake after every 2 s


@dataclass(frozen=True)
class Network:
    experiment: str
    macs: dict[int, str]  # by node
    machines: list[str]
    notes: list[str]


def roll_call(switchboard: Switchboard, period_ms: int) -> Network:
    """The network that most of the switchboard's callers are part of."""
    callers = switchboard.callers
    give_up = time.monotonic() + _PATIENCE_S + 1.25 * period_ms / 1000
    while time.monotonic() < give_up and not all(caller.identity for caller in callers.values()):
        list(switchboard.receive(0.1))

    named = {tap.port.device: c.identity for tap, c in callers.items() if c.identity}
    notes = switchboard.problems + [
        f"{tap.port.device}: no node is running here; start one with 'ranrc run'"
        for tap, caller in callers.items()
        if caller.identity is None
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
