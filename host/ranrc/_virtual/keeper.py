"""The process that powers a desk's boards: `python -m THIS FOLDER UP_FD HOURS OWNER_PID`."""

import itertools
import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from ranrc._files import write_atomically
from ranrc._testbed.chips import virtual_chip
from ranrc._virtual.air import Air
from ranrc._virtual.board import VirtualBoard
from ranrc._virtual.desk import CARRIED, LOOK_EVERY_S, OFF, ON_USB, Desk, Layout
from ranrc._virtual.interpreter import find_interpreter

Chances = dict[tuple[int, int], tuple[float, float]]


class Keeper(ExitStack):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self._command = find_interpreter().command(virtual_chip().heap_bytes)
        self._air = Air(desk.folder / "air")
        self._places: dict[VirtualBoard, str] = {}
        self._chances: Chances = {}
        self._done = b""

    def tend(self) -> None:
        wanted, layout = self._desk.layout_file.read_bytes(), self._desk.layout()
        if (chances := self._chances_of(layout)) != self._chances:
            self._air.limit(chances)
            self._chances = chances
        if wanted != self._done:
            self._move(layout.places)
            write_atomically(self._desk.done_file, wanted)
            self._done = wanted

    def _move(self, places: list[str]) -> None:
        for number in range(len(self._places) + 1, len(places) + 1):
            board = VirtualBoard(self._desk.folder / str(number), self._command, self._air)
            self.callback(board.close)
            self._places[board] = OFF
        moves = {
            b: to for (b, at), to in zip(self._places.items(), places, strict=False) if at != to
        }
        self._places |= moves
        for board, place in moves.items():
            board.unplug()
            if place != OFF:
                board.plug(wait=False)
            if place == CARRIED:
                Path(board.port).unlink()
        for board, place in moves.items():
            if place != OFF:
                board.await_boot()

    def _chances_of(self, layout: Layout) -> Chances:
        """A board stands where its node does, so a replacement has the old board's links."""
        numbers = range(1, len(layout.places) + 1)
        if layout.links is None:
            return dict.fromkeys(itertools.permutations(numbers, 2), (0.0, 0.0))
        nodes = {number: self._desk.node(number) or number for number in numbers}
        losses = {(sender, receiver): loss for sender, receiver, loss in layout.links}
        chances = {}
        for sender, receiver in itertools.permutations(numbers, 2):
            on_one_hub = layout.places[sender - 1] == layout.places[receiver - 1] == ON_USB
            loss = 0.0 if on_one_hub else losses.get((nodes[sender], nodes[receiver]), 1.0)
            chances[sender, receiver] = loss, loss
        return chances


def is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # sends nothing
    except PermissionError:
        return True
    except (OSError, OverflowError):
        return False
    return True


def main(folder: str, up: str, hours: str, owner: str) -> None:
    ends_at, process = time.time() + 3600 * float(hours), int(owner) or os.getpid()
    with Keeper(Desk(Path(folder))) as keeper:
        while os.fstat(int(up)).st_nlink and time.time() < ends_at and is_running(process):
            keeper.tend()
            time.sleep(2 * LOOK_EVERY_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
