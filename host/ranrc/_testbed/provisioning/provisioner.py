"""Gives each board the firmware, its node's settings and shard, and the testbed's key."""

import hashlib
import json
from collections.abc import Sequence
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

    def provision(self, *, start: bool) -> None:
        """Does all boards side by side. If some fail, the others are finished first.

        Without `start`, the boards are left at their prompts.
        """
        for node, board in self.assignment.boards.items():
            self._check_heap(node, board)
        write_plan(self._plan, self._cache.plan_folder(self._plan.identity))
        jobs = [partial(self._install, *pair, start) for pair in self.assignment.boards.items()]
        jobs += [partial(self._retire, b) for b in self.assignment.extras if b.node is not None]
        if errors := for_each(lambda job: err.print(job()), jobs, _AT_ONCE)[1]:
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

    def _install(self, node: int, board: Board, start: bool) -> str:
        files = firmware_files(board.arch, self._plan.user_modules) | self._node_files(node)
        now, plan = datetime.now(UTC), self._plan
        self._cache.note_provisioned(board.mac)
        report = install(
            board,
            files,
            create_only={"boots.txt": b"%d" % first_boot_number(now)},
            always={"order.bin": order_floor(order_number(now))},
        )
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
