"""The root's steps on a general cost: Newton's method, with each step tested by the next sum."""

from array import array
from math import isfinite

from micropython import const

from nrc.extras.linear import dot, mirrored, solve

# As divisors of a diagonal entry of the Hessian.
_ROUNDING = const(1 << 20)
_FLAT = const(1 << 16)
_LIFT_IF_FLAT = const(1 << 10)
_FAINT = const(1 << 29)  # a gain below this share of the cost may come of rounding
_MOST_LIFTS = const(40)


class Search:
    def __init__(self, x: array, start: list[float], reach: array) -> None:
        """`reach` is a first guess of how far each entry of x has to go."""
        self._x = x
        self._start = start
        self._reach = reach
        self._step: list[float] = []
        self.restart()

    def restart(self) -> None:
        self._tried = b""  # the x whose sum is awaited
        self._radius = float(1) / 2  # in units of the reach

    def step(self, total: array, is_in_part: bool) -> None:
        """Move x, given the value, the gradient and the Hessian's lower triangle there."""
        x, size = self._x, len(self._x)
        value, gradient = total[0], list(total[1 : 1 + size])
        lower = list(total[1 + size :])
        hessian = mirrored([lower[i * (i + 1) // 2 :][: i + 1] for i in range(size)])
        is_finite = all(map(isfinite, total))
        if self._tried == bytes(x) and not (is_finite and self._is_good(value, gradient, hessian)):
            self._radius = self._length(self._step) / 4
        elif is_finite:
            self._anchor, self._value = list(x), value  # the last x that is known to be good
            self._gradient, self._hessian = gradient, hessian
            self._step = self._newton_step(is_in_part)
        else:  # x is an untested step of an earlier root
            x[:] = array("f", self._start)
            return
        length = self._length(self._step)
        if length > self._radius:
            self._step = [entry * (self._radius / length) for entry in self._step]
        self._radius = max(self._radius, 3 * self._length(self._step))
        x[:] = array("f", [a + s for a, s in zip(self._anchor, self._step)])
        self._tried = bytes(x)

    def _is_good(self, value: float, gradient: list[float], hessian: list[list[float]]) -> bool:
        """The value fell. Or the cost is a parabola here, and rounding may have hidden that."""
        step = self._step
        slope, bend = dot(self._gradient, step), _bend(self._hessian, step)
        return value <= self._value + slope / 8 or (
            4 * abs(_bend(hessian, step) - bend) <= bend and 2 * dot(gradient, step) <= -slope
        )

    def _newton_step(self, is_in_part: bool) -> list[float]:
        # The rows of a part may leave directions open. Rounding must not push x along them.
        if is_in_part and self._solve(float(-1) / _FLAT, 0) is None:
            step = self._lifted_step(float(1) / _LIFT_IF_FLAT)
            is_faint = -dot(self._gradient, step) < abs(self._value) / _FAINT
            return self._lifted_step(float(1)) if is_faint else step
        return self._solve(float(1) / _ROUNDING, 0) or self._lifted_step(float(1) / _FLAT)

    def _lifted_step(self, lift: float) -> list[float]:
        """With the diagonal raised by twice what makes the Hessian positive definite."""
        for _ in range(_MOST_LIFTS):
            if self._solve(lift / 2, lift / 2) and (step := self._solve(lift, lift)):
                return step
            lift *= 4
        return [float(0)] * len(self._x)

    def _solve(self, of_curvature: float, of_slope: float) -> list[float] | None:
        """Adds these shares to the diagonal. The slope gives a scale where the curvature is 0."""
        rows = [list(row) for row in self._hessian]
        for i, slope in enumerate(self._gradient):
            rows[i][i] += of_curvature * abs(rows[i][i]) + of_slope * abs(slope) / self._reach[i]
            if of_slope and not rows[i][i] and not slope:
                rows[i][i] = of_slope
        step = solve(rows, [-slope for slope in self._gradient])
        return step if step and all(map(isfinite, step)) else None

    def _length(self, step: list[float]) -> float:
        return max(abs(entry) / reach for entry, reach in zip(step, self._reach))


def _bend(hessian: list[list[float]], step: list[float]) -> float:
    return dot(step, [dot(row, step) for row in hessian])
