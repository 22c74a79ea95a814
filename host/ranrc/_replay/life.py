"""One node from a boot to the next, run again on what it logged.

After a gap in the log, the node's state is *unknown*, and so is that of everyone who hears it. It
is still run, to keep its view of the links. A new epoch rebuilds the state from x, which the log
has, so from there it is known again.
"""

from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ranrc._firmware_build.loader import load_firmware
from ranrc._replay.logged_run import Entry
from ranrc._runs.records import Reception

_frames = load_firmware().frames


class Broadcast(NamedTuple):
    frames: dict[int, bytes]  # by part
    epoch: int
    is_known: bool
    follows_gap: bool  # some gap is in its past, so it rests on what the replay assumed


MISSING = Broadcast({}, -1, is_known=False, follows_gap=True)


class Life:
    def __init__(self) -> None:
        self.entries: list[Entry] = []  # in the order of their wakes
        self.logged: set[int] = set()  # their sequence numbers
        self.broadcasts: dict[int, Broadcast] = {}  # of the entries that have been run
        self.node: Any = None
        self._is_known = True
        self._follows_gap = False

    @property
    def next_entry(self) -> Entry | None:
        done = len(self.broadcasts)
        return self.entries[done] if done < len(self.entries) else None

    def wake(self, entry: Entry, heard: Sequence[tuple[Reception, Broadcast]]) -> str | None:
        """Runs the next entry. Returns what differs from it, unless a gap may be the cause."""
        node, logged = self.node, entry.wake
        if node.sequence != logged.sequence - 1:
            node.sequence = logged.sequence - 1
            self._lose_track()
        may_resume = self._prepare_to_resume(entry)
        frames, difference = [], None
        try:
            for reception, broadcast in heard:
                difference = self._receive(reception, broadcast, may_resume) or difference
            epoch, frames = node.epoch, node.wake()
            self._is_known |= may_resume and node.epoch != epoch
            difference = difference or self._compare(entry)
        except Exception as error:  # a user's code may raise anything
            difference = f"the replay raises {error!r}"
        if difference and not self._follows_gap:
            return difference
        if difference:
            node.epoch = logged.epoch
            self._lose_track()
        parts = {frame[_frames.PART_AT]: bytes(frame) for frame in frames}
        self.broadcasts[logged.sequence] = Broadcast(
            parts, logged.epoch, self._is_known, self._follows_gap
        )
        return None

    def _prepare_to_resume(self, entry: Entry) -> bool:
        """Whether an epoch that begins before this wake makes the state known."""
        last = self.entries[len(self.broadcasts) - 1].wake
        if last.sequence != entry.wake.sequence - 1 or last.epoch == entry.wake.epoch:
            return False
        if not hasattr(self.node.method, "assume"):  # more than x outlasts its epochs
            return False
        if not self._is_known:
            self.node.method.assume(array("i", last.x.tolist()), entry.holding)
        return True

    def _receive(self, heard: Reception, broadcast: Broadcast, may_resume: bool) -> str | None:
        node, frame = self.node, broadcast.frames.get(heard.part)
        epoch = node.epoch
        self._follows_gap |= broadcast.follows_gap
        if frame is None or not node.receive(frame):
            if heard.sender in node.inboxes:
                node.inboxes[heard.sender].silent_wakes = 0
            self._is_known = False
            return (
                f"the replay cannot accept part {heard.part} of wake {heard.sequence_low} "
                f"of node {heard.sender}"
            )
        self._is_known |= may_resume and node.epoch != epoch
        if heard.part != _frames.REPORT_PART and broadcast.epoch >= node.epoch:
            self._is_known &= broadcast.is_known
        return None

    def _compare(self, entry: Entry) -> str | None:
        logged, x = entry.wake, np.frombuffer(self.node.method.x, np.int32)
        for at in np.flatnonzero(x != logged.x)[:1]:
            return f"integer {at + 1} of x is {logged.x[at]}, but the replay gives {x[at]}"
        if self.node.epoch != logged.epoch:
            return f"the epoch is {logged.epoch}, but the replay gives {self.node.epoch}"
        return None

    def _lose_track(self) -> None:
        self._is_known, self._follows_gap = False, True
