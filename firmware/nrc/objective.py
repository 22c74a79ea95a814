"""A node's private cost f_i, and the g = H x - grad f_i and h = H that it yields.

Sums over rows and columns are integer kernels, and so is the Huber cost. Floats serve the other
costs, and a Huber shard whose outliers or width do not fit the integers.
"""

from array import array

from micropython import const

from nrc.costs import Cost
from nrc.fixed import Pair, symmetric_shape, triangle, zeros
from nrc.kernels import kernels
from nrc.shard import Shard

_PREDICTION_SHIFT = const(8)
_RIDGE_SHIFT = const(8)  # the ridge enters the gradient, so it has more digits than h
_WEIGHT_LIMIT = const(0x3FFF_0000)
_HUBER_LIMIT = const(1 << 29)
NARROWEST_INTEGER_BETA = const(64)  # in units of prediction; the host makes it a whole number


class Objective:
    def __init__(self, shard: Shard, cost: Cost, beta: float = 0) -> None:
        """Give `beta` if `cost` is `costs.huber(beta)`."""
        rows, size = shard.rows, shard.size
        self.local = Pair(size)
        self.gradient = zeros(2 * size)
        self.damping = zeros(triangle(size))
        self.bad_numbers = 0
        self._shard = shard
        self._cost = cost
        self._huber = _huber_in_integers(shard, beta) if beta else None
        self._wide_predictions = zeros(2 * rows)
        self._slopes = zeros(rows)
        self._curvatures = zeros(rows)
        self._secants = zeros(rows)
        self._work = zeros(2 * size)
        self._coarse_ridge = zeros(triangle(size))
        kernels.rescale(self._coarse_ridge, shard.ridge, -_RIDGE_SHIFT, triangle(size))
        self._by_rows = array("i", (rows, size, kernels.BY_ROWS, _PREDICTION_SHIFT))
        self._by_columns = array("i", (size, rows, kernels.BY_COLUMNS, shard.gradient_shift))
        self._gram_shape = array("i", (rows, size, shard.coarse_shift))
        self._ridge_shape = symmetric_shape(size, _RIDGE_SHIFT)
        self._hessian_shape = symmetric_shape(size)

    def differentiate(self, x: array) -> None:
        """Set `gradient`, and the row weights of both Hessians."""
        shard, gradient = self._shard, self.gradient
        kernels.multiply(self._wide_predictions, shard.features, x, self._by_rows)
        kernels.narrow(self._slopes, self._wide_predictions, 0, shard.rows)
        if self._huber:
            kernels.huber(self._slopes, self._curvatures, self._secants, *self._huber)
        else:
            self._weigh_rows()
        kernels.multiply(gradient, shard.features, self._slopes, self._by_columns)
        kernels.multiply(self._work, shard.ridge, x, self._ridge_shape)
        kernels.add(gradient, gradient, self._work, 1, 2 * shard.size)

    def evaluate(self, x: array) -> None:
        """Set `local` to (g, h). h may be coarse, as long as g is built from that very h."""
        g, h = self.local.y, self.local.z
        self.differentiate(x)
        self._hessian(h, self._curvatures)
        kernels.multiply(g, h, x, self._hessian_shape)
        kernels.add(g, g, self.gradient, -1, len(g))

    def update_damping(self) -> None:
        """Set `damping` to the Hessian of a quadratic that lies above f_i, touching it at x."""
        self._hessian(self.damping, self._secants)

    def _hessian(self, out: array | memoryview, weights: array) -> None:
        shard = self._shard
        kernels.gram(out, self._work, shard.features, weights, self._gram_shape)
        kernels.rescale(out, out, -shard.hessian_shift, len(out))
        kernels.add(out, out, self._coarse_ridge, 1, len(out))

    def _weigh_rows(self) -> None:
        """Turn each row's prediction, found in `_slopes`, into its slope and weights."""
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
                slope, curvature, secant = 0, 0, _WEIGHT_LIMIT
            if slope > limit or slope < -limit:
                self.bad_numbers += 1
                slope = limit if slope > 0 else -limit
            slopes[row] = slope
            curvatures[row] = curvature if 0 <= curvature < _WEIGHT_LIMIT else _bound(curvature)
            secants[row] = secant if 0 <= secant < _WEIGHT_LIMIT else _bound(secant)


def _huber_in_integers(shard: Shard, beta: float) -> tuple[array, array] | None:
    """The targets and shape for `kernels.huber`, if they are within its range."""
    unit, peak_weight = shard.prediction_unit, 2 * shard.weight_gain / beta
    farthest = max(abs(shard.targets[row]) for row in range(shard.rows))
    if (
        max(farthest, beta) / unit >= _HUBER_LIMIT
        or beta / unit < NARROWEST_INTEGER_BETA
        or shard.slope_gain > shard.slope_limit
        or peak_weight > _WEIGHT_LIMIT
    ):
        return None
    targets = zeros(shard.rows)
    for row in range(shard.rows):
        targets[row] = round(shard.targets[row] / unit)
    shape = (shard.rows, round(beta / unit), round(shard.slope_gain), round(peak_weight))
    return targets, array("i", shape)


def _bound(weight: int) -> int:
    return _WEIGHT_LIMIT if weight > 0 else 0
