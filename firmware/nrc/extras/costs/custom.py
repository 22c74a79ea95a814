"""A user's cost of one prediction, which gives (loss, slope, curvature)."""

from nrc.extras.costs.in_floats import InFloats
from nrc.shard import Shard
from nrc.user_cost import cost  # type: ignore[import-not-found]


def build(shard: Shard, least_secant: float) -> InFloats:
    """A `least_secant` of 0 says that the cost is lowest where prediction equals target."""

    def derivatives(prediction: float, target: float) -> tuple[float, float, float]:
        _, slope, curvature = cost(prediction, target)
        secant = least_secant
        if not secant and prediction != target:
            secant = slope / (prediction - target)
        return slope, curvature, max(secant, curvature)

    return InFloats(shard, derivatives)
