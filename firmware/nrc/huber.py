"""The paper's cost, r^2 / (|r| + beta), as an integer kernel."""

from array import array

from micropython import const

from nrc.fixed import kernels, zeros
from nrc.objective import WEIGHT_LIMIT, Objective

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.shard import Shard

_LIMIT = const(1 << 29)
NARROWEST_INTEGER_BETA = const(64)  # in units of prediction; the host makes it a whole number


def build(shard: "Shard", beta: float) -> Objective:
    unit, peak_weight = shard.prediction_unit, 2 * shard.weight_gain / beta
    farthest = max(abs(shard.targets[row]) for row in range(shard.rows))
    if (
        max(farthest, beta) / unit >= _LIMIT
        or beta / unit < NARROWEST_INTEGER_BETA
        or shard.slope_gain > shard.slope_limit
        or peak_weight > WEIGHT_LIMIT
    ):
        from nrc.extras.costs import huber

        return huber.build(shard, beta)
    return Huber(shard, round(beta / unit), round(peak_weight))


class Huber(Objective):
    def __init__(self, shard: "Shard", beta: int, peak_weight: int) -> None:
        super().__init__(shard)
        self._shape = array("i", (shard.rows, beta, round(shard.slope_gain), peak_weight))
        self._targets = zeros(shard.rows)
        for row in range(shard.rows):
            self._targets[row] = round(shard.targets[row] / shard.prediction_unit)

    def _weigh_rows(self) -> None:
        kernels.huber(self._slopes, self._curvatures, self._secants, self._targets, self._shape)
