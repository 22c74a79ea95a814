"""Talking to a virtual board as a person at a terminal would."""

import time

from ranrc._testbed.ports import open_port

PATIENCE_S = 30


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
