"""The channel: who hears whom, how late, and what gets lost."""

import random
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ranrc._emulation.clock import Clock
from ranrc._experiment.network.graph import Link
from ranrc._experiment.network.link_model import LossChances, air_time_us
from ranrc._runs.progress import Traffic

Receiver = Callable[[int, int, int, bytes], None]  # arrival time, sender, channel, frame


@dataclass(slots=True)
class Path:
    """One link. It has its own random streams, so that its fate does not depend on the others."""

    receiver: int
    chances: LossChances
    delay_us: int
    random: Callable[[], float]
    jitter_us: Callable[[], float] | None
    lost_last: bool = False
    last_arrival_us: int = 0

    def carry(self, sent_us: int) -> int | None:
        """When a frame arrives, or None if it is lost. No frame overtakes another."""
        self.lost_last = self.random() < self.chances[self.lost_last]
        arrival_us = sent_us + self.delay_us
        if self.jitter_us:
            arrival_us = max(arrival_us + round(self.jitter_us()), self.last_arrival_us + 1)
        if self.lost_last:
            return None
        self.last_arrival_us = arrival_us
        return arrival_us


def link_paths(
    links: Mapping[Link, LossChances], delay_ms: float, jitter_ms: float | None, seed: int
) -> dict[Link, Path]:
    paths = {}
    for (sender, receiver), chances in links.items():
        stream = random.Random(f"link {sender} {receiver} {seed}")
        delay_us, jitter_us = round(1000 * delay_ms * (0.5 + stream.random())), None
        if jitter_ms:
            jitter = random.Random(f"jitter {sender} {receiver} {seed}")
            jitter_us = partial(jitter.uniform, 0, 1000 * jitter_ms)
        paths[sender, receiver] = Path(receiver, chances, delay_us, stream.random, jitter_us)
    return paths


class Air:
    """A sender waits for the transmissions that it can hear, so frames never collide."""

    def __init__(
        self,
        clock: Clock,
        links: Mapping[Link, LossChances],
        delay_ms: float,
        seed: int,
        jitter_ms: float | None = None,
    ) -> None:
        self.clock = clock
        self.cut: set[Link] = set()
        self.frames = 0
        self.traffic = Traffic()
        self.longest_frame = 0
        self._receivers: dict[int, Receiver] = {}
        self._busy_until_us: dict[int, int] = defaultdict(int)
        self._paths: dict[int, list[Path]] = defaultdict(list)
        for (sender, _), path in link_paths(links, delay_ms, jitter_ms, seed).items():
            self._paths[sender].append(path)

    def attach(self, node: int, receiver: Receiver) -> None:
        self._receivers[node] = receiver

    def transmit(self, sender: int, channel: int, frame: bytes) -> int:
        """Returns the time at which the frame has left."""
        self.frames += 1
        self.traffic.bytes += len(frame)
        self.longest_frame = max(self.longest_frame, len(frame))
        return self._send(sender, channel, frame)

    def _send(self, sender: int, channel: int, frame: bytes) -> int:
        busy = self._busy_until_us
        end_us = busy[sender] = max(self.clock.now_us, busy[sender]) + air_time_us(len(frame))
        for path in self._paths[sender]:
            busy[path.receiver] = max(busy[path.receiver], end_us)
            if (arrival_us := self._arrival_us(sender, path, end_us)) is not None:
                self._receivers[path.receiver](arrival_us, sender, channel, frame)
        return end_us

    def _arrival_us(self, sender: int, path: Path, sent_us: int) -> int | None:
        arrival_us = path.carry(sent_us)
        return None if (sender, path.receiver) in self.cut else arrival_us
