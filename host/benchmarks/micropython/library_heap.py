"""A board's program that keeps adding rows, and prints its free heap: the least, and the last."""

import asyncio
import gc
import random

import esp32

from nrc.fit import Fit

_ROWS = 200

fit = Fit(features=4, beta=1, keep=_ROWS, at_least=15)


def add_row() -> None:
    features = [random.random() for _ in range(4)]
    fit.add(features, sum(features) + random.random())


def free_bytes() -> int:
    gc.collect()
    return gc.mem_free() - esp32.idf_heap_info(esp32.HEAP_DATA)[0][2]


async def main() -> None:
    for _ in range(_ROWS):
        add_row()
    least = free_bytes()
    while not (fit.settled and fit.quiet):
        if not fit.model:  # so that a second round follows
            add_row()
        fit.poll()
        least = min(least, free_bytes())
        await asyncio.sleep_ms(20)
    print("free", least, free_bytes())


asyncio.run(main())
