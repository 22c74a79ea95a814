"""Logistic regression."""

from nrc.extras.costs.in_floats import InFloats
from nrc.shard import Shard


def build(shard: Shard, _: float) -> InFloats:
    return InFloats(shard, logistic)


def logistic(prediction: float, target: float) -> tuple[float, float, float]:
    """The negative log-likelihood of a label, where any positive target is the class 1."""
    distance = abs(prediction)
    odds = decay(distance)
    unlikely = odds / (1 + odds)
    label = 1 if target > 0 else 0
    slope = (1 - label) - unlikely if prediction > 0 else unlikely - label
    return slope, unlikely * (1 - unlikely), 1 / (4 + distance)


def decay(t: float) -> float:
    """exp(-t), without the C library, whose last bit differs between boards and PCs."""
    halvings = 0
    while 2 * t > 1:
        t /= 2
        halvings += 1
    value = 1 - t / 8
    for order in range(7, 0, -1):
        value = 1 - t * value / order
    for _ in range(halvings):
        value *= value
    return value
