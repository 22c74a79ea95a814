"""Has each board test itself, and judges the results against the emulation's."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from ranrc._experiment.memory import LEAST_INTERNAL_RAM_BYTES
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._experiment.timing import shortest_period_ms
from ranrc._firmware_build.compiler import firmware_files
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._testbed.diagnosis.host_checks import Finding
from ranrc._testbed.diagnosis.probe_session import ProbeSession, probe_files, probe_source
from ranrc._testbed.diagnosis.survey import Link, Survey, survey
from ranrc._testbed.provisioning.testbed_file import SavedTestbed
from ranrc._testbed.usb.discovery import Board
from ranrc._testbed.usb.raw_repl import CodeFailed, RawRepl

_FRAMES = 20
_ROUNDS = 20
_TESTS = {"floats": (), "node": (_ROUNDS,)}
_EXTRAS = ("nrc/extras/__init__", "nrc/extras/costs/", "nrc/extras/elementary")  # for the floats
_LEAST_DELIVERY = 0.5  # on a board's best link
_MOST_SLOWNESS = 10  # the model is rough, but not as rough as that
_REFLASH = "run 'ranrc flash' for the official MicroPython"
_MORE_HEAP = "remove what boot.py loads, or use a board with more memory"


@dataclass(frozen=True)
class Examination:
    findings: dict[Board, list[Finding]]  # each begins with its topic and a colon
    problems: list[str]  # of the boards that did not get so far
    measurements: dict[Board, dict[str, float]]  # of the boards that ran the node
    links: list[Link]


def examine(boards: Sequence[Board], saved: SavedTestbed) -> Examination:
    reference = _Reference()
    session = ProbeSession(boards)
    with session.staged(reference.files):
        # First, as on a node: Wi-Fi takes memory that the heap and machine code then lack.
        links = survey(session, boards, saved, _FRAMES)
        checkups = session.each(_check_up)
    findings = {
        board: [_judge_radio(board, links), *_judge(checkup, reference)]
        for board, checkup in checkups.items()
    }
    measurements = {
        board: reference.measurements(checkup["node"])
        for board, checkup in checkups.items()
        if not isinstance(checkup["node"], CodeFailed)
    }
    return Examination(findings, session.problems, measurements, links.links)


class _Reference:
    """The reference case, and the node that has the most neighbours in it."""

    def __init__(self) -> None:
        self.plan = plan = Plan(Experiment())
        busiest = max(plan.nodes, key=lambda node: len(plan.graph.sources(node)))
        self._node_files = plan.node_files(busiest)

    def files(self, board: Board) -> dict[str, bytes]:
        firmware = {
            name: content
            for name, content in firmware_files(board.arch).items()
            if name.startswith(_EXTRAS) or re.fullmatch(r"nrc/(board/)?\w+\.mpy", name)
        }
        return firmware | probe_files("beacon", "answers", "checkup") | self._node_files

    def measurements(self, result: dict[str, int]) -> dict[str, float]:
        round_ms = max(result["round_us"], 1) / 1000
        return {
            "round_ms": round_ms,
            "slowness": self.plan.load.slowness_of(round_ms),
            "native": result["native"],
            "heap_free": result["heap_free"],
            "heap_used": result["heap_used"],
            "internal_ram_free": result["wifi_heap_free"],
        }

    def checksum(self, float_bits: int) -> int:
        content = self._node_files["shard.bin"]
        shard = load_firmware(float_bits).shard.Shard(io.BytesIO(content), len(content))
        settings = json.loads(self._node_files["settings.json"])
        with board_arithmetic():
            rehearsal = _answers(float_bits).Rehearsal(settings, shard)
            return int(rehearsal.play(_ROUNDS, lambda function, *args: function(*args)))


@cache
def _answers(float_bits: int) -> Any:
    firmware = load_firmware(float_bits)
    return firmware.execute("answers", probe_source("answers"), "probe/answers.py")


def _check_up(board: Board, repl: RawRepl) -> dict[str, Any]:
    """The result of each test, or how it failed."""
    results: dict[str, Any] = {}
    for test, arguments in _TESTS.items():
        try:
            repl.run("from probe import checkup")
            results[test] = repl.evaluate(f"checkup.{test}{arguments}")
        except CodeFailed as failure:
            results[test] = failure
    return results


def _judge(results: dict[str, Any], reference: _Reference) -> Iterator[Finding]:
    for test, result in results.items():
        if isinstance(result, CodeFailed):
            remedy = _MORE_HEAP if "MemoryError" in result.exception else _REFLASH
            yield Finding(False, f"{test}: the test raised {result.exception}; {remedy}")
        else:
            yield from _judge_node(reference, result) if test == "node" else _judge_floats(result)


def _judge_radio(board: Board, links: Survey) -> Finding:
    if errors := links.stations[board].send_errors:
        remedy = "use a powered hub and a short cable, or run 'ranrc flash'"
        return Finding(False, f"radio: {errors} of {_FRAMES} sends failed; {remedy}")
    inward = [link.delivery for link in links.links if link.receiver == board]
    outward = [link.delivery for link in links.links if link.sender == board]
    if not inward:
        return Finding(True, "radio: sends; reception needs a second board to test")
    text = (
        f"radio: hears {sum(map(bool, inward))} of {len(inward)} others (best {max(inward):.0%}), "
        f"is heard by {sum(map(bool, outward))} (best {max(outward):.0%})"
    )
    remedy = (
        "check its antenna, move it nearer, or in the testbed file try another channel "
        "or txpower = 8.5"
    )
    return _finding(min(max(inward), max(outward)) >= _LEAST_DELIVERY, text, remedy)


def _judge_floats(result: dict[str, int]) -> Iterator[Finding]:
    ok = result["checksum"] == _answers(result["bits"]).float_checksum()
    text = (
        f"floats: {result['bits']} bits, rounded {'as' if ok else 'unlike those'} in the emulation"
    )
    yield _finding(ok, text, f"its runs will not replay; {_REFLASH}")


def _judge_node(reference: _Reference, result: dict[str, int]) -> Iterator[Finding]:
    ok = result["checksum"] == reference.checksum(result["bits"])
    text = (
        f"node: x {'equals' if ok else 'differs from'} the emulation's after {_ROUNDS} wakes, "
        f"with the kernels as {'machine code' if result['native'] else 'bytecode'}"
    )
    yield _finding(ok, text, _REFLASH)

    measured = reference.measurements(result)
    # What is free in the heap says little: it grows on demand, out of this RAM.
    free, least = measured["internal_ram_free"], LEAST_INTERNAL_RAM_BYTES
    text = (
        f"memory: {free // 1000} kB of internal RAM left for Wi-Fi, with the radio on and "
        f"{measured['heap_used'] // 1000} kB of heap in use"
    )
    yield _finding(free >= least, text, f"it needs {least // 1000} kB, so {_MORE_HEAP}")

    needed_ms, usual_ms = shortest_period_ms(measured["round_ms"]), reference.plan.period_ms
    text = f"speed: {measured['round_ms']:.2f} ms for a wake and its receptions, so "
    if needed_ms <= usual_ms:
        text += f"it keeps the reference case's period of {usual_ms} ms"
    else:
        text += f"the reference case will get a period of {needed_ms} ms instead of {usual_ms}"
    remedy = "it would hold all the others back, so remove what boot.py starts, or leave it out"
    yield _finding(measured["slowness"] <= _MOST_SLOWNESS, text, remedy)


def _finding(ok: bool, text: str, remedy: str) -> Finding:
    return Finding(ok, text if ok else f"{text}; {remedy}")
