"""The firmware's own `Board`, with a wire in place of its radio."""

import gc
import os

import machine


class _Wire:
    """Has the buffers of a `Radio`, and keeps what is sent."""

    send_errors = restarts = 0

    def __init__(self, channel: int, txpower: float | None, buffer_bytes: int) -> None:
        self.buffers = bytearray(buffer_bytes)
        self.sent: list[bytearray] = []
        self.send = self.sent.append

    def mac(self) -> bytes:
        return bytes(6)

    def dropped(self) -> int:
        return 0

    def watch(self) -> None:
        pass


class Node:
    def __init__(self, identity: int) -> None:
        gc.threshold(1024)  # as main.py does
        from nrc.board import flash, loop  # here, so that its code is counted as the node's heap

        loop.Radio = _Wire
        loop.sleep_ms = lambda duration: None
        machine._attach(None, machine.PWRON_RESET)
        os.chdir(str(identity))
        with open("boots.txt", "w") as file:
            file.write("0")
        self._board = loop.Board(flash.read_settings())
        os.chdir("..")
        self.receive = self._board.receive

    def wake(self) -> list[bytearray]:
        self._board.radio.sent.clear()
        self._board.wake()
        return self._board.radio.sent
