"""Runs a plan on virtual boards, writing straight to their flash."""

import contextlib
import json
import math
import select
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from benchmarks.parts.on_micropython import ask_interpreter
from ranrc._experiment.board_files import board_files
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.compiler import firmware_files, native_arch
from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.recorder import Recorder
from ranrc._runs.records import Status
from ranrc._runs.relay.orders import Clause, Order, encode_setup
from ranrc._virtual.board import VirtualBoard
from ranrc._virtual.testbed import VirtualTestbed

_PATIENCE_S = 240


def run_virtual(
    plan: Plan,
    folder: Path,
    extras: Mapping[int, Mapping[str, bytes]] = {},
    *,
    heap_bytes: int | None = None,
    until: Callable[[Recorder], object] = lambda recorder: recorder.verdict,
) -> tuple[Recorder, float]:
    """Returns the record, and the least free heap that any status showed.

    The plan's faults must be reboots. `extras` are further files, by node.
    """
    recorder, least_free, faults = Recorder(plan, "virtual"), math.inf, list(plan.faults)
    with contextlib.ExitStack() as stack:
        testbed = stack.enter_context(
            VirtualTestbed(plan.graph.size, folder, heap_bytes=heap_bytes)
        )
        boards = dict(zip(plan.nodes, testbed.boards, strict=True))
        ports = {stack.enter_context(open(b.port, "rb", 0)): n for n, b in boards.items()}
        for node, board in boards.items():
            _install(board, plan, {**board_files(plan, node, 1, None), **extras.get(node, {})})
        for board in boards.values():
            board.power_on(wait=False)
        start, unread = time.monotonic(), dict.fromkeys(boards, b"")
        while not until(recorder):
            time.sleep(plan.period_ms / 1000)
            if (now_s := time.monotonic() - start) > _PATIENCE_S:
                raise TimeoutError(f"the boards are not done after {_PATIENCE_S} s")
            for port in select.select(list(ports), [], [], 0)[0]:
                node = ports[port]
                *lines, unread[node] = (unread[node] + port.read(1 << 16)).split(b"\r\n")
                for line in lines:
                    if isinstance(record := recorder.feed(now_s, node, line), Status):
                        least_free = min(least_free, record["heap_free"])
            if faults and faults[0].time_s <= now_s:
                recorder.note_fault(now_s, fault := faults.pop(0))
                boards[fault.node].kill()
                boards[fault.node].power_on(wait=False)
            recorder.review(now_s)
    return recorder, least_free


def order_to_run(plan: Plan) -> dict[int, dict[str, bytes]]:
    """The `extras` of boards that were told by radio to run the plan, with node 1 as gateway."""
    layout = load_firmware().extras.relay.layout
    files = (board_files(plan, node, 1, None) for node in plan.nodes)
    setup = encode_setup([json.loads(each["settings.json"]) for each in files])
    order = Order(layout.RUN, 18, 120, setup, clauses=(Clause(1, layout.GATEWAY),))
    return {node: {"setup": setup, "order.bin": order.frame(1, bytes(32))} for node in plan.nodes}


def _install(board: VirtualBoard, plan: Plan, own_files: dict[str, bytes]) -> None:
    board.kill()
    arch = native_arch(int(ask_interpreter("sys.implementation._mpy")))
    files = (
        firmware_files(arch, plan.user_modules)
        | {"key.bin": bytes(32), "boots.txt": b"0"}
        | own_files
    )
    for name, content in files.items():
        (board.flash / name).parent.mkdir(parents=True, exist_ok=True)
        (board.flash / name).write_bytes(content)
