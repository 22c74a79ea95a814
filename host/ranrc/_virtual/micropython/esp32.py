"""Stands in for ports/esp32/modesp32.c."""

HEAP_DATA = 4

# There is no ESP-IDF here. This is a guess at what an ESP32 has left with its radio on.
free_bytes = 100_000


def idf_heap_info(capabilities: int) -> list:
    """(total, free, largest free block, least ever free) of each region."""
    return [(free_bytes,) * 4]
