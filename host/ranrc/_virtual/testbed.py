"""A desk of virtual boards that all hear each other."""

from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ranrc._errors import RanrcError
from ranrc._experiment.plan import Plan
from ranrc._testbed.boards import PhysicalBoards
from ranrc._testbed.chips import virtual_chip
from ranrc._testbed.provisioning.cache import Cache
from ranrc._virtual.air import MOST_STATIONS, Air
from ranrc._virtual.interpreter import find_interpreter

if TYPE_CHECKING:
    from ranrc._virtual.board import VirtualBoard


class VirtualTestbed:
    """Powers `count` boards up on entry and down on exit. Their flash stays in `folder`.

    `heap_bytes` is the heap of the 32-bit board to imitate, by default an ESP32's.
    Pass the `air` of another testbed to put both within earshot.
    """

    def __init__(
        self,
        count: int,
        folder: Path,
        *,
        heap_bytes: int | None = None,
        air: Air | None = None,
    ) -> None:
        if count > MOST_STATIONS:
            raise RanrcError(
                f"there can be at most {MOST_STATIONS} virtual boards: use 'ranrc emulate'"
            )
        self._command = find_interpreter().command(heap_bytes or virtual_chip().heap_bytes)
        self._count = count
        self.folder = folder.resolve()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.air = air or Air(self.folder / "air")
        self.boards: list[VirtualBoard] = []

    @property
    def ports(self) -> list[str]:
        return [board.port for board in self.boards]

    def __enter__(self) -> Self:
        from ranrc._virtual.board import VirtualBoard  # its imports fail on Windows

        with ExitStack() as cleanup:
            for index in range(self._count):
                board = VirtualBoard(self.folder / f"board{index:02}", self._command, self.air)
                cleanup.callback(board.close)
                self.boards.append(board)
                board.plug(wait=False)
            for board in self.boards:
                board.await_boot()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()


class VirtualBoards(PhysicalBoards):
    """They are found, provisioned and logged as physical ones are, but have power switches."""

    def __init__(self, testbed: VirtualTestbed, attached: Collection[int] = ()) -> None:
        """With `attached`, only those nodes' ports are opened."""
        folder, boards = testbed.folder, enumerate(testbed.boards, 1)
        switches = {node: board for node, board in boards if not attached or node in attached}
        ports = [board.port for board in switches.values()]
        cache = Cache(folder, keys=folder)
        super().__init__(ports, "default", folder / "testbed.toml", cache, switches)


def boards_for(plan: Plan, testbed: VirtualTestbed) -> VirtualBoards:
    """If only some nodes are attached, it provisions all and then carries them apart."""
    on_desk = VirtualBoards(testbed)
    if len(plan.attached) == plan.graph.size:
        return on_desk
    spread = VirtualBoards(testbed, plan.attached)
    testbed.air.limit(plan.losses)
    on_desk.imposes_loss = spread.imposes_loss = False  # the air has it
    on_desk.provisioner(plan).provision(start=True)
    return spread
