"""The Huber cost for a shard whose outliers or width do not fit the integer kernel."""

from nrc.extras.costs.in_floats import Cost, InFloats
from nrc.shard import Shard


def build(shard: Shard, beta: float) -> InFloats:
    return InFloats(shard, huber(beta))


def huber(beta: float) -> Cost:
    """The paper's r^2 / (|r| + beta)."""
    numerator = 2 * beta * beta

    def derivatives(prediction: float, target: float) -> tuple[float, float, float]:
        residual = prediction - target
        reach = beta + residual if residual > 0 else beta - residual
        squared = reach * reach
        secant = (reach + beta) / squared
        return secant * residual, numerator / reach / squared, secant

    return derivatives
