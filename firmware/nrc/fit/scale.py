"""The coordinates and units of a round, and a board's rows in them.

The host does this for the testbed. A row becomes f = the sum of (feature - mean) * axis, with a 1
appended, and the prediction is origin + f . x * x_unit.
"""

from array import array
from math import ceil, floor, log2, sqrt

from micropython import const

from nrc.fit.problem import Problem
from nrc.fixed import SHARE_LIMIT, X_LIMIT, kernels, triangle, zeros
from nrc.huber import NARROWEST_INTEGER_BETA

_RANGE_IN_SPREADS = const(8)
_PRODUCT_BITS = const(22)  # that are dropped from f . x, to make a prediction
_RIDGE_BITS = const(8)
_LARGEST_H = const(1 << 25)
_SLOPE_HEADROOM = const(8)
_FIXED = const(7)  # numbers before the means


def secant(cost: str, beta: float, residual: float) -> float:
    """A row's slope over its residual."""
    if cost == "huber":
        return (residual + 2 * beta) / (residual + beta) / (residual + beta)
    return float(2) if cost == "squares" else 1 / (4 + residual)


class Scale:
    def __init__(self, problem: Problem, reals: array) -> None:
        """`reals` are those below, the features' means and axes, and the first x, whitened."""
        self.cost = problem.cost
        self.reals = reals
        # `curvature` is a board's whitened Hessian, as expected, over the identity.
        # `ridge` is the root of the Hessian of a board's ridge term, in the rows' own units.
        rows, self.origin, self.beta, self.spread, self.curvature, self.ridge = reals[:6]
        self.boards = reals[6]  # that have rows
        at = _FIXED + problem.features
        self.means = reals[_FIXED:at]
        self.axes = []  # that of feature j begins at entry j of f
        for length in range(problem.features, 0, -1):
            self.axes.append(reals[at : at + length])
            at += length
        longest_row = kernels.bit_length(kernels.isqrt(int(rows)))
        self.feature_bits = min(max(26 - longest_row, 19), _PRODUCT_BITS)
        step = 1 << (_PRODUCT_BITS - self.feature_bits)
        unit = self.spread * (step * _RANGE_IN_SPREADS) / X_LIMIT  # of a prediction
        if NARROWEST_INTEGER_BETA <= self.beta / unit < X_LIMIT:
            unit = self.beta / floor(self.beta / unit)  # the integer kernel needs beta whole
        self.x_unit = unit / step
        self.start = array("i", [round(u / self.x_unit) for u in reals[at:]])


class OwnShard:
    """A board's rows, as in `nrc.shard`. They stay as they are when the units change."""

    def __init__(self, size: int, rows: int) -> None:
        self.size, self.rows = size, max(rows, 1)  # a row of zeros weighs nothing
        self.is_empty = not rows
        self.ridge = zeros(triangle(size))
        self.features = zeros(self.rows * size)
        self.targets = array("f", range(self.rows))
        self._norms = array("f", [1] * size)  # of each column, squared, or a little more
        self._farthest = float(0)  # of the targets

    def set_row(self, row: int, values: array, scale: Scale) -> None:
        size, at = self.size, row * self.size
        whitened = [float(0)] * (size - 1) + [float(1)]
        for j, axis in enumerate(scale.axes):
            gap = values[j] - scale.means[j]
            for i, entry in enumerate(axis, j):
                whitened[i] += gap * entry
        for i, entry in enumerate(whitened):
            self.features[at + i] = round(entry * (1 << scale.feature_bits))
            self._norms[i] += entry * entry
        self.targets[row] = values[-1] - scale.origin
        self._farthest = max(self._farthest, abs(self.targets[row]))

    def set_units(self, scale: Scale) -> None:
        """With as many digits as the kernels can sum."""
        cost, bits = scale.cost, scale.feature_bits
        gain = SHARE_LIMIT / scale.curvature  # counts of h for one unit of curvature
        root, axes = sqrt(gain * (1 << _RIDGE_BITS)) * scale.ridge, scale.axes
        for i in range(0 if self.is_empty else len(axes)):
            for k in range(i + 1):
                terms = [root * axes[j][i - j] * (root * axes[j][k - j]) for j in range(k + 1)]
                self.ridge[triangle(i) + k] = round(sum(terms))

        norm = max(self._norms) * 4**bits
        self.prediction_unit = scale.x_unit * (1 << (_PRODUCT_BITS - bits))
        self.coarse_shift = coarse = ceil((log2(norm + norm / 10) - 30) / 2)
        counts = gain / 4 ** (bits - coarse)
        peak = secant(cost, scale.beta, float(0)) * counts
        peak = min(peak + peak / 100, _LARGEST_H / (norm / 4**coarse))
        self.hessian_shift = min(floor(-log2(peak)), 30)
        self.weight_gain = counts * 2 ** (30 + self.hessian_shift)

        self.slope_limit = int(min(2**29, 2**58 / sqrt(2 * self.rows * norm)))
        least_gain, far = gain / scale.x_unit / (1 << bits), self._farthest + 4 * scale.spread
        steepest = far * secant(cost, scale.beta, far)
        room = self.slope_limit / (_SLOPE_HEADROOM * steepest * least_gain)
        self.gradient_shift = min(max(floor(log2(room)), 0), 16)
        self.slope_gain = least_gain * (1 << self.gradient_shift)
