"""A channel that senders contend for, as 802.11b broadcasts do: no acknowledgement, no retry."""

import random
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from ranrc._emulation.air import Air
from ranrc._emulation.clock import Clock
from ranrc._experiment.network.graph import Link
from ranrc._experiment.network.link_model import (
    BACKOFF_SLOTS,
    IDLE_WAIT_US,
    SLOT_US,
    LossChances,
    air_time_us,
    on_air_us,
)


@dataclass(slots=True)
class _Radio:
    queue: deque[tuple[int, bytes]] = field(default_factory=deque)  # channel and frame
    slots_left: int = 0  # of the back-off before the first of them
    start_us: int | None = None  # when that ends, if nothing is heard meanwhile
    carriers: int = 0  # transmissions that it hears now, counting its own
    clear_sender: int | None = None  # whom it has heard alone from the start of the frame
    queue_end_us: int = 0


class SharedAir(Air):
    """A sender counts down a random back-off while it hears nobody, and then sends.

    A radio hears those that have a link to it. It loses a frame if it hears another meanwhile,
    or sends one. That happens when two back-offs end in one slot, and, far more often, when two
    senders cannot hear each other.
    """

    def __init__(
        self,
        clock: Clock,
        links: Mapping[Link, LossChances],
        delay_ms: float,
        seed: int,
        jitter_ms: float | None = None,
    ) -> None:
        super().__init__(clock, links, delay_ms, seed, jitter_ms)
        self._radios: dict[int, _Radio] = defaultdict(_Radio)
        self._random = random.Random(f"back-off {seed}")

    def _send(self, sender: int, channel: int, frame: bytes) -> int:
        """Returns the time at which the frame would have left on an idle channel."""
        radio = self._radios[sender]
        radio.queue.append((channel, frame))
        if len(radio.queue) == 1:
            radio.slots_left = self._random.randrange(BACKOFF_SLOTS)
            self._count_down(sender)
        radio.queue_end_us = max(radio.queue_end_us, self.clock.now_us) + air_time_us(len(frame))
        return radio.queue_end_us

    def _count_down(self, node: int) -> None:
        radio = self._radios[node]
        if radio.queue and not radio.carriers:
            radio.start_us = self.clock.now_us + IDLE_WAIT_US + SLOT_US * radio.slots_left
            self.clock.at(radio.start_us, partial(self._begin, node))

    def _begin(self, sender: int) -> None:
        radio, now_us = self._radios[sender], self.clock.now_us
        if radio.start_us != now_us:
            return  # this count-down was interrupted
        radio.start_us = None
        listeners = [path.receiver for path in self._paths[sender]]
        in_range = [sender, *(node for node in listeners if (sender, node) not in self.cut)]
        for node in in_range:
            other = self._radios[node]
            other.clear_sender = None if other.carriers else sender
            other.carriers += 1
            # It takes a slot to notice a carrier, so one that is about to send still does.
            if other.start_us is not None and other.start_us >= now_us + SLOT_US:
                other.slots_left = min(other.slots_left, (other.start_us - now_us) // SLOT_US)
                other.start_us = None
        end_us = now_us + on_air_us(len(radio.queue[0][1]))
        self.clock.at(end_us, partial(self._end, sender, in_range))

    def _end(self, sender: int, in_range: list[int]) -> None:
        radio = self._radios[sender]
        channel, frame = radio.queue.popleft()
        radio.slots_left = self._random.randrange(BACKOFF_SLOTS)
        for path in self._paths[sender]:
            arrival_us = self._arrival_us(sender, path, self.clock.now_us)
            if arrival_us is not None and self._radios[path.receiver].clear_sender == sender:
                self._receivers[path.receiver](arrival_us, sender, channel, frame)
        for node in in_range:
            self._radios[node].carriers -= 1
            self._count_down(node)
