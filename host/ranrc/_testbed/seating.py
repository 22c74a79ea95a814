"""Decides which board plays which node of an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass

from ranrc._testbed.discovery import Board
from ranrc._testbed.roster import Roster


@dataclass(frozen=True)
class Seating:
    boards: dict[int, Board]  # by node
    away: dict[int, str | None]  # nodes with no board on a port, and their MACs if known
    extras: list[Board]
    notes: list[str]


def seat(boards: Sequence[Board], roster: Roster, nodes: int) -> Seating:
    """Each board keeps its id. One whose id the experiment lacks may stand in for a missing one.

    With too few to go round, the missing boards are presumably running elsewhere in the room, so
    only the ids that the testbed file leaves unused are filled.
    """
    by_id = dict(sorted((roster.nodes[board.mac], board) for board in boards))
    macs = {node: mac for mac, node in roster.nodes.items()}
    seated = {node: board for node, board in by_id.items() if node <= nodes}
    spares = [board for node, board in by_id.items() if node > nodes]
    vacant = [node for node in range(1, nodes + 1) if node not in seated]
    fillable = vacant if len(spares) >= len(vacant) else [n for n in vacant if n not in macs]

    notes = []
    for node, board in zip(fillable, spares, strict=False):
        seated[node] = board
        note = f"{board} is {roster.nodes[board.mac]} in the testbed file, and plays node {node}"
        notes.append(note + (f"; keep {macs[node]} switched off" if node in macs else ""))
    extras = spares[len(fillable) :]
    notes += [f"{board} is not needed for {nodes} nodes, and stays idle" for board in extras]
    away = {node: macs.get(node) for node in vacant if node not in seated}
    return Seating(dict(sorted(seated.items())), away, extras, notes)
