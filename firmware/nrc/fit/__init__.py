"""The node as a library: boards fit one model to their own rows, with no computer.

`Fit` is all that a program uses, and with `guest` all that does I/O. Below it, read `member`,
which learns from the `roster` when a round is due, then `rounds`, and then `chair`.
"""

import gc
import os
import struct
from array import array
from binascii import unhexlify
from time import sleep_ms, ticks_diff, ticks_ms

import machine
from micropython import const

from nrc.fit import guest
from nrc.fit.mail import FIT
from nrc.fit.member import Member
from nrc.fit.model import Model
from nrc.fit.problem import Problem, default_period_ms, whole
from nrc.fit.rows import Rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_SLEEPER = const("<QII")  # the clock at waking, and the stamp of the rows that follow
_KEY_BYTES = const(32)
_POLL_MS = const(20)
_SLICE_MS = const(40)
_GARBAGE_BYTES = const(10_000)
_LINGER_WAKES = const(96)


class Fit:
    def __init__(
        self,
        features: int,
        cost: str = "huber",
        beta: float | None = None,
        gamma: float = 0,
        keep: int | None = None,
        at_least: int = 1,
        method: str = "tree",
        *,
        own: "list[int | str] | int | str" = (),  # type: ignore[assignment]
        nonnegative: bool = False,
        constraints: "list[str] | str" = (),  # type: ignore[assignment]
        l1: float = 0,
        key: bytes | None = None,
        id: int | None = None,
        channel: int | None = None,
        period_ms: int | None = None,
        on_frame: "Callable[[bytes, bytes], object] | None" = None,
    ) -> None:
        """`on_frame` gets the sender and content of each ESP-NOW frame that is not ours."""
        self._problem = problem = Problem(features, cost, beta, gamma, at_least, method)
        if own or own == 0:
            from nrc.fit.own import give_own

            give_own(problem, own)
        if nonnegative or constraints or l1:
            from nrc.fit.constraints import constrain

            constrain(problem, constraints or [], nonnegative, l1 or 0)
        self._rows = Rows(problem, keep)
        self._period_ms = None if period_ms is None else whole("period_ms", period_ms, 10, 60_000)
        self._on_frame = on_frame
        installed = guest.read_settings()
        key = unhexlify(installed.get("key", "")) if key is None else key
        if not (isinstance(key, bytes) and 16 <= len(key) <= _KEY_BYTES):
            raise ValueError("this board needs a key of 16 to 32 bytes; run 'ranrc install'")
        self.id = whole("id", installed.get("id", 0) if id is None else id, 1, 255)
        channel = installed.get("channel", 1) if channel is None else channel
        self._radio = guest.SharedRadio(whole("channel", channel, 0, 14), installed.get("txpower"))
        life = 1 + (int.from_bytes(os.urandom(4), "little") >> 3)  # random once the radio is on
        self._member = Member(self.id, key, life, problem, self._rows)
        self._restore()
        self._stored = self.model
        self._storage_trouble: str | None = None
        self._polled_at = ticks_ms()
        self._due_in_ms = self._next_wait_ms() // 2
        self._wakes = 0

    @property
    def model(self) -> Model | None:
        """The newest that the boards have agreed on."""
        return self._member.held

    @property
    def settled(self) -> bool:
        """Whether that model covers all of this board's rows."""
        return self._member.is_settled()

    @property
    def quiet(self) -> bool:
        """Whether the others need nothing from this board for now."""
        return self._member.is_quiet()

    @property
    def why(self) -> str | None:
        """What is wrong or awaited, in words. None if it is settled and all is well."""
        from nrc.fit import reasons

        why = self._radio.trouble or reasons.why(self._member) or self._storage_trouble
        stray = why and self._radio.stray_channel()
        return "%s (%s)" % (why, stray) if stray else why

    def add(self, features: list[float], target: float) -> None:
        self._rows.add(features, target)

    def poll(self) -> int:
        """Do what is due. Returns the milliseconds until more is, unless a frame comes."""
        now = ticks_ms()
        elapsed, self._polled_at = max(ticks_diff(now, self._polled_at), 0), now
        self._member.clock_ms += elapsed
        self._due_in_ms -= elapsed
        # Else what lives long lies strewn among garbage, until no gap is left for the next shard.
        threshold = gc.threshold()
        gc.threshold(_GARBAGE_BYTES)
        try:
            is_done = self._serve()
        except MemoryError:
            self._member.round = None
            raise MemoryError("the heap is too small for these rows; set or lower keep")
        finally:
            gc.threshold(threshold)
        return self._due_in_ms if is_done else 0

    async def run(self) -> None:
        import asyncio

        while True:
            await asyncio.sleep_ms(min(self.poll(), _POLL_MS))

    async def agree(self, timeout: float | None = None) -> Model:
        """Wait for a model with all rows added so far, and a little for the others to get it.

        After `timeout` seconds with no such model it raises asyncio.TimeoutError, with `why`.
        """
        import asyncio

        added, started, agreed_at = self._rows.stamp[0], ticks_ms(), None
        while True:
            wait_ms = self.poll()
            is_late = timeout is not None and ticks_diff(ticks_ms(), started) >= 1000 * timeout
            if self.model and (self.settled or self._member.covered >= added):
                agreed_at = self._wakes if agreed_at is None else agreed_at
                if is_late or self._may_leave(agreed_at):
                    return self.model
            elif is_late:
                raise asyncio.TimeoutError(self.why)  # noqa: UP041  # a board has no other
            await asyncio.sleep_ms(min(wait_ms, _POLL_MS))

    def sleep(self, seconds: float, deep: bool = False) -> None:
        """Sleep until the boards' common clock next shows a multiple of `seconds`.

        A deep sleep ends in a reset, after which a new `Fit` has the rows again.
        """
        if not seconds >= 1:
            raise ValueError("seconds must be 1 or more")
        member, interval_ms, asked_at = self._member, round(1000 * seconds), self._wakes
        self.poll()
        wake_at = (member.clock_ms // interval_ms + 1) * interval_ms
        while not self._may_leave(asked_at) and member.clock_ms < wake_at:
            sleep_ms(min(self.poll(), _POLL_MS))
        if deep:
            head = struct.pack(_SLEEPER, wake_at, *self._rows.stamp)
            rows = (self._rows[row] for row in range(self._rows.count))
            guest.store(guest.ROWS, member.mail.problem, head, rows)
        self._radio.stop()
        left_ms = wake_at - member.clock_ms - ticks_diff(ticks_ms(), self._polled_at)
        (machine.deepsleep if deep else machine.lightsleep)(max(left_ms, 1))
        self._radio.start()
        member.roster.greet()

    def _serve(self) -> bool:
        """False if its time ran out with work left."""
        member, is_done = self._member, False
        while not is_done and ticks_diff(ticks_ms(), self._polled_at) < _SLICE_MS:
            sender, frame = self._radio.receive()
            if frame and frame[0] == FIT:
                member.receive(frame)
            elif frame and self._on_frame:
                self._on_frame(sender, bytes(frame))
            has_worked = member.round and member.round.work()
            is_done = not (frame or has_worked)
        if self._due_in_ms <= 0:
            self._wakes += 1
            self._due_in_ms = self._next_wait_ms()
            self._radio.send(member.wake())
        if member.held is not self._stored:
            self._store_model()
        return is_done

    def _may_leave(self, since_wake: int) -> bool:
        return self.quiet or self._wakes - since_wake > _LINGER_WAKES

    def _next_wait_ms(self) -> int:
        boards = len(self._member.roster.part)
        period = self._period_ms or default_period_ms(boards, self._problem.size)
        # A quarter either way keeps boards from colliding. `random` is the program's to seed.
        return period * (384 + os.urandom(1)[0]) >> 9

    def _restore(self) -> None:
        member = self._member
        if model := guest.load(guest.MODEL, member.mail.problem):
            length = 4 * len(self._problem.own)
            member.adopt(model[length:], model[:length])
        if slept := guest.load(guest.ROWS, member.mail.problem):
            os.remove(guest.ROWS)
            length = 4 * self._problem.size
            for at in range(struct.calcsize(_SLEEPER), len(slept), length):
                row = array("f", slept[at : at + length])
                self.add(list(row[:-1]), row[-1])
            member.clock_ms, added, checksum = struct.unpack_from(_SLEEPER, slept)
            self._rows.stamp = (added, checksum)

    def _store_model(self) -> None:
        self._stored, self._storage_trouble = self.model, None
        assert self.model
        content = self.model.own_bits + self.model.packed
        try:
            guest.store(guest.MODEL, self._member.mail.problem, content)
        except OSError as error:
            self._storage_trouble = "the model cannot be stored: %s" % error
