"""Plays a board's ROM, UART and watchdog: supervisor.py PORT_FD ANTENNA_FD INTERPRETER...

MicroPython's unix port has the real REPL, but it exits where a board resets, and takes Ctrl-C as
a signal. This script restarts it and relays between it and the board's port. It ends, and takes
the interpreter with it, when its stdin stirs, which the death of the host also causes. It uses
the standard library alone, so that thirty copies start quickly.
"""

import contextlib
import fcntl
import os
import re
import select
import signal
import subprocess
import sys
import termios
import time
import tty
from typing import NamedTuple

_POWER_SWITCH = 0
_CTRL_A, _CTRL_C, _CTRL_D = b"\x01", b"\x03", b"\x04"
_RAW_PASTE_REQUEST = b"\x05A\x01"
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_FRIENDLY_BANNER = b'Type "help()" for more information.'
_BARE_NEWLINE = re.compile(rb"(?<!\r)\n")
_STDIN_BYTES = 259
_LFLAG = 3

# The values of machine.reset_cause().
_POWER_ON, _HARD_RESET, _WATCHDOG_RESET, _DEEP_SLEEP_RESET, _SOFT_RESET = 1, 2, 3, 4, 5
_SOFTWARE = b"0xc (SW_CPU_RESET)"
_ROM_NOISE = (
    b"\x00\xf8\x9c\xffets Jul 29 2019 12:21:46\r\n\r\n"
    b"rst:%s,boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    b"configsip: 0, SPIWP:0xee\r\nmode:DIO, clock div:2\r\nentry 0x400805bc\r\n"
)
_WATCHDOG_NOISE = b"E (8000) task_wdt: Task watchdog got triggered.\r\n" + _ROM_NOISE % _SOFTWARE


class Watchdog(NamedTuple):
    timeout_s: float
    fed_at_s: float

    def left_s(self) -> float:
        return max(0.0, self.fed_at_s + self.timeout_s - time.monotonic())


class Boot(NamedTuple):
    cause: int
    announcement: bytes
    raw: bool = False
    run_main: bool = True
    watchdog: Watchdog | None = None  # a soft reset does not stop it
    asleep_s: float = 0  # before it


class Life:
    """One interpreter process, from a reset to the next."""

    def __init__(self, port: int, antenna: int, command: list[str], boot: Boot) -> None:
        self._port, self._boot = port, boot
        self._raw, self._watchdog = boot.raw, boot.watchdog
        self._listening = self._interrupted = False
        self._recent = b""
        self._ends_since_paste = 2

        self._console, self._terminal = os.openpty()
        os.set_blocking(self._console, False)
        tty.setraw(self._terminal)
        mode = termios.tcgetattr(self._terminal)
        mode[_LFLAG] |= termios.ISIG | termios.NOFLSH
        mode[6] = [b"\0"] * len(mode[6])  # no character has a special meaning
        mode[6][termios.VMIN] = 1
        termios.tcsetattr(self._terminal, termios.TCSANOW, mode)

        self._events, reporter = os.pipe()
        start = (
            f"import _board; _board.start({reporter}, {boot.cause}, {boot.run_main}, globals())"
        )
        # With no HOME it keeps no REPL history there.
        environment = {name: value for name, value in os.environ.items() if name != "HOME"}
        self._process = subprocess.Popen(
            [*command, "-i", "-c", start],
            env=environment,
            pass_fds=(antenna, reporter),
            preexec_fn=self._adopt_terminal,
        )
        os.close(reporter)
        self._transmit(boot.announcement)
        if boot.raw:
            os.write(self._console, _CTRL_A)

    def _adopt_terminal(self) -> None:
        # The hang-up of its terminal ends the interpreter even if this script is killed.
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        os.login_tty(self._terminal)

    def live(self) -> Boot | None:
        """Relays until the next reset, and says how to boot then. None means power off."""
        try:
            while True:
                sources = [_POWER_SWITCH, self._console, self._events]
                left_s = self._watchdog.left_s() if self._watchdog else None
                ready = select.select(sources + [self._port] * self._listening, [], [], left_s)[0]
                if _POWER_SWITCH in ready:
                    return None
                if self._events in ready:  # first, as an answer to early output must not be lost
                    event = os.read(self._events, 1)
                    if event in (b"", b"R"):
                        return self._next_boot(reset_called=event == b"R")
                    if event == b"D":
                        asleep_s = int.from_bytes(os.read(self._events, 4)) / 1000
                        noise = _ROM_NOISE % b"0x5 (DEEPSLEEP_RESET)"
                        return Boot(_DEEP_SLEEP_RESET, noise, asleep_s=asleep_s)
                    self._take(event)
                    continue
                if left_s == 0:
                    return Boot(_WATCHDOG_RESET, _WATCHDOG_NOISE)
                self._relay_output()
                if self._port in ready:
                    self._relay_input(_read(self._port))
        finally:
            self._process.kill()
            self._process.wait()
            self._relay_output()  # on a board, what was printed is already on the wire
            for descriptor in (self._console, self._terminal, self._events):
                os.close(descriptor)

    def _take(self, event: bytes) -> None:
        if event == b"B":
            self._booted()
        elif event == b"W":
            timeout_ms = int.from_bytes(os.read(self._events, 4))
            self._watchdog = Watchdog(timeout_ms / 1000, time.monotonic())
        elif self._watchdog:
            self._watchdog = self._watchdog._replace(fed_at_s=time.monotonic())

    def _booted(self) -> None:
        if self._boot.announcement and self._boot.cause != _SOFT_RESET:
            while _read(self._port):  # a chip in reset hears nothing
                pass
        if not self._boot.raw:
            self._listening = True
        if self._boot.cause == _POWER_ON and self._boot.announcement:
            os.write(sys.stdout.fileno(), b"B")

    def _next_boot(self, *, reset_called: bool) -> Boot:
        status = None if reset_called else self._process.wait()
        self._relay_output()
        if status and self._interrupted:
            # SIGINT is fatal between two statements, or inside the collector. A board would be
            # at its prompt now.
            return Boot(self._boot.cause, b"", self._raw, run_main=False)
        if status is None or status < 0:
            return Boot(_HARD_RESET, _ROM_NOISE % _SOFTWARE)
        return Boot(_SOFT_RESET, b"MPY: soft reboot\r\n", self._raw, not self._raw, self._watchdog)

    def _program_is_running(self) -> bool:
        # The REPL clears ISIG while it reads. It leaves it clear while raw-pasted code runs,
        # which is between the first and the second Ctrl-D that it prints.
        signals_on = termios.tcgetattr(self._terminal)[_LFLAG] & termios.ISIG
        return bool(signals_on) or self._ends_since_paste == 1

    def _relay_input(self, data: bytes) -> None:
        if self._program_is_running():
            if _CTRL_C in data:
                self._interrupted = True
                self._process.send_signal(signal.SIGINT)
            unread = fcntl.ioctl(self._terminal, termios.FIONREAD, bytes(4))
            room = max(0, _STDIN_BYTES - int.from_bytes(unread, sys.byteorder))
            data = data.replace(_CTRL_C, b"")[:room]
        elif _RAW_PASTE_REQUEST in data:
            self._ends_since_paste = 0
        with contextlib.suppress(BlockingIOError):
            os.write(self._console, data)

    def _relay_output(self) -> None:
        data = _read(self._console)
        seen = self._recent + data
        self._recent = seen[-len(_FRIENDLY_BANNER) :]
        self._ends_since_paste += data.count(_CTRL_D)
        raw_at, friendly_at = seen.rfind(_RAW_BANNER), seen.rfind(_FRIENDLY_BANNER)
        if self._boot.raw and not self._listening:
            # A board stays in the raw REPL; hide the way back there through the friendly one.
            if raw_at >= 0:
                self._listening = True
                self._transmit(seen[raw_at:])
            return
        if raw_at != friendly_at:
            self._raw = raw_at > friendly_at
        self._transmit(_BARE_NEWLINE.sub(b"\r\n", data))

    def _transmit(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # a UART does not wait for a reader
            os.write(self._port, data)


def _read(descriptor: int) -> bytes:
    try:
        return os.read(descriptor, 65536)
    except BlockingIOError:
        return b""


def main(port: str, antenna: str, *command: str) -> None:
    boot: Boot | None = Boot(_POWER_ON, _ROM_NOISE % b"0x1 (POWERON_RESET)")
    while boot and not select.select([_POWER_SWITCH], [], [], boot.asleep_s)[0]:
        boot = Life(int(port), int(antenna), list(command), boot).live()


if __name__ == "__main__":
    main(*sys.argv[1:])
