"""A node's private cost f_i, and the g = H x - grad f_i and h = H that it yields.

Sums over rows and columns are integer kernels. A subclass says what each row weighs.
"""

from array import array

from micropython import const

from nrc.fixed import Pair, kernels, symmetric_shape, triangle, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.shard import Shard

_PREDICTION_SHIFT = const(8)
_RIDGE_SHIFT = const(8)  # the ridge enters the gradient, so it has more digits than h
WEIGHT_LIMIT = const(0x3FFF_0000)


class Objective:
    def __init__(self, shard: "Shard") -> None:
        rows, size = shard.rows, shard.size
        self.local = Pair(size)
        self.gradient = zeros(2 * size)
        self.damping = zeros(triangle(size))
        self.bad_numbers = 0
        self._shard = shard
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
        self._steepest = 0  # of any row, at the start
        # Secant times distance, in their counts over 2^12, that changes a slope by one count.
        self._reach = (
            shard.weight_gain
            / shard.slope_gain
            / shard.prediction_unit
            * (1 << (14 + _PREDICTION_SHIFT - 12))
            / (1 + kernels.peak(shard.features, rows * size))
        )

    def differentiate(self, x: array) -> None:
        """Set `gradient`, and the row weights of both Hessians."""
        shard, gradient = self._shard, self.gradient
        kernels.multiply(self._wide_predictions, shard.features, x, self._by_rows)
        kernels.narrow(self._slopes, self._wide_predictions, 0, shard.rows)
        self._weigh_rows()
        self._steepest = self._steepest or kernels.peak(self._slopes, shard.rows)
        kernels.multiply(gradient, shard.features, self._slopes, self._by_columns)
        kernels.multiply(self._work, shard.ridge, x, self._ridge_shape)
        kernels.add(gradient, gradient, self._work, 1, 2 * shard.size)

    def evaluate(self, x: array, stiffen: bool = False) -> None:
        """Set `local` to (g, h). h may be coarse, as long as g is built from that very h.

        `stiffen` adds a trace of curvature in all directions. Along those that the rows leave
        open, nodes then come to the mean of their x, and do not drift apart.
        """
        g, h = self.local.y, self.local.z
        self.differentiate(x)
        self._hessian(h, self._curvatures)
        if stiffen:
            trace = 2 + (kernels.peak(h, len(h)) >> 12)
            for i in range(len(x)):
                h[triangle(i + 1) - 1] += trace
        kernels.multiply(g, h, x, self._hessian_shape)
        kernels.add(g, g, self.gradient, -1, len(g))

    def update_damping(self, distance: int) -> None:
        """Set `damping` to a curvature that is safe for a step of so many counts of x.

        A row whose slope could change much on the way counts with its secant, the curvature of a
        parabola that lies above its cost. On a shorter way its weight fades to the true curvature.
        """
        rows, weights = self._shard.rows, self._wide_predictions
        unit = 1 + int(min(self._reach * self._steepest / (distance + 1), 1 << 29))
        kernels.blend(weights, self._curvatures, self._secants, unit, rows)
        self._hessian(self.damping, weights)

    def _hessian(self, out: array | memoryview, weights: array) -> None:
        shard = self._shard
        kernels.gram(out, self._work, shard.features, weights, self._gram_shape)
        kernels.rescale(out, out, -shard.hessian_shift, len(out))
        kernels.add(out, out, self._coarse_ridge, 1, len(out))

    def _weigh_rows(self) -> None:
        """Turn each row's prediction, found in `_slopes`, into its slope and weights."""
        raise NotImplementedError
