"""A cost whose rows are weighed in floats, by a function of a prediction and a target.

The function gives (slope, curvature, secant). The secant is the curvature of a parabola that lies
above the cost and touches it here.
"""

from nrc.objective import WEIGHT_LIMIT, Objective
from nrc.shard import Shard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Cost = Callable[[float, float], tuple[float, float, float]]
else:
    Cost = object


class InFloats(Objective):
    def __init__(self, shard: Shard, cost: Cost) -> None:
        super().__init__(shard)
        self._cost = cost

    def _weigh_rows(self) -> None:
        shard, cost = self._shard, self._cost
        slopes, curvatures, secants = self._slopes, self._curvatures, self._secants
        targets, limit = shard.targets, shard.slope_limit
        unit, slope_gain, weight_gain = shard.prediction_unit, shard.slope_gain, shard.weight_gain
        for row in range(shard.rows):
            try:
                slope, curvature, secant = cost(slopes[row] * unit, targets[row])
                slope = int(slope * slope_gain)
                curvature = int(curvature * weight_gain)
                secant = int(secant * weight_gain)
            except (ArithmeticError, ValueError):  # int() refuses infinity and NaN
                self.bad_numbers += 1
                slope, curvature, secant = 0, 0, WEIGHT_LIMIT
            if slope > limit or slope < -limit:
                self.bad_numbers += 1
                slope = limit if slope > 0 else -limit
            slopes[row] = slope
            curvatures[row] = curvature if 0 <= curvature < WEIGHT_LIMIT else _bound(curvature)
            secants[row] = secant if 0 <= secant < WEIGHT_LIMIT else _bound(secant)


def _bound(weight: int) -> int:
    return WEIGHT_LIMIT if weight > 0 else 0
