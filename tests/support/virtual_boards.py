"""Talking to a virtual board as a person at a terminal would."""

import time

from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._testbed.usb.ports import open_port

PATIENCE_S = 90  # only a test that fails waits so long
# A node hashes two 64-byte pads for each frame that it signs or checks, so the time goes there.
_SLOW_HASH = """\
import hashlib, sys, time
class Slow:
    real, owed_us = hashlib.sha256, 0
    def sha256(data=b""):
        if len(data) == 64:
            Slow.owed_us += %d
            start = time.ticks_us()
            time.sleep_us(max(Slow.owed_us, 0))
            Slow.owed_us -= time.ticks_diff(time.ticks_us(), start)
        return Slow.real(data)
sys.modules["hashlib"] = Slow
"""


class Terminal:
    def __init__(self, board):
        self._connection = open_port(board.port, timeout=0.02)
        self._unread = b""

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._connection.close()

    def type(self, keys):
        self._connection.write(keys)

    def until(self, wanted):
        """All that the board prints from the last call up to the end of `wanted`."""

        def arrived():
            self._unread += self._connection.read(self._connection.in_waiting or 1)
            return wanted in self._unread

        assert wanted in self._unread or eventually(arrived, 0), self._unread
        before, _, self._unread = self._unread.partition(wanted)
        return before + wanted

    def run(self, code):
        """The output of `code` in the raw REPL. A traceback fails the test."""
        self.start(code)
        return self.finish()

    def start(self, code):
        self.type(b"\x01")
        self.until(b"CTRL-B to exit\r\n>")
        self.type(code.encode() + b"\x04")
        self.until(b"OK")

    def finish(self):
        output, error = self.until(b"\x04")[:-1], self.until(b"\x04>")[:-2]
        assert not error, error.decode()
        return output.decode().replace("\r\n", "\n").strip()


def eventually(condition, pause_s=0.005):
    give_up = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > give_up:
            return False
        time.sleep(pause_s)
    return True


def boot_with(board, files):
    """Cycles the power, writing `files` to the flash meanwhile."""
    board.kill()
    for name, text in files.items():
        (board.flash / name).write_text(text)
    board.power_on()


def slow_down(board, round_ms):
    """From now on a round of the reference case's busiest node takes so long on this board."""
    frames = 1 + Plan(Experiment()).load.sources
    boot_with(board, {"boot.py": _SLOW_HASH % (1000 * round_ms / (2 * frames))})
