"""How often a node may wake, and how much it sends when it does."""

import math
from dataclasses import dataclass

from ranrc._errors import RanrcError
from ranrc._experiment.methods import Method
from ranrc._experiment.network.link_model import air_time_us
from ranrc._firmware_build.loader import load_firmware

_SERIAL_BYTES_PER_MS = 11.52
_STATUS_BYTES_PER_MS = 0.3
_RING_OVERHEAD_BYTES = 14
_LEAST_DELIVERY = 0.3
_MOST_COPIES = 8
_BOARD_SLOWDOWN = 300  # pystones on the PC that the times below are from, over an ESP32's
_ROUNDS_PER_PERIOD = 1.2  # the rest is for printing, sending and collecting garbage


def shortest_period_ms(round_ms: float) -> int:
    """The one rule that both sets a period and says whether a board can keep it.

    A round is the work of one wake and of the frames that arrive before the next.
    """
    return 10 * math.ceil(_ROUNDS_PER_PERIOD * round_ms / 10)


@dataclass(frozen=True)
class Load:
    """What the busiest node has to do."""

    method: Method
    cost: str
    size: int
    nodes: int
    rows: int
    sources: int
    loss: float
    slowness: float = 1.0  # the time that the boards were measured to take, over the model's
    own: int = 0  # variables, which it logs after x

    @property
    def frame_lengths(self) -> list[int]:
        frames = load_firmware().frames
        parts = frames.part_lengths(self.method.payload_bytes(self.size))
        return [len(frames.blank(length)) for length in parts]

    @property
    def copies(self) -> int:
        """A broadcast counts only if all its parts arrive, so on bad links they are repeated."""
        if len(self.frame_lengths) == 1:
            return 1
        enough = (n for n in range(1, _MOST_COPIES) if self._delivery(n) >= _LEAST_DELIVERY)
        return next(enough, _MOST_COPIES)

    @property
    def delivery(self) -> float:
        return self._delivery(self.copies)

    @property
    def air_ms(self) -> float:
        """For one broadcast of every node."""
        return self.nodes * self.copies * sum(map(air_time_us, self.frame_lengths)) / 1000

    @property
    def receive_buffer_bytes(self) -> int:
        """On a desk a board hears all the others. It is away for up to 3/4 of a period."""
        frame_bytes = self.copies * sum(n + _RING_OVERHEAD_BYTES for n in self.frame_lengths)
        return min(max(3 * self.nodes * frame_bytes // 4, 2048), 12_288)

    @property
    def log_capacity(self) -> int:
        parts = len(self.frame_lengths)
        if self.method.file:  # its messages may outgrow those of its rehearsal
            parts = load_firmware().extras.own_method.messages.MOST_PARTS
        return 2 * self.sources * (parts + 1) + 4

    @property
    def busy_ms(self) -> float:
        """One round on a board. Unless `slowness` was measured, this is only an estimate."""
        row_us = 0.35 + 0.007 * self.size**2 + (0 if self.cost == "huber" else 1.5)
        update_us = 80 + 0.3 * self.size**2 + self.rows * row_us
        updates = 1 + self.sources if self.method.steps_on_reception else 1
        frames_us = len(self.frame_lengths) * (21 * self.sources + self.nodes)
        work_us = (self.method.round_us or updates * update_us) + self.method.rows_us
        return self.slowness * _BOARD_SLOWDOWN * (work_us + frames_us) / 1000

    def slowness_of(self, round_ms: float) -> float:
        """Of a board that was measured to take so long for a round of this load."""
        return self.slowness * round_ms / self.busy_ms

    def period_ms(self, wanted: int | None) -> int:
        logged = self.size + self.own
        record_bytes = 45 + 4 / 3 * (4 * logged + 5 * self.sources * len(self.frame_lengths))
        serial_ms = math.ceil(record_bytes / (_SERIAL_BYTES_PER_MS - _STATUS_BYTES_PER_MS))
        if wanted is None:
            for_lines_ms = 10 * math.ceil(max(2.25 * self.air_ms, 2 * serial_ms) / 10)
            return max(shortest_period_ms(self.busy_ms), for_lines_ms)
        if wanted < serial_ms:
            raise RanrcError(
                f"at a period of {wanted} ms a node prints more than 115200 baud carries; "
                f"use --period-ms {serial_ms} or more"
            )
        return wanted

    def _delivery(self, copies: int) -> float:
        return (1 - self.loss**copies) ** len(self.frame_lengths)
