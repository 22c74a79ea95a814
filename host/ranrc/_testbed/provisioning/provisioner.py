"""Gives each board the firmware, its node's settings and shard, and the testbed's key."""

import hashlib
import json
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from ranrc._console import err
from ranrc._errors import RanrcError
from ranrc._experiment.board_files import board_files, cable_parts
from ranrc._experiment.memory import heap_needed
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.compiler import firmware_files
from ranrc._runs.relay.orders import encode_setup, order_floor
from ranrc._runs.write_folder import write_plan
from ranrc._testbed.chips import chip_named, virtual_chip
from ranrc._testbed.provisioning.assignment import assign
from ranrc._testbed.provisioning.cache import Cache
from ranrc._testbed.provisioning.install import install, retire
from ranrc._testbed.provisioning.numbers import first_boot_number, order_number
from ranrc._testbed.provisioning.progress import copying_to
from ranrc._testbed.provisioning.testbed_file import add_boards
from ranrc._testbed.usb import remote
from ranrc._testbed.usb.discovery import VIRTUAL, Board
from ranrc._testbed.usb.parallel import for_each

_AT_ONCE = 16


class Provisioner:
    def __init__(
        self,
        plan: Plan,
        boards: Sequence[Board],
        testbed_file: Path,
        cache: Cache,
        impose_loss: bool,
    ) -> None:
        """Adds new boards to the testbed file, and says which of them will not play their id."""
        self._plan = plan
        self._cache = cache
        self._testbed = add_boards(testbed_file, [board.mac for board in boards])
        self._impose_loss = impose_loss
        self.key = self._testbed.key(cache.keys)
        self.assignment = assign(boards, self._testbed, plan.graph.size)
        for note in self.assignment.notes:
            err.print(f"note: {note}")
        if (unused := len(self._testbed.nodes) - len(boards) - len(self.assignment.away)) > 0:
            err.print(
                f"note: {testbed_file} lists {unused} more than were found on USB; "
                "to include boards that are only powered, give --nodes"
            )

    def unready(self, *, or_unknown: bool = False) -> list[int]:
        """The nodes that are on no port, and were not given these rows and this code earlier.

        This computer may have no note of a board. A run then asks it by radio.
        """

        def is_unready(node: int, mac: str) -> bool:
            holds = self._cache.holds(mac)
            return or_unknown if holds is None else not holds.issuperset(self._needs(node))

        return [n for n, mac in self.assignment.away.items() if not mac or is_unready(n, mac)]

    def setup(self) -> bytes:
        """The settings of all nodes, for the radio."""
        return encode_setup(
            [
                json.loads(self._node_files(node)["settings.json"])
                | {"heap_needed": heap_needed(self._plan, node, relaying=True)}
                for node in self._plan.nodes
            ]
        )

    def newcomers(self, *, on_trust: bool) -> dict[int, Board]:
        """The boards to provision, if all others hold their part and only these are to join.

        `on_trust` counts a board as ready if this computer has no note of it.
        """
        attached = self.assignment.boards
        new = {node: board for node, board in attached.items() if not self._plays(node, board)}
        is_joining = any(board.node != node for node, board in new.items())
        is_rest_ready = self.assignment.away and not self.unready(or_unknown=not on_trust)
        return new if is_joining and is_rest_ready else {}

    def provision(self, *, start: bool) -> None:
        """Cancels what the boards were told by radio. Without `start`, they stay stopped."""
        floor = order_number(datetime.now(UTC))
        self._serve(self.assignment.boards, floor, start)
        self._cache.update_testbed_note(self._testbed.id, order_floor=floor)

    def add(self, newcomers: dict[int, Board]) -> None:
        """They will take the order that the others follow, and none of an earlier experiment."""
        floor = self._cache.testbed_note(self._testbed.id).get("order_floor", 0)
        self._serve(newcomers, floor, start=True)

    def _plays(self, node: int, board: Board) -> bool:
        holds = self._cache.holds(board.mac)
        is_ready = holds is None or holds.issuperset(self._needs(node))
        return board.running and board.node == node and is_ready

    def _serve(self, boards: dict[int, Board], floor: int, start: bool) -> None:
        """Does all boards side by side. If some fail, the others are finished first."""
        for node, board in boards.items():
            self._check_heap(node, board)
        write_plan(self._plan, self._cache.plan_folder(self._plan.identity))
        with copying_to(list(boards.values())) as show:
            jobs = [partial(self._install, *pair, floor, start, show) for pair in boards.items()]
            jobs += [
                partial(self._retire, b) for b in self.assignment.extras if b.node is not None
            ]
            errors = for_each(lambda job: err.print(job()), jobs, _AT_ONCE)[1]
        if errors:
            first, *others = errors.values()
            for error in others:
                err.print(str(error))
            raise RanrcError(f"{len(errors)} of {len(jobs)} boards failed; {first}")

    def _check_heap(self, node: int, board: Board) -> None:
        chip = virtual_chip() if board.chip == VIRTUAL else chip_named(board.chip)
        needed = heap_needed(self._plan, node, relaying=bool(self.assignment.away))
        if needed <= chip.heap_bytes:
            return
        rows = int((self._plan.problem.holders == node).sum())
        shortage = (
            f"{board}: node {node} needs about {needed // 1000} kB of heap for its {rows:,} rows "
            f"and {len(self._plan.graph.sources(node))} neighbours, and this board ({board.chip}) "
            f"can count on {chip.heap_bytes // 1000} kB"
        )
        if needed > chip.possible_heap_bytes:
            raise RanrcError(f"{shortage}; use fewer rows, features or links, or more boards")
        err.print(f"note: {shortage}; it will try for more, and say if Wi-Fi is left too little")

    def _install(
        self,
        node: int,
        board: Board,
        floor: int,
        start: bool,
        show: Callable[[Board, float], None],
    ) -> str:
        files = firmware_files(board.arch, self._plan.user_modules) | self._node_files(node)
        now, plan = datetime.now(UTC), self._plan
        self._cache.note_provisioned(board.mac)
        report = install(
            board,
            files,
            create_only={"boots.txt": b"%d" % first_boot_number(now)},
            always={"order.bin": order_floor(floor)},
            on_progress=partial(show, board),
        )
        show(board, 1)
        self._cache.note_provisioned(board.mac, self._needs(node), plan.graph.size, plan.period_ms)
        if start:
            remote.restart(board.port, lines=board.lines)
        return f"node {node} on {board}: {report}"

    def _retire(self, board: Board) -> str:
        """It may hold the settings of a node that another board now plays."""
        self._cache.note_provisioned(board.mac)
        retire(board)
        return f"{board}: no longer node {board.node}"

    def _node_files(self, node: int) -> dict[str, bytes]:
        channel, txpower = self._testbed.channel, self._testbed.txpower
        files = board_files(self._plan, node, channel, txpower, impose_loss=self._impose_loss)
        return files | {"key.bin": self.key}

    def _needs(self, node: int) -> list[str]:
        role = hashlib.sha256(self.key + bytes([node])).hexdigest()[:8]
        return [role, *cable_parts(self._plan, self._testbed.channel, self._testbed.txpower)]
