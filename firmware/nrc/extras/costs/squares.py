"""Least squares: r^2."""

from nrc.extras.costs.in_floats import InFloats
from nrc.shard import Shard


def build(shard: Shard, _: float) -> InFloats:
    return InFloats(shard, squares)


def squares(prediction: float, target: float) -> tuple[float, float, float]:
    return 2 * (prediction - target), 2, 2
