"""Runs a user's program on virtual boards, and logs what it prints."""

import contextlib
import os
import queue
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._experiment.network import faults, graph
from ranrc._experiment.network.link_model import loss_chances
from ranrc._experiment.options import Experiment
from ranrc._files import NamedStream
from ranrc._testbed.boards import find_boards
from ranrc._testbed.logging.port_reader import Heard, Inbox, PortReader
from ranrc._testbed.provisioning.library import files_for
from ranrc._testbed.provisioning.testbed_file import KEY_BYTES, SavedTestbed
from ranrc._testbed.usb import remote
from ranrc._testbed.usb.ports import candidate_ports
from ranrc._virtual.testbed import VirtualTestbed

OPTIONS = ("nodes", "topology", "loss", "burst", "faults", "seed")  # that it heeds
_TRACEBACK = b"Traceback (most recent call last)"
_LOOK_EVERY_S = 0.05
_CLOSE_S = 10.0


class Rehearsal:
    def __init__(self, experiment: Experiment, program: Mapping[str, bytes]) -> None:
        topology = experiment.topology.lower()
        if topology not in graph.TOPOLOGIES:
            raise RanrcError(f"--program takes only the topologies {', '.join(graph.TOPOLOGIES)}")
        self.graph = graph.generate(topology, experiment.nodes or 1, experiment.seed)
        self.crashed: set[int] = set()  # printed a traceback
        self._faults = list(faults.schedule(experiment.faults, self.graph))
        if any(fault.sender for fault in self._faults):
            raise RanrcError("--program takes only the faults kill, revive and reboot")
        self._chances = loss_chances(experiment.loss or 0.0, experiment.burst)
        self._program = program

    def run(
        self,
        testbed: VirtualTestbed,
        seconds: float,
        log: Path,
        show: Callable[[int, str], None],
    ) -> None:
        """For so long, or until every program has ended."""
        testbed.air.limit(dict.fromkeys(self.graph.links, self._chances))
        self._fill_flash(testbed)
        inbox: Inbox = queue.SimpleQueue()
        ports = enumerate(candidate_ports(testbed.ports), 1)
        nodes = {PortReader(port, "default", inbox): node for node, port in ports}
        running, started = set(self.graph.nodes), time.monotonic()
        with contextlib.ExitStack() as cleanup:
            stream = cleanup.enter_context(NamedStream(log, "wb"))
            for reader in nodes:
                cleanup.callback(reader.join, _CLOSE_S)
                cleanup.callback(reader.close)
                reader.restart()
            booted: set[int] = set()  # what comes before is an idle board's prompt
            while (running or self._faults) and time.monotonic() < started + seconds:
                self._inflict(testbed, time.monotonic() - started, running)
                try:
                    news = inbox.get(timeout=_LOOK_EVERY_S)
                except queue.Empty:
                    continue
                if not isinstance(news, Heard):
                    raise RanrcError(news.text)
                node = nodes[news.reader]
                if node not in booted:
                    booted |= {node} if b"soft reboot" in news.line else set()
                    continue
                stream.write(b"%.4f %d %s\n" % (news.at - started, node, news.line))
                show(node, news.line.decode(errors="replace"))
                if _TRACEBACK in news.line:
                    self.crashed.add(node)
                if news.line == remote.PROMPT:
                    running.discard(node)

    def _fill_flash(self, testbed: VirtualTestbed) -> None:
        """With what 'ranrc install' would copy, in a fraction of its time."""
        arch, key = find_boards(testbed.ports[:1], "default")[0].arch, os.urandom(KEY_BYTES)
        for node, board in enumerate(testbed.boards, 1):
            for name, content in files_for(node, arch, SavedTestbed(), key, self._program).items():
                (board.flash / name).parent.mkdir(parents=True, exist_ok=True)
                (board.flash / name).write_bytes(content)

    def _inflict(self, testbed: VirtualTestbed, time_s: float, running: set[int]) -> None:
        while self._faults and self._faults[0].time_s <= time_s:
            fault = self._faults.pop(0)
            testbed.boards[fault.node - 1].kill()
            running.discard(fault.node)
            if fault.kind != "kill":
                testbed.boards[fault.node - 1].power_on()
                running.add(fault.node)
