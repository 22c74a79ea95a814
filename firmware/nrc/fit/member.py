"""A board of the fleet as a pure state machine: `wake` gives frames, `receive` takes them.

A board has *news* while the model lacks some of its rows. If any has, the lowest id calls a round.
With no news and one model everywhere, all fall quiet.
"""

import struct
from array import array

from micropython import const

from nrc.fit import mail
from nrc.fit.graph import thinned
from nrc.fit.model import Model, pack_model
from nrc.fit.problem import MOST_BOARDS, Problem
from nrc.fit.roster import Roster
from nrc.fit.rounds import Round, pack_call, read_call
from nrc.fit.rows import Rows
from nrc.frames import HEADER, HEADER_BYTES, TAG_BYTES

_HEARTBEAT_WAKES = const(32)
_STEADY_WAKES = const(3)  # for which the part must not have changed, before a round is called
_PATIENCE = const(32)  # the same, if more boards may be about to join it
_STALL_WAKES = const(384)
_STRANGER_WAKES = const(256)


class Member:
    def __init__(self, identity: int, key: bytes, life: int, problem: Problem, rows: Rows) -> None:
        self.model: Model | None = None
        self.held: Model | None = None  # the newest for which it has all its own coefficients
        self.covered = 0  # how many of the rows added in this life the model has
        self.clock_ms = 0  # the fleet's, which is that of its fastest board
        self.is_busy = False
        self.roster = Roster(identity, life)
        self.mail = mail.Mail(identity, key, problem)
        self.round: Round | None = None
        self.identity = identity
        self.problem = problem
        self.rows = rows
        self._pledged = (0, 0)  # the stamp of the rows that went into its last round
        self.refused: tuple | None = None  # the stamp, the members, and why
        self.stranger = (0, 0)  # a board with another problem, and until when that is told
        self._last_calls: dict[int, tuple] = {}  # by caller: its life and number
        self.wakes = self._adopted_at = self._idle_wakes = 0

    def is_settled(self) -> bool:
        model, stamp = self.model, self.rows.stamp
        if not model or model is not self.held:
            return False
        return not stamp[0] or model.stamp_of(self.identity) == stamp

    def is_quiet(self) -> bool:
        return bool(self.roster.aside_wakes) or not (self.is_busy or self.roster.fresh_wakes)

    def adopt(self, packed: bytes, own: bytes = b"") -> None:
        self.model = model = Model(self.problem, packed)
        self._adopted_at, self.refused, self.covered = self.wakes, None, 0
        if self.round and self.round.id == model.round:
            own, self.round = self.round.own_values(model), None
        elif self.held and self.held.round == model.round:
            own = self.held.own_bits
        if own or not self.problem.own:
            model.set_own(own)
            self.held = model
            self.covered = self._pledged[0] * (model.stamp_of(self.identity) == self._pledged)

    def wake(self) -> list[bytearray]:
        roster = self.roster
        roster.wake(self.is_busy)
        self.announce()
        if not roster.aside_wakes:
            cards = [roster.cards[board] for board in roster.part]
            is_crowded = len(cards) > MOST_BOARDS  # staying busy finds out who has left
            has_news = any(card.has_news for card in cards)
            is_wanted = has_news and len(self.holders()) >= self.problem.at_least
            agrees = len({(card.model, card.digest) for card in cards}) == 1
            if is_wanted and agrees and not is_crowded and self._should_call():
                self._call()
            if self.round:
                self._work(self.round, is_wanted)
            if self.model:
                self._offer_model(cards)
            self.announce()
            self.is_busy = is_wanted or is_crowded or not agrees or self.round is not None
            if not self.is_quiet() or self.wakes % _HEARTBEAT_WAKES == 0:
                hello = roster.hello(in_full=self.wakes % 4 == 0)
                self.mail.post(mail.HELLO, self.clock_ms // 1000, self.clock_ms % 1000, hello)
        self.wakes += 1
        return self.mail.take_outbox()

    def receive(self, frame: bytearray) -> None:
        """Any frame that begins with `mail.FIT`. It is decrypted in place."""
        if len(frame) < HEADER_BYTES + TAG_BYTES or frame[1] != self.mail.cipher.mark:
            return
        _, _, sender, kind, piece, topic, step, problem = struct.unpack_from(HEADER, frame)
        if not (self._wants(sender, kind, topic, step) and self.mail.cipher.open(frame)):
            return
        if kind < mail.HELLO:
            assert self.round
            self.round.hear_node(frame)
        elif problem != self.mail.problem:
            self.stranger = (sender, self.wakes + _STRANGER_WAKES)
        else:
            name = (kind, topic, step, sender if kind in (mail.HELLO, mail.ANSWER) else 0)
            if (content := self.mail.collect(name, piece, frame)) is not None:
                self._read(sender, kind, topic, step, content)

    def _wants(self, sender: int, kind: int, topic: int, step: int) -> bool:
        """Most frames are repeats or meant for others, and not worth decrypting."""
        round_ = self.round
        if kind == mail.HELLO:
            return True
        if kind == mail.MODEL:  # not from a board that hears nobody, and so fits alone
            return sender in self.roster.part and step > (self.model.number if self.model else 0)
        if kind == mail.QUESTION:
            return step > round_.step if round_ and topic == round_.id else step == 0
        if kind == mail.ANSWER:
            return bool(round_ and topic == round_.id and round_.awaits(sender, step))
        node = round_ and round_.node
        return bool(node and topic == node.boot and sender in node.inboxes)

    def _read(self, sender: int, kind: int, topic: int, step: int, content: bytes) -> None:
        if kind == mail.HELLO:
            self.clock_ms = max(self.clock_ms, 1000 * topic + step)
            self.roster.hear(sender, content)
        elif kind == mail.MODEL:
            self.adopt(content)
        elif kind == mail.QUESTION and not step:
            self._join(content)
        elif self.round and kind == mail.QUESTION:
            self.round.hear_question(step, content)
        elif self.round:
            self.round.hear_answer(sender, content)

    def holders(self) -> list[int]:
        return [board for board in self.roster.part if self.roster.cards[board].has_rows]

    def announce(self) -> None:
        model, stamp, refused = self.model, self.rows.stamp, self.refused
        has_news = stamp[0] > 0 and not self.is_settled()
        if refused and refused[0] == stamp and all(i in refused[1] for i in self.holders()):
            has_news = False  # the same rows would be refused again
        number, digest = (model.number, model.digest & 0xFFFF) if model else (0, 0)
        self.roster.announce(stamp[0] > 0, has_news, number, digest)

    def _offer_model(self, cards: list) -> None:
        own = self.roster.own
        assert self.model
        if any(card.model == own.model and card.digest < own.digest for card in cards):
            # Two sides of a split have used one number, and a board takes only a higher one.
            self.adopt(self.model.renumbered(self.model.number + 1))
        model = self.model
        is_needed = any(card.model < model.number for card in cards)
        if is_needed and mail.is_due(self.wakes - self._adopted_at):
            self.mail.post(mail.MODEL, model.digest, model.number, model.packed)

    def _should_call(self) -> bool:
        roster, round_ = self.roster, self.round
        if roster.part[0] != self.identity:
            return False
        if roster.steady_wakes < (_STEADY_WAKES if roster.is_closed else _PATIENCE):
            return False
        if not round_ or round_.caller != self.identity or round_.age > _STALL_WAKES:
            return True
        if round_.question[0] == mail.REFUSAL:
            return False
        # Latecomers are worth a new start only at first, or a restless board would stop all.
        is_short = round_.step <= 1 and round_.members != roster.part
        return is_short or not round_.is_sound(roster.cards)

    def _call(self) -> None:
        roster, identity = self.roster, self.identity
        number = self._last_calls.get(identity, (0, 0))[1] + 1
        spare = 2 if self.problem.method == "tree" else 8  # links help only to mix
        graph = thinned(identity, roster.graph(), spare)
        self._join(pack_call(identity, number, graph, roster.cards))

    def _join(self, call: bytes) -> None:
        """At most once for each call, so that all of a round sees the same rows."""
        roster, (caller, number, lives, _) = self.roster, read_call(call)
        last_life, last_number = self._last_calls.get(caller, (0, 0))
        if (
            caller == roster.part[0]
            and lives[caller] == roster.cards[caller].life
            and lives.get(self.identity) == roster.own.life
            and (lives[caller] != last_life or number > last_number)
        ):
            self._last_calls[caller] = (lives[caller], number)
            self.mail.forget()
            self.round = None  # first, to free its heap
            kind = Round
            if self.problem.own:
                from nrc.fit.own import OwnRound as kind  # type: ignore[assignment]
            self.round = kind(self.identity, call, self.problem, self.rows)
            self._pledged, self._idle_wakes = self.rows.stamp, 0

    def _work(self, round_: Round, is_wanted: bool) -> None:
        round_.wake(self.mail)
        question, chair = round_.question, round_.chair
        if question[0] == mail.REFUSAL:
            self.refused = (round_.stamp, round_.members, question[1:].decode())
            if round_.age > 8 + len(round_.members):  # by when all have heard, and said so
                self.round = None
        elif chair and question[0] == mail.RESULT:
            number = 1 + max([self.roster.cards[board].model for board in self.roster.part])
            reals = list(array("f", question[1:]))
            self.adopt(pack_model(number, round_.id, chair.rows, reals, chair.claims))
        else:  # its own view may lag behind the caller's, so it does not give up at once
            self._idle_wakes = 0 if is_wanted else self._idle_wakes + 1
            if self._idle_wakes > _PATIENCE:
                self.round = None
