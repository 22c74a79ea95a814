"""The main loop: receive until the node's own clock says wake, then step, log and broadcast."""

import gc
import select
import sys
from random import getrandbits
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

import machine
from micropython import const

from nrc.assembly import assemble
from nrc.board import flash
from nrc.board.console import Console, free_memory, print_failure
from nrc.board.radio import Radio
from nrc.frames import NOTICE_BYTES, NOTICE_PART, PART_AT, RELAY, SENDER_AT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.extras.commands import Commands
    from nrc.extras.notices import Notices
    from nrc.extras.relay.sampler import Sampler

_PAUSE_AFTER_FAILURE_MS = const(3000)
_BOOT_PATIENCE_MS = const(30_000)
_WAKE_PATIENCE_MS = const(8000)  # beyond a few periods; a send that fails takes two seconds
_LONGEST_PATIENCE_MS = const(0x3FFF_FFFF)  # twelve days


def main() -> None:
    try:
        machine.WDT(timeout=_BOOT_PATIENCE_MS)
        Board(_settings()).run()
    except Exception as error:  # Ctrl-C is not an Exception, so it still reaches the REPL
        gc.collect()
        print_failure(error)
        try:
            if flash.has_order():
                from nrc.extras.relay import setup

                setup.note_failure(error)
        except Exception:  # nothing may keep the board from its reset
            pass
        sleep_ms(_PAUSE_AFTER_FAILURE_MS)
        machine.reset()
    finally:
        # A watchdog cannot be stopped, only put off. MicroPython heeds a second Ctrl-C at the
        # next jump, so none may come before this call.
        machine.WDT(timeout=_LONGEST_PATIENCE_MS)


def _settings() -> dict:
    if not flash.has_order():
        return flash.read_settings()
    from nrc.extras.relay import setup

    return setup.obey(flash.read_settings())


class Board:
    # Each of these loads when it is first needed, which in most runs is never.
    _commands: "Commands | None" = None
    _notices: "Notices | None" = None
    _relay: "Sampler | None" = None

    def __init__(self, settings: dict) -> None:
        sleep_ms(settings["start_delay_ms"])  # radios that start together brown out a hub
        # Wi-Fi takes its memory first; a Python heap that grew before it can starve it.
        self.radio = Radio(settings["channel"], settings["txpower"], settings["receive_buffer"])
        self._anchor = "heap_needed" in settings and _grow_heap(settings)
        shard, key = flash.read_shard(), flash.read_key()
        self.node, objective = assemble(settings, shard, key, flash.count_boot())
        self.node.on_stale = lambda inbox: self._load_notices().note_stale(inbox)  # type: ignore[method-assign]
        self._console = Console(settings, self.node, objective, self.radio)
        self._impairment = Impairment(settings["imposed_loss"])
        self._period_ms = settings["period_ms"]
        self._first_wake_ms = settings.get("first_wake_ms", 0)
        self._copies = settings["copies"]
        self._late_ms = 0
        self._stdin = select.poll()
        self._stdin.register(sys.stdin, select.POLLIN)
        if settings.get("relaying"):
            from nrc.extras.relay.sampler import Sampler

            self._relay = Sampler(self.node, self.radio, settings["experiment"])
        gc.threshold(settings.get("garbage", -1))  # undoes main.py's
        self._console.introduce()

    def run(self) -> None:
        period = self._period_ms
        watchdog = machine.WDT(timeout=_WAKE_PATIENCE_MS + 4 * period + self._first_wake_ms)
        due = ticks_add(ticks_ms(), self._first_wake_ms + (period * getrandbits(8) >> 8))
        while True:
            self._listen_until(due)  # type: ignore[arg-type]  # the stubs' ticks are opaque
            self.wake()
            watchdog.feed()
            late = ticks_diff(ticks_ms(), due)
            if abs(late) > period:  # make up neither for a stall nor for early wakes
                self._late_ms += max(late, 0)
                due = ticks_ms()
            # Jitter of a quarter period either way keeps boards from colliding in step.
            due = ticks_add(due, period * (384 + getrandbits(8)) + 256 >> 9)

    def receive(self, frame: bytearray) -> None:
        if frame[0] == RELAY:
            self._pass_to_relay(bytes(frame))
        elif self._impairment.loses(frame):
            return
        elif len(frame) == NOTICE_BYTES and frame[PART_AT] == NOTICE_PART:
            self._load_notices().receive(frame)
        elif self.node.receive(frame):
            self._console.note(frame)

    def wake(self) -> None:
        broadcast = self.node.wake()
        was_told = self._read_commands()
        status = self._console.print_status(self._impairment.cut, self._late_ms, was_told)
        heard = self._console.print_wake()  # first, so that no frame is logged before its wake
        if self._notices:
            broadcast = broadcast + self._notices.wake()
        for _ in range(self._copies):
            for frame in broadcast:
                self.radio.send(frame)
        if self._relay:
            self._impairment.cut = self._relay.wake(heard, status)
        self.radio.watch()

    def _listen_until(self, due: int) -> None:
        while not self._console.is_full():
            wait = ticks_diff(due, ticks_ms())
            if wait < -self._period_ms:
                return  # a flood of frames must not silence the node
            frame = self.radio.receive(max(wait, 0))
            if frame is None:
                return
            self.receive(frame)

    def _read_commands(self) -> bool:
        """True if the host has said which links are cut."""
        if not self._stdin.poll(0):
            return False
        if not self._commands:
            from nrc.extras.commands import Commands

            self._commands = Commands(self._stdin, self._pass_to_relay)
        if (cut := self._commands.read_cut()) is not None:
            self._impairment.cut = cut
        return cut is not None

    def _pass_to_relay(self, frame: bytes) -> None:
        if self._relay:
            self._relay.receive(frame)
        else:
            from nrc.extras.relay import orders

            orders.heed(frame, self.radio)

    def _load_notices(self) -> "Notices":
        if not self._notices:
            from nrc.extras.notices import Notices

            self._notices = Notices(self.node)
        return self._notices


class Impairment:
    """Loss and cut links that a receiver imposes, since boards on a desk all hear each other."""

    def __init__(self, lossy_links: list[list[int]]) -> None:
        """Each is a sender and two chances in 65536 of a loss: after a frame, and after a loss."""
        self.cut: list[int] = []
        self._links = {link[0]: [False, link[1], link[2]] for link in lossy_links}

    def loses(self, frame: bytearray) -> bool:
        sender = frame[SENDER_AT] if len(frame) > SENDER_AT else 0
        link = self._links.get(sender)  # whether it lost the last frame, and its two chances
        if link:
            link[0] = getrandbits(16) < link[1 + link[0]]
            if link[0]:
                return True
        return sender in self.cut


def _grow_heap(settings: dict) -> list | None:
    """Now and once, if it is too small, rather than whenever it runs short.

    The heap gives back an area that holds nothing, so the result must be kept.
    """
    free = free_memory()[0]
    lacking = settings["heap_needed"] - gc.mem_alloc() - free
    if lacking <= 0:
        return None
    anchor = [None] * (max(lacking, free) // 4 + 1)  # too large for the present area
    anchor.clear()  # shrinks it in place
    if (left := free_memory()[1]) < settings["least_internal_ram"]:
        raise MemoryError("this experiment leaves Wi-Fi only %d bytes of internal RAM" % left)
    return anchor
