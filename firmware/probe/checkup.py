"""The tests that `ranrc doctor` calls. Their files are in the current folder."""

import gc
from time import ticks_diff, ticks_us

from nrc.board import console, flash
from nrc.fixed import NATIVE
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
    result["heap_used"], result["native"] = gc.mem_alloc(), NATIVE
    return result
