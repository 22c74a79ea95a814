"""What a frame costs on the air, and how a link loses frames."""

from typing import NamedTuple

_PREAMBLE_US = 192
_MEAN_BACKOFF_US = 360
_FRAMING_BYTES = 43


def air_time_us(frame_bytes: int) -> int:
    """ESP-NOW at its default 1 Mbit/s, with the 802.11b wait for the channel."""
    return _MEAN_BACKOFF_US + _PREAMBLE_US + 8 * (_FRAMING_BYTES + frame_bytes)


class LossChances(NamedTuple):
    """A two-state Markov chain. Index it by whether the last frame was lost."""

    after_delivery: float
    after_loss: float


def shortest_burst(loss: float) -> float:
    """Below this mean length, bursts cannot add up to the given loss."""
    return max(1.0, loss / (1 - loss))


def loss_chances(loss: float, burst: float | None) -> LossChances:
    if burst is None or loss in (0, 1):
        return LossChances(loss, loss)
    burst = max(burst, shortest_burst(loss))
    return LossChances(loss / (burst * (1 - loss)), 1 - 1 / burst)
