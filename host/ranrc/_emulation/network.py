"""A whole emulated testbed, with its faults."""

import contextlib
import json
from collections.abc import Callable, Collection, Iterator
from functools import partial

from ranrc._emulation import hardware
from ranrc._emulation.air import Air
from ranrc._emulation.board import Board
from ranrc._emulation.clock import Clock
from ranrc._emulation.shared_air import SharedAir
from ranrc._emulation.standalone import run_program
from ranrc._experiment.network.faults import Fault
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.boards import Watcher
from ranrc._runs.progress import Traffic
from ranrc._runs.recorder import Recorder
from ranrc._runs.records import WAKE_TAG, Record, decode
from ranrc._runs.relay.commander import Commander, check_faults
from ranrc._runs.relay.orders import encode_setup

_KEY = bytes(32)  # nobody else is on an emulated channel
_STDIN_BYTES = 259


class _Gateways:
    """The serial lines of the attached boards, while no run is being recorded."""

    def __init__(self, boards: dict[int, Board], clock: Clock) -> None:
        self.unread: list[Record | None] = []
        self._boards = boards
        self._clock = clock

    def nodes(self) -> Collection[int]:
        return self._boards.keys()

    def send(self, node: int, data: bytes) -> None:
        stdin = self._boards[node].stdin
        stdin += data[: _STDIN_BYTES - len(stdin)]

    def listen(self, seconds: float) -> list[Record | None]:
        rung: list[bool] = []
        self._clock.at(self._clock.now_us + round(1e6 * seconds), lambda: rung.append(True))
        self._clock.run_until(lambda: rung)
        records, self.unread = self.unread, []
        return records

    def now_s(self) -> float:
        return self._clock.now_us / 1e6


class EmulatedNetwork:
    def __init__(self, plan: Plan, recorder: Recorder) -> None:
        experiment = plan.experiment
        firmware = load_firmware(user_modules=plan.user_modules, hardware=hardware)
        self.clock = Clock()
        air = SharedAir if experiment.collisions else Air
        self.air = air(
            self.clock, plan.losses, experiment.delay_ms, experiment.seed, experiment.jitter_ms
        )
        self.boards: dict[int, Board] = {}
        self._plan = plan
        self._recorder = recorder
        recorder.traffic = self.air.traffic
        for node in plan.nodes:
            files = {**plan.node_files(node), "key.bin": _KEY, "boots.txt": b"0"}
            main = firmware.run_main
            if experiment.standalone:
                files, main = {}, partial(run_program, plan, _KEY, recorder.take_sighting)
            self.boards[node] = Board(node, files, main, self.air, self._on_line, experiment.seed)
        self._gateways = _Gateways({node: self.boards[node] for node in plan.attached}, self.clock)
        self._commander: Commander | None = None
        if len(plan.attached) < plan.graph.size:
            check_faults(plan.faults)
            self._commander = Commander(self._gateways, plan.nodes, _KEY, lambda: 0)
        self._start_us: int | None = None if self._commander else 0

    @contextlib.contextmanager
    def powered(self) -> Iterator[None]:
        for board in self.boards.values():
            board.power_on()
        try:
            if self._commander:
                self._start_by_radio(self._commander)
            for fault in self._plan.faults:
                due_us = self.clock.now_us + round(1e6 * fault.time_s)
                self.clock.at(due_us, partial(self._inflict, fault))
            yield
        finally:
            for board in self.boards.values():
                board.power_off()

    def run(self, each_period: Callable[[], object] | None = None) -> None:
        """Run, while `powered`, until the recorder has a verdict."""

        def review() -> None:
            self._recorder.review(self._time_s())
            if self._commander:
                self._commander.tend()
            if each_period:
                each_period()
            self.clock.at(self.clock.now_us + 1000 * self._plan.period_ms, review)

        review()
        self.clock.run_until(lambda: self._recorder.verdict)

    def _start_by_radio(self, commander: Commander) -> None:
        plan = self._plan
        settings = [json.loads(board.files["settings.json"]) for board in self.boards.values()]
        unready = commander.muster(encode_setup(settings), plan.period_ms)
        commander.start(plan)
        self._start_us = self.clock.now_us
        self.air.frames = 0  # both count the run alone
        self._recorder.traffic = self.air.traffic = Traffic()
        self._recorder.expect_samples(set(plan.nodes) - set(plan.attached), unready)

    def _time_s(self) -> float:
        return (self.clock.now_us - (self._start_us or 0)) / 1e6

    def _on_line(self, node: int, line: bytes) -> None:
        if line.startswith(WAKE_TAG) and not self._recorder.verdict:
            file, traffic = self._plan.method.file, self.air.traffic
            is_silent = bool(file) and self.boards[node].firmware_node().method.message is None
            traffic.messages += not is_silent
            traffic.silent_wakes += is_silent
        if node not in self._gateways.nodes():
            return
        if self._start_us is None:
            self._gateways.unread.append(decode(line))
            return
        record = self._recorder.feed(self._time_s(), node, line)
        if self._commander:
            self._commander.hear(record)

    def _inflict(self, fault: Fault) -> None:
        self._recorder.note_fault(self._time_s(), fault)
        if self._commander and (fault.sender or fault.node not in self._plan.attached):
            self._commander.inflict(fault)
        elif fault.kind == "cut":
            self.air.cut.add(fault.link)
        elif fault.kind == "mend":
            self.air.cut.discard(fault.link)
        elif fault.kind == "kill":
            self.boards[fault.node].power_off()
        else:
            self.boards[fault.node].power_on()


class EmulatedBoards:
    mode = "emulated"

    def run(self, plan: Plan, recorder: Recorder, watcher: Watcher | None = None) -> None:
        network = EmulatedNetwork(plan, recorder)
        with network.powered():
            network.run(partial(watcher, recorder) if watcher else None)
