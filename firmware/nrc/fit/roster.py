"""Who is there. Each board writes a card about itself, and all pass the newest cards on."""

import struct
from collections import namedtuple

from micropython import const

from nrc.fit.graph import part_of
from nrc.frames import PART_BYTES

# `life` is drawn at each boot, and `rank` is raised above that of any earlier life.
Card = namedtuple(
    "Card", ("id", "rank", "life", "revision", "has_rows", "has_news", "model", "digest", "heard")
)
_CARD = const("<BIIIBBIHB")  # the last is the length of `heard`, which follows
_CARD_BYTES = const(22)
_PATIENCE = const(32)  # wakes of silence after which a link is given up
_QUIET_DISCOUNT = const(16)  # so many silent wakes count as one, while all may be quiet
_REPEATS = const(6)
_ASIDE_WAKES = const(512)


class Roster:
    def __init__(self, identity: int, life: int) -> None:
        self.cards = {identity: Card(identity, 0, life, 0, 0, 0, 0, 0, b"")}
        self.part = [identity]  # those that reach this board, and that it reaches
        self.is_closed = False  # there are others in the part, and they hear nobody outside it
        self.steady_wakes = 0  # since the part changed
        self.fresh_wakes = _PATIENCE  # for which to go on passing cards round
        self.twin_wakes = 0  # above 0 while another board is known to have this id
        self.aside_wakes = 0  # above 0 while this board leaves the id to its twin
        self._identity = identity
        self._silences: dict[int, int] = {}
        self._rota: list[int] = []
        self._has_new_links = False
        self._overtaken: dict[int, int] = {}  # how often, by life

    @property
    def own(self) -> Card:
        return self.cards[self._identity]

    def graph(self) -> dict[int, bytes]:
        return {card.id: card.heard for card in self.cards.values()}

    def wake(self, expects_talk: bool) -> None:
        self.steady_wakes += 1
        self.twin_wakes -= self.twin_wakes > 0
        self.aside_wakes -= self.aside_wakes > 0
        for board in list(self._silences):
            self._silences[board] += _QUIET_DISCOUNT if expects_talk else 1
            if self._silences[board] > _PATIENCE * _QUIET_DISCOUNT:
                del self._silences[board]
        heard = bytes(sorted(self._silences))
        if heard != self.own.heard:
            self._revise(self.own.rank, self.own[4:-1] + (heard,))
        if self._has_new_links:
            self._has_new_links = False
            graph = self.graph()
            part = part_of(self._identity, graph)
            self.is_closed = len(part) > 1 and all(i in part for j in part for i in graph[j])
            if part != self.part:
                self.part, self.steady_wakes = part, 0

    def greet(self) -> None:
        """After a sleep, as after a boot: the others may be a little late, and have news."""
        self.fresh_wakes = _PATIENCE

    def announce(self, has_rows: bool, has_news: bool, model: int, digest: int) -> None:
        news = (int(has_rows), int(has_news), model, digest, self.own.heard)
        if news != self.own[4:]:
            self._revise(self.own.rank, news)

    def hello(self, in_full: bool) -> bytes:
        """Its own card, and then others in turn: in full, or while any is fresh."""
        hello, rota = _pack(self.own), self._rota
        for board in rota[:] if in_full or self.fresh_wakes else ():
            packed = _pack(self.cards[board])
            if len(hello) + len(packed) > PART_BYTES:
                break
            hello += packed
            rota.append(rota.pop(0))
        self.fresh_wakes -= self.fresh_wakes > 0
        return hello

    def hear(self, sender: int, hello: bytes) -> None:
        if sender != self._identity:
            self._silences[sender] = 0
        at = 0
        while at < len(hello):
            fields = struct.unpack_from(_CARD, hello, at)
            at += _CARD_BYTES + fields[-1]
            known = self.cards.get(fields[0])
            if known and fields[1:4] <= known[1:4] and fields[2] == known.life:
                continue
            card = Card(*fields[:-1] + (hello[at - fields[-1] : at],))
            if card.id == self._identity:
                self._meet_other_life(card)
            elif not known or card[1:4] > known[1:4]:
                self._store(card)
            elif card.id == sender and known.heard:
                # It has rebooted. This ends its old life, and shows it which rank to beat.
                self._store(Card(*known[:3] + (known.revision + 1, 0, 0, 0, 0, b"")))

    def _meet_other_life(self, card: Card) -> None:
        """Outrank it. One that keeps answering in kind is no earlier life, but a twin."""
        if card.rank < self.own.rank or self.aside_wakes:
            return
        times = self._overtaken[card.life] = self._overtaken.get(card.life, 0) + 1
        if times >= 3:
            self.twin_wakes = 2 * _ASIDE_WAKES
        if times >= 5 and card.life < self.own.life:  # by now both know
            self.aside_wakes, self._overtaken = _ASIDE_WAKES, {}
        else:
            self._revise(card.rank + 1, self.own[4:])

    def _revise(self, rank: int, news: tuple) -> None:
        self._store(Card(self._identity, rank, self.own.life, self.own.revision + 1, *news))

    def _store(self, card: Card) -> None:
        known = self.cards.get(card.id)
        self._has_new_links |= not known or known.heard != card.heard
        self.cards[card.id] = card
        self.fresh_wakes = max(self.fresh_wakes, _REPEATS)
        if card.id != self._identity:
            if known:
                self._rota.remove(card.id)
            self._rota.insert(0, card.id)


def _pack(card: Card) -> bytes:
    return struct.pack(_CARD, *card[:-1] + (len(card.heard),)) + card.heard
