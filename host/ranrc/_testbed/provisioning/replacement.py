"""Decides whether new boards take the place of lost ones, and of which."""

from collections.abc import Collection, Sequence

from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import name_nodes
from ranrc._testbed.provisioning.testbed_file import SavedTestbed
from ranrc._testbed.usb.discovery import Board


def is_repair(
    boards: Sequence[Board], saved: SavedTestbed, nodes: int, lost: Collection[int]
) -> bool:
    """Whether new or erased boards are there to mend a network of so many nodes."""

    def is_blank(board: Board) -> bool:
        is_spare = saved.nodes.get(board.mac, 0) > nodes and len(boards) > 1
        return board.mac not in saved.nodes or (board.node is None and not is_spare)

    blank = sum(map(is_blank, boards))
    is_few = blank in (1, len(lost)) or len(boards) == nodes
    return 0 < blank < nodes and len(boards) <= nodes and is_few


def replacements(
    boards: Sequence[Board],
    saved: SavedTestbed,
    nodes: int,
    asked: Collection[int],
    lost: Collection[int],
) -> dict[int, Board]:
    """The boards that take nodes over for good. The `lost` were missed by the last command."""
    macs = {node: mac for mac, node in saved.nodes.items() if node <= nodes}
    spares = [board for board in boards if board.mac not in macs.values()]
    absent = sorted(n for n, mac in macs.items() if mac not in {board.mac for board in boards})
    if asked:
        return _as_asked(sorted(set(asked)), nodes, spares, absent)
    spares = spares[nodes - len(macs) :]  # ids that no board has had are filled first
    is_new = any(board.mac not in saved.nodes for board in spares)
    if not spares or not absent:
        return {}
    if len(spares) >= len(absent):  # a listed spare only stands in
        return dict(zip(absent, spares, strict=False)) if is_new else {}
    if len(gone := [node for node in absent if node in lost]) == len(spares):
        return dict(zip(gone, spares, strict=True))
    if is_new or len(spares) == len(boards):
        raise RanrcError(
            f"{spares[0]} is none of the {nodes} nodes, and could replace any of "
            f"{name_nodes(absent)}; say which with --replace ID, or give --nodes for a network "
            "of another size"
        )
    return {}


def _as_asked(
    asked: list[int], nodes: int, spares: list[Board], absent: list[int]
) -> dict[int, Board]:
    for node in asked:
        if not 1 <= node <= nodes:
            raise RanrcError(f"--replace names node {node}, but the nodes are 1 to {nodes}")
    if len(spares) == len(asked):
        return dict(zip(asked, spares, strict=True))
    if spares and len(spares) > len(asked):
        ports = ", ".join(board.port for board in spares)
        raise RanrcError(f"any of {ports} could replace {name_nodes(asked)}; choose with --port")
    if spares or set(asked) & set(absent):
        raise RanrcError(
            f"to replace {name_nodes(asked)}, attach for each a board that is none of the nodes"
        )
    return {}  # they were replaced before, by a command that is now repeated
