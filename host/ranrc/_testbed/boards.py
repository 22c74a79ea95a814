"""The boards on this computer's serial ports, as one testbed that runs plans."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from ranrc._console import err
from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._runs.boards import Watcher
from ranrc._runs.recorder import Recorder
from ranrc._runs.relay.commander import check_faults, needs_cable
from ranrc._testbed.logging.connections import Connections
from ranrc._testbed.logging.fault_injector import PowerSwitch
from ranrc._testbed.logging.gateways import SerialGateways
from ranrc._testbed.logging.logger import Logger
from ranrc._testbed.provisioning.cache import Cache
from ranrc._testbed.provisioning.provisioner import Provisioner
from ranrc._testbed.provisioning.replacement import replacements
from ranrc._testbed.provisioning.testbed_file import SavedTestbed, read_testbed, replace_board
from ranrc._testbed.usb.discovery import VIRTUAL, Board, discover
from ranrc._testbed.usb.ports import candidate_ports, required_ports


def network_size(attached: Sequence[Board], saved: SavedTestbed, cache: Cache) -> int:
    """Their number, or that of the larger network which they were all provisioned for."""
    sizes = {cache.network_size(board.mac) if board.node else 0 for board in attached}
    is_listed = {board.mac for board in attached} <= saved.nodes.keys()
    return max(len(attached), *sizes) if len(sizes) == 1 and is_listed else len(attached)


def find_boards(only: Sequence[str], lines: str) -> list[Board]:
    """A port without a usable board is reported, and fatal only if the user named it."""
    ports = required_ports(only)
    with err.status("Listening to the boards"):
        boards, problems = discover(ports, lines)
    fatal = problems.pop() if problems and (only or not boards) else None
    for problem in problems:
        err.print(problem)
    if fatal:
        raise RanrcError(fatal)
    return boards


class PhysicalBoards:
    """The boards on the ports in `only`, or else on every port that looks like one.

    Further boards of a plan are reached by radio, through these.
    """

    imposes_loss = True

    def __init__(
        self,
        only: Sequence[str],
        lines: str,
        testbed_file: Path,
        cache: Cache,
        switches: Mapping[int, PowerSwitch] = {},
    ) -> None:
        self._only = only
        self._lines = lines
        self._testbed_file = testbed_file
        self._cache = cache
        self._switches = switches
        self._installed: dict[Plan, Provisioner] = {}

    @property
    def mode(self) -> str:
        return "virtual" if any(board.chip == VIRTUAL for board in self.found) else "physical"

    def plan(self, experiment: Experiment, nodes: int = 0) -> Plan:
        """By default `nodes`, or one for each board, and a period that the slowest can keep."""
        if experiment.attached:
            raise RanrcError(
                "--attached is for 'emulate', and for a --virtual run that makes its own boards; "
                "leave it out here"
            )
        macs, saved = [board.mac for board in self.found], read_testbed(self._testbed_file)
        boards = nodes or network_size(self.found, saved, self._cache)
        plan = self._paced(experiment, macs, boards)
        if plan.graph.size > len(macs):  # boards that are only powered take part too
            plan = self._paced(experiment, [*macs, *saved.nodes], boards)
        if not (experiment.nodes or nodes) and plan.graph.size == boards > len(macs):
            err.print(
                f"note: these boards were provisioned as part of {boards} nodes; to use only "
                f"those on USB, give --nodes {len(macs)}"
            )
        return plan

    def provisioner(self, plan: Plan) -> Provisioner:
        if plan.experiment.standalone:
            raise RanrcError(
                "--standalone is for 'emulate' and 'sweep'; boards get a program of yours "
                "from 'ranrc install', and virtual ones from --program"
            )
        return Provisioner(plan, self.found, self._testbed_file, self._cache, self.imposes_loss)

    def install(self, plan: Plan) -> None:
        """The part of `run` that can refuse a plan. It leaves the boards stopped."""
        provisioner = self.provisioner(plan)
        away = provisioner.assignment.away
        if unready := provisioner.unready():
            raise RanrcError(needs_cable(unready))
        if away:
            check_faults(plan.faults)
            provisioner.setup()  # refuses one that is too long
            err.print(f"note: on no port, and so reached by radio: {name_nodes(away)}")
        provisioner.provision(start=False)
        self._installed = {plan: provisioner}

    def run(self, plan: Plan, recorder: Recorder, watcher: Watcher | None = None) -> None:
        if plan not in self._installed:
            self.install(plan)
        provisioner = self._installed[plan]
        boards = provisioner.assignment.boards
        with Connections(self._only, self._lines) as connections:
            connections.expect(plan.identity, {node: board.mac for node, board in boards.items()})
            ports = candidate_ports([board.port for board in boards.values()])
            for node, port in zip(boards, ports, strict=True):
                connections.connect(port, node)
            commander = None
            if provisioner.assignment.away:
                commander = SerialGateways(connections).commander(plan.nodes, provisioner.key)
            logger = Logger(connections, recorder, switches=self._switches, commander=commander)
            logger.start_boards()
            if commander:
                logger.start_by_radio(provisioner.setup(), self._cache.longest_period_ms())
            logger.follow(watcher)

    def replace(self, plan: Plan, asked: Sequence[int], lost: Sequence[int]) -> None:
        """Gives nodes to new boards in the testbed file, as asked or where it is clear which."""
        saved = read_testbed(self._testbed_file)
        macs = {node: mac for mac, node in saved.nodes.items()}
        for node, board in replacements(self.found, saved, plan.graph.size, asked, lost).items():
            replace_board(self._testbed_file, node, board.mac)
            # It may have had the same id in another testbed.
            self.found[self.found.index(board)] = dataclasses.replace(board, node=None)
            if old := macs.get(node):
                err.print(
                    f"note: {board} replaces {old} as node {node}; the old board still has the "
                    "key, so erase it with 'ranrc flash' before it gets power near the others"
                )

    @cached_property
    def found(self) -> list[Board]:
        return find_boards(self._only, self._lines)

    def _paced(self, experiment: Experiment, macs: Sequence[str], boards: int) -> Plan:
        slowness = max(map(self._cache.slowness, macs))
        return Plan(experiment, boards=boards, default_loss=0, slowness=slowness)
