"""Stands in for ports/esp32/modesp32.c."""

import gc

HEAP_DATA = 4


def idf_heap_info(capabilities: int) -> list:
    """(total, free, largest free block, least ever free) of each region.

    There is no ESP-IDF here, so the one region is the Python heap as it is now.
    """
    free = gc.mem_free()
    return [(gc.mem_alloc() + free, free, free, free)] if capabilities == HEAP_DATA else []
