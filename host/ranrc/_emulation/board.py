"""One emulated board: power, flash, a millisecond counter, a UART and a radio."""

import inspect
import random
from collections.abc import Callable
from typing import Any

from greenlet import getcurrent, greenlet

from ranrc._emulation.air import Air
from ranrc._emulation.clock import Clock
from ranrc._emulation.radio import EspNow, Station
from ranrc._emulation.watchdog import Watchdog
from ranrc._firmware_build.runtime import board_arithmetic

TICKS_PERIOD = 1 << 30
POWER_ON, HARD_RESET, WATCHDOG_RESET, DEEP_SLEEP_RESET = 1, 2, 3, 4  # of machine.reset_cause()
BOOT_US = 300_000
_UART_US_PER_BYTE = 10 * 1_000_000 / 115_200
_UART_FIFO_BYTES = 128


class Reset(BaseException):
    """Unwinds the firmware, past its `except Exception`."""

    def __init__(self, cause: int = HARD_RESET, after_us: int = 0) -> None:
        self.cause, self.after_us = cause, after_us


class _Program(greenlet):
    board: "Board"


def running() -> "Board":
    """The board whose firmware is calling."""
    program = getcurrent()
    assert isinstance(program, _Program), "hardware was used outside an emulated board"
    return program.board


def board_stream(node: int, seed: int) -> tuple[random.Random, int]:
    """A board's random numbers, and its first ticks: near the wrap, so that runs cross it."""
    stream = random.Random(f"board {node} {seed}")
    return stream, TICKS_PERIOD - stream.randrange(1000, 5000)


class Board:
    def __init__(
        self,
        node: int,
        files: dict[str, bytes],
        main: Callable[[], None],
        air: Air,
        on_line: Callable[[int, bytes], None],
        seed: int,
    ) -> None:
        self.node = node
        self.files = files
        self.air = air
        self.clock: Clock = air.clock
        self.random, self._ticks_offset_ms = board_stream(node, seed)
        self.stdin = bytearray()
        self.reset_cause = POWER_ON
        self.watchdog = Watchdog(self.clock, lambda: self.power_on(WATCHDOG_RESET))
        self._main = main
        self._on_line = on_line
        self._program: _Program | None = None
        self._alarm = 0  # identifies the one alarm that may still resume the program
        self._uart_idle_at_us = 0.0
        self._in_flight: list[tuple[int, int, int, bytes]] = []
        self._reset_radio()

    def power_on(self, cause: int = POWER_ON) -> None:
        self.power_off()
        self.reset_cause = cause
        self._program = _Program(self._run)
        self._program.board = self
        self.resume_at(self.clock.now_us + BOOT_US)

    def power_off(self) -> None:
        program, self._program = self._program, None
        self._alarm += 1
        if program:
            program.throw()
        self.watchdog.stop()
        self._reset_radio()

    def ticks_ms(self) -> int:
        return (self.clock.now_us // 1000 + self._ticks_offset_ms) % TICKS_PERIOD

    def resume_at(self, time_us: int) -> None:
        """Replaces any earlier alarm."""
        self._alarm = alarm = self._alarm + 1

        def resume() -> None:
            if alarm == self._alarm and self._program is not None:
                self._program.switch()

        self.clock.at(time_us, resume)

    def wait_until(self, time_us: int) -> None:
        self.resume_at(time_us)
        scheduler = getcurrent().parent
        assert scheduler is not None
        scheduler.switch()

    def write_line(self, line: bytes) -> None:
        """Blocks while the UART's FIFO is full, as `print` does."""
        self._on_line(self.node, line)
        start_us = max(self._uart_idle_at_us, self.clock.now_us)
        self._uart_idle_at_us = start_us + (len(line) + 2) * _UART_US_PER_BYTE
        accepted_at_us = int(self._uart_idle_at_us - _UART_FIFO_BYTES * _UART_US_PER_BYTE)
        if accepted_at_us > self.clock.now_us:
            self.wait_until(accepted_at_us)

    def firmware_node(self) -> Any:
        """The firmware's `Node`, read off its stack as a debugger would, or None."""
        is_running = self._program is getcurrent()
        frame = inspect.currentframe() if is_running else getattr(self._program, "gr_frame", None)
        while frame is not None and frame.f_code.co_qualname != "Board.run":
            frame = frame.f_back
        return frame and frame.f_locals["self"].node

    def _reset_radio(self) -> None:
        self.station = Station(self.node)
        self.espnow = EspNow(self, self._in_flight)
        self.air.attach(self.node, self.espnow.arrive)

    def _run(self) -> None:
        try:
            with board_arithmetic():
                self._main()
        except Reset as reset:
            self._alarm = alarm = self._alarm + 1
            cause, due_us = reset.cause, self.clock.now_us + reset.after_us
            self._reset_radio()
            self.clock.at(due_us, lambda: self.power_on(cause) if alarm == self._alarm else None)
