"""The tests that `ranrc doctor` calls. Their files are in the current folder."""

import gc
import json
from time import ticks_diff, ticks_us

from nrc import fixed as chosen
from nrc.board import console, flash
from probe import answers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class _Stopwatch:
    def __init__(self) -> None:
        self.total_us = 0

    def timed(self, function: "Callable", *arguments: object) -> object:
        start = ticks_us()
        result = function(*arguments)
        self.total_us += ticks_diff(ticks_us(), start)
        return result


def floats() -> dict:
    return {"bits": console.FLOAT_BITS, "checksum": answers.float_checksum()}


def node(rounds: int) -> dict:
    rehearsal = answers.Rehearsal(flash.read_settings(), flash.read_shard())
    stopwatch = _Stopwatch()
    gc.collect()
    checksum = rehearsal.play(rounds, stopwatch.timed)
    result = {
        "bits": console.FLOAT_BITS,
        "checksum": checksum,
        "round_us": stopwatch.total_us // rounds,
    }
    result["heap_free"], result["wifi_heap_free"] = console.free_memory()
    result["heap_used"] = gc.mem_alloc()
    return result


def kernels() -> dict:
    from nrc import bytecode  # type: ignore[attr-defined]

    result = {"bytecode": _checksums(bytecode)}
    if chosen.NATIVE:
        result["machine code"] = _checksums(chosen.kernels)
    return result


def _checksums(module: object) -> dict:
    with open("cases.jsonl") as file:
        return answers.kernel_checksums(module, map(json.loads, file))
