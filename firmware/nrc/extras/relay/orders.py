"""An order says what the whole testbed should be doing. It is one frame, signed by the host.

A board keeps the newest in flash and takes only a higher number, so a recording does nothing, even
after a reboot. Provisioning leaves just the start of an order there: the number to exceed.
"""

import os
from time import sleep_ms

import machine
from micropython import const

from nrc.extras.relay import layout
from nrc.extras.relay.layout import CLAUSES_AT, MODE_AT, NUMBER_END
from nrc.frames import TAG_BYTES, Seal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.board.radio import Radio

_FAREWELL_COPIES = const(6)


def seal() -> Seal:
    """For the whole testbed, as the relay outlasts an experiment."""
    return Seal(read("key.bin"), b"relay")


def read(path: str, length: int = 250, start: int = 0) -> bytes:
    try:
        with open(path, "rb") as file:
            file.seek(start)
            return file.read(length)
    except OSError:
        return b""


def write(path: str, content: bytes) -> None:
    with open("new", "wb") as file:
        file.write(content)
    os.rename("new", path)  # atomic, should the power fail


def clauses(order: bytes, kind: int) -> list[tuple[int, int]]:
    """The node and value of each."""
    starts = range(CLAUSES_AT, len(order) - TAG_BYTES - 2, 3)
    return [(order[at], order[at + 2]) for at in starts if order[at + 1] == kind]


def duty(order: bytes, node: int) -> tuple | None:
    """None if the node is not to run, or cannot yet. A board restarts when this changes."""
    name = order[6:10]
    if order[MODE_AT] or (node, 0) in clauses(order, layout.KILL) or read("setup", 4) != name:
        return None
    return name, dict(clauses(order, layout.REBOOT)).get(node)


def is_newer(frame: bytes, order: bytes) -> bool:
    """Whether it claims to be an order that replaces this one. The tag is yet to be checked."""
    is_order = len(frame) >= CLAUSES_AT + TAG_BYTES and not frame[1]
    return is_order and frame[:NUMBER_END] > order[:NUMBER_END]


def heed(frame: bytes, radio: "Radio") -> None:
    """For a board that has had no order yet."""
    if is_newer(frame, read("order.bin")) and seal().is_authentic(frame):
        write("order.bin", frame)
        restart(frame, radio)


def restart(order: bytes, radio: "Radio") -> None:
    """Passes the order on first, so that all boards restart together."""
    for _ in range(_FAREWELL_COPIES):
        radio.send(order)
    sleep_ms(50)
    machine.reset()
