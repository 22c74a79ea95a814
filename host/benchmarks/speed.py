"""Speed and memory of the firmware beside a float baseline, and speed of the emulation.

Runs on the MicroPython that virtual boards use. These are a PC's times, never a board's.
Exits with 1 if a target is missed.
"""

import math
import platform
import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.on_micropython import BASELINE_EPSILON, Baseline, Firmware, ask_interpreter
from benchmarks.parts.virtual_network import order_to_run, run_virtual
from benchmarks.parts.yardstick import UNTUNED
from ranrc._console import out
from ranrc._emulation.network import EmulatedBoards
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._runs.boards import record_run
from ranrc._runs.recorder import Recorder
from ranrc._sweep.pool import run_all
from ranrc._testbed.chips import all_chips
from ranrc._virtual.interpreter import find_interpreter

_FIRMWARE_BROADCASTS = 3000
_BASELINE_BROADCASTS = 8000  # it is slow, so a run that needs more is credited with these
_SHORT_RUN = 600
_REPEATS = 3
_SEEDS = 20


def _plan(**options: Any) -> Plan:
    return Plan(Experiment().updated(options))


def _round_us(*stages: Firmware | Baseline, measurement: str = "cpu") -> list[float]:
    """The stages take turns node by node, so that a busy machine slows them alike."""
    totals = [0.0] * len(stages)
    for node in stages[0].plan.nodes:
        times = [[stage.cpu_s(node, measurement) for stage in stages] for _ in range(_REPEATS)]
        medians = map(statistics.median, zip(*times, strict=True))
        totals = [total + 1e6 * median for total, median in zip(totals, medians, strict=True)]
    return totals


def against_baseline(folder: Path) -> Iterator[Figure]:
    plan = _plan()
    firmware, baseline = Firmware(plan, folder / "firmware"), Baseline(plan, folder / "baseline")
    bytecode = Firmware(plan, folder / "bytecode", native=False)
    firmware.run_network(_FIRMWARE_BROADCASTS)
    for stage in (baseline, bytecode):
        stage.run_network(_SHORT_RUN)  # a round of theirs costs the same throughout
    tree = Firmware(_plan(method="tree"), folder / "tree")
    tree.run_network(_FIRMWARE_BROADCASTS)
    fast, slow, fallback, along_tree = _round_us(firmware, baseline, bytecode, tree)
    yield Figure("Round, firmware (µs)", fast)
    yield Figure("Round, with the method tree (µs)", along_tree, most=round(fast))
    yield Figure("Round, its bytecode fallback (µs)", fallback)
    yield Figure("Round, baseline (µs)", slow)
    yield Figure("CPU per round, baseline ÷ firmware", slow / fast, least=28)
    ours, theirs = map(_median_broadcasts, (Firmware, Baseline))
    yield Figure("Median broadcasts to 1e-4, firmware", ours)
    bound = ", at least" if theirs > _BASELINE_BROADCASTS else ""
    theirs = min(theirs, _BASELINE_BROADCASTS)
    yield Figure(f"Median broadcasts to 1e-4, baseline at ε = {BASELINE_EPSILON}{bound}", theirs)
    yield Figure("CPU to 1e-4, baseline ÷ firmware", slow * theirs / (fast * ours), least=150)


def _median_broadcasts(kind: type[Firmware | Baseline]) -> float:
    runs = run_all(partial(_broadcasts, kind), range(_SEEDS), description=kind.__name__)
    return statistics.median(broadcasts for _, broadcasts in runs)


def _broadcasts(kind: type[Firmware | Baseline], seed: int) -> float:
    most = _BASELINE_BROADCASTS if kind is Baseline else _FIRMWARE_BROADCASTS
    with tempfile.TemporaryDirectory(prefix="ranrc-") as folder:
        return kind(_plan(seed=seed), Path(folder)).run_network(most) or math.inf


def memory_and_rows(folder: Path) -> Iterator[Figure]:
    block_bytes = 4 * find_interpreter().word_bytes

    def stage(name: str, **options: Any) -> Firmware:
        firmware = Firmware(_plan(**options), folder / name)
        firmware.run_network(_SHORT_RUN)
        return firmware

    reference = stage("reference").memory()
    yield Figure("Garbage per wake (blocks)", reference["wake_bytes"] / block_bytes, most=2000)
    yield Figure("Garbage per received frame (bytes)", reference["frame_bytes"], most=1024)

    for cost in ("huber", "squares"):  # the second stands for the costs that use floats
        few, many = (stage(f"{cost}{n}", cost=cost, nodes=2, rows=2 * n) for n in (25, 250))
        extra_blocks = (many.memory()["wake_bytes"] - few.memory()["wake_bytes"]) / block_bytes
        yield Figure(f"Garbage per further row, {cost} (blocks)", extra_blocks / 225, most=20)
        short, long = _round_us(few, many, measurement="wake_cpu")
        yield Figure(f"Time per wake, 250 rows ÷ 25, {cost}", long / short, most=10)


def heap(folder: Path) -> Iterator[Figure]:
    """A virtual board's heap cannot grow, so a peak that does not fit makes the run fail."""
    smallest = min(chip.heap_bytes for chip in all_chips())
    # A 64-bit build's objects are up to twice a board's, so it has to run, but has no target.
    least_with_relay = 20_000 if find_interpreter().word_bytes == 4 else 1
    for method in UNTUNED:
        plan = _plan(method=method, faults=["reboot:3@5s"])
        name = f"Least free heap, 15 boards through a reboot, {method}"
        outcome = run_virtual(plan, folder / method, heap_bytes=smallest)
        yield Figure(f"{name}, of 64 KiB (bytes)", _free_if_sound(*outcome), least=1)
        outcome = run_virtual(plan, folder / f"{method}-relay", order_to_run(plan))
        free = _free_if_sound(*outcome)
        yield Figure("  with the relay, of an ESP32's budget", free, least=least_with_relay)


def _free_if_sound(recorder: Recorder, free_bytes: float) -> float:
    summary = recorder.summary()
    has_failed = any(node["failures"] for node in summary["nodes"].values())
    return free_bytes if summary["success"] and not has_failed else 0


def emulation() -> Iterator[Figure]:
    def measure(**options: Any) -> tuple[float, float]:
        plan = _plan(period_ms=100, broadcasts=6000, **options)
        start = time.process_time()
        recorder = record_run(EmulatedBoards(), plan)
        return time.process_time() - start, recorder.summary()["time_s"]

    # 34 rows a node in both, which takes the table ten times over for 150 nodes.
    with tempfile.TemporaryDirectory(prefix="ranrc-") as folder:
        dataset = _plan().problem.dataset
        rows = [[*a, t] for a, t in zip(dataset.features, dataset.targets, strict=True)]
        table = Path(folder, "tenfold.csv")
        table.write_text("".join(",".join(map(str, row)) + "\n" for row in 10 * rows))
        large = {"nodes": 150, "data": table, "beta": 1, "gamma": 1}
        runs = [(*measure(), measure(**large)[0]) for _ in range(_REPEATS)]
    small_s, emulated_s, large_s = map(statistics.median, zip(*runs, strict=True))
    yield Figure("Emulation of 15 nodes, times real time", emulated_s / small_s, least=5)
    yield Figure("Emulation time per broadcast, 150 nodes ÷ 15", large_s / small_s, most=1.5)


def main() -> int:
    floats = ask_interpreter("32 if float(1 << 24) + 1 == 1 << 24 else 64")
    out.print(
        f"{ask_interpreter('sys.version')}, {8 * find_interpreter().word_bytes}-bit, "
        f"float{floats}; CPython {platform.python_version()}; {platform.machine()}"
    )
    with tempfile.TemporaryDirectory(prefix="ranrc-") as name:
        on_micropython = (against_baseline, memory_and_rows, heap)
        figures = [figure for measure in on_micropython for figure in measure(Path(name))]
        figures += emulation()
    return print_figures(figures)


if __name__ == "__main__":
    raise SystemExit(main())
