"""Logistic regression."""

from nrc.extras.costs.in_floats import InFloats
from nrc.extras.elementary import exp
from nrc.shard import Shard


def build(shard: Shard, _: float) -> InFloats:
    return InFloats(shard, logistic)


def logistic(prediction: float, target: float) -> tuple[float, float, float]:
    """The negative log-likelihood of a label, where any positive target is the class 1."""
    distance = abs(prediction)
    odds = exp(-distance)
    unlikely = odds / (1 + odds)
    label = 1 if target > 0 else 0
    slope = (1 - label) - unlikely if prediction > 0 else unlikely - label
    return slope, unlikely * (1 - unlikely), 1 / (4 + distance)
