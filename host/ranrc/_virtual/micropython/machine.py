"""Stands in for ports/esp32/modmachine.c."""

import time

import _radio

PWRON_RESET = 1
HARD_RESET = 2
WDT_RESET = 3
DEEPSLEEP_RESET = 4
SOFT_RESET = 5

_megahertz = 160


def _attach(supervisor: object, cause: int) -> None:
    global _supervisor, _cause
    _supervisor, _cause = supervisor, cause


def reset() -> None:
    # The supervisor kills the process, so that no `finally` clause runs.
    _supervisor.write(b"R")
    while True:
        time.sleep(1)


def lightsleep(duration_ms: int) -> None:
    if _radio.started:
        raise NotImplementedError("switch the WLAN off before a light sleep")
    time.sleep_ms(duration_ms)


def deepsleep(duration_ms: int = 0xFFFF_FFFF) -> None:
    _supervisor.write(b"D" + duration_ms.to_bytes(4, "big"))
    while True:
        time.sleep(1)


def reset_cause() -> int:
    return _cause


def unique_id() -> bytes:
    return _radio.mac


def freq(hertz: int | None = None) -> int | None:
    """Takes the speeds that all supported chips have: the C3 and C6 refuse 240 MHz."""
    global _megahertz
    if hertz is None:
        return _megahertz * 1_000_000
    if hertz // 1_000_000 not in (20, 40, 80, 160):
        raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz or 160MHz")
    _megahertz = hertz // 1_000_000


class WDT:
    """The supervisor keeps its time, so it bites whatever the interpreter is doing."""

    def __init__(self, timeout: int = 5000) -> None:
        if timeout <= 0:
            raise ValueError("WDT timeout too short")
        _supervisor.write(b"W" + timeout.to_bytes(4, "big"))

    def feed(self) -> None:
        _supervisor.write(b"F")
