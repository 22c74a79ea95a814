"""Decides which board plays which node of an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass

from ranrc._testbed.provisioning.testbed_file import SavedTestbed
from ranrc._testbed.usb.discovery import Board


@dataclass(frozen=True)
class Assignment:
    boards: dict[int, Board]  # by node
    away: dict[int, str | None]  # nodes with no board on a port, and their MACs if known
    extras: list[Board]
    notes: list[str]


def assign(boards: Sequence[Board], saved: SavedTestbed, nodes: int) -> Assignment:
    """Each board keeps its id. One whose id the experiment lacks may stand in for a missing one.

    With too few to go round, the missing boards are presumably running elsewhere in the room, so
    only the ids that the testbed file leaves unused are filled.
    """
    by_id = dict(sorted((saved.nodes[board.mac], board) for board in boards))
    macs = {node: mac for mac, node in saved.nodes.items()}
    assigned = {node: board for node, board in by_id.items() if node <= nodes}
    spares = [board for node, board in by_id.items() if node > nodes]
    vacant = [node for node in range(1, nodes + 1) if node not in assigned]
    fillable = vacant if len(spares) >= len(vacant) else [n for n in vacant if n not in macs]

    notes = []
    for node, board in zip(fillable, spares, strict=False):
        assigned[node] = board
        note = f"{board} is {saved.nodes[board.mac]} in the testbed file, and plays node {node}"
        notes.append(note + (f"; keep {macs[node]} switched off" if node in macs else ""))
    extras = spares[len(fillable) :]
    away = {node: macs.get(node) for node in vacant if node not in assigned}
    hint = "; to give it a node, use 'ranrc provision --replace ID'" * bool(away)
    notes += [f"{board} is not needed for {nodes} nodes, and stays idle{hint}" for board in extras]
    return Assignment(dict(sorted(assigned.items())), away, extras, notes)
