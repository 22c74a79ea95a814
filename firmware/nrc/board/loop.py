"""The main loop: receive until the node's own clock says wake, then step, log and broadcast."""

import gc
import select
import sys
from random import getrandbits
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

import machine
from micropython import const

from nrc import frames
from nrc.board import console, records, startup
from nrc.board.impairment import Impairment
from nrc.board.radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.extras.commands import Commands
    from nrc.extras.notices import Notices
    from nrc.extras.relay.sampler import Sampler
    from nrc.node import Inbox, Node
    from nrc.objective import Objective

_REPORT_EVERY_MS = const(2000)
_PAUSE_AFTER_FAILURE_MS = const(3000)
_BOOT_PATIENCE_MS = const(30_000)
_WAKE_PATIENCE_MS = const(8000)  # beyond a few periods; a send that fails takes two seconds
_LONGEST_PATIENCE_MS = const(0x3FFF_FFFF)  # twelve days


def main() -> None:
    try:
        machine.WDT(timeout=_BOOT_PATIENCE_MS)
        Board(*startup.start()).run()
    except Exception as error:  # Ctrl-C is not an Exception, so it still reaches the REPL
        gc.collect()
        sys.print_exception(error)
        console.report_failure(error)
        try:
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


class Board:
    def __init__(
        self,
        settings: dict,
        radio: Radio,
        node: "Node",
        objective: "Objective",
        identity: str,
        anchor: object,
    ) -> None:
        self.radio = radio
        self.node = node
        self._objective = objective
        self._identity = identity
        self._anchor = anchor  # in the heap area that was claimed at boot, if any
        self._relay: Sampler | None = None
        self._sampled_experiment = settings.get("relaying") and settings["experiment"]
        self._period_ms = settings["period_ms"]
        self._first_wake_ms = settings.get("first_wake_ms", 0)
        self._copies = settings["copies"]
        self._impairment = Impairment(settings["imposed_loss"])
        self._log = console.WakeLog(node, settings["log_capacity"])
        self._stdin = select.poll()
        self._stdin.register(sys.stdin, select.POLLIN)
        self._commands: Commands | None = None
        self._notices: Notices | None = None
        self._late_ms = 0
        self._heap = (0, 0)
        self._reported_at = ticks_ms()
        self._reported_view: tuple = ()
        node.on_stale = self._note_stale  # type: ignore[method-assign]

    def run(self) -> None:
        period = self._period_ms
        watchdog = machine.WDT(timeout=_WAKE_PATIENCE_MS + 4 * period + self._first_wake_ms)
        if self._sampled_experiment:
            gc.collect()
            from nrc.extras.relay.sampler import (
                Sampler,  # only now, to fill the gaps that the boot left
            )

            self._relay = Sampler(self.node, self.radio, self._sampled_experiment)
        gc.threshold(-1)  # undoes main.py's
        self._introduce()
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
        if frame[0] == frames.RELAY:
            self._pass_to_relay(bytes(frame))
        elif self._impairment.loses(frame):
            return
        elif len(frame) == frames.NOTICE_BYTES and frame[frames.PART_AT] == frames.NOTICE_PART:
            self._load_notices().receive(frame)
        elif self.node.receive(frame):
            self._log.note(frame)

    def wake(self) -> None:
        broadcast = self.node.wake()
        self._report()
        heard = self._log.print()  # first, so that nobody logs a frame whose sender did not
        if self._notices:
            broadcast = broadcast + self._notices.wake()
        for _ in range(self._copies):
            for frame in broadcast:
                self.radio.send(frame)
        if self._relay:
            self._impairment.cut = self._relay.wake(heard)
        self.radio.watch()

    def _listen_until(self, due: int) -> None:
        while not self._log.is_full():
            wait = ticks_diff(due, ticks_ms())
            if wait < -self._period_ms:
                return  # a flood of frames must not silence the node
            frame = self.radio.receive(max(wait, 0))
            if frame is None:
                return
            self.receive(frame)

    def _pass_to_relay(self, frame: bytes) -> None:
        if self._relay:
            self._relay.receive(frame)
        else:
            from nrc.extras.relay import orders  # a testbed on USB never hears one

            orders.heed(frame, self.radio)

    def _note_stale(self, inbox: "Inbox") -> None:
        self._load_notices().note_stale(inbox)

    def _load_notices(self) -> "Notices":
        if not self._notices:
            from nrc.extras.notices import Notices  # seldom needed, so it costs no heap till then

            self._notices = Notices(self.node)
        return self._notices

    def _read_cut(self) -> list[int] | None:
        if not self._commands:
            from nrc.extras.commands import Commands  # most runs send none

            self._commands = Commands(self._stdin, self._pass_to_relay)
        return self._commands.read_cut()

    def _introduce(self) -> None:
        self._reported_at = ticks_ms()
        self._heap = console.free_memory()
        print(self._identity)

    def _report(self) -> None:
        node, radio = self.node, self.radio
        cut = self._read_cut() if self._stdin.poll(0) else None
        if cut is not None:
            self._impairment.cut = cut
        holding = node.method.holding
        view = (node.epoch, node.membership.members, holding)
        if ticks_diff(ticks_ms(), self._reported_at) >= _REPORT_EVERY_MS:
            self._introduce()
        elif view == self._reported_view and cut is None:
            return
        self._reported_view = view
        # A tenth of its time is lost. The allowance is for one stall soon after the boot.
        is_slow = self._late_ms > (node.sequence + 100) * self._period_ms // 10
        # JSON by hand, since a dict and its keys would take several times the heap.
        status = (
            '{"node":%d,"boot":%d,"epoch":%d,"cause":"%s","members":"%x","listeners":"%x",'
            '"cut":%s,"send_errors":%d,"radio_restarts":%d,"dropped":%d,"bad_numbers":%d,'
            '"foreign":%d,"corrupt":%d,"replayed":%d,"slow":%s,"late_ms":%d,'
            '"holding":%s,"heap_free":%d,"wifi_heap_free":%d}'
        )
        fields = (
            node.identity,
            node.boot,
            node.epoch,
            node.cause,
            _mask(node.membership.members),
            _mask(node.membership.listeners),
            self._impairment.cut,
            radio.send_errors,
            radio.restarts,
            radio.dropped(),
            self._objective.bad_numbers,
            node.refused["foreign"],
            node.refused["corrupt"],
            node.refused["replayed"],
            "true" if is_slow else "false",
            self._late_ms,
            "true" if holding else "false",
            self._heap[0],
            self._heap[1],
        )
        print(records.line(records.STATUS, status % fields))
        if self._relay:
            self._relay.note_status(fields)


def _mask(nodes: list[int]) -> int:
    mask = 0
    for node in nodes:
        mask |= 1 << node
    return mask
