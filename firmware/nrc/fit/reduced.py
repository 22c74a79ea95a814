"""A board's cost, less the coefficients that it has to itself.

The rows are whitened as ever, so moving these coefficients moves x along a few fixed directions.
A board shows the method the least of its cost along those, and keeps where that is to itself.
"""

from array import array
from math import sqrt

from micropython import const

from nrc.extras.linear import dot, lower_rows, mirrored, solve
from nrc.fit.choice import coefficients_of
from nrc.fit.problem import Problem
from nrc.fit.scale import Scale
from nrc.fixed import SHARE_LIMIT, X_LIMIT, clamp, zeros
from nrc.objective import Objective

_STEPS_IN_A_WAKE = const(2)
_MOST_STEPS = const(64)
_SHORT_STEP = const(64)  # in counts of x


class Reduced(Objective):
    """Along the own directions it has no slope, and a curvature that only keeps x still."""

    def __init__(self, whole: Objective, problem: Problem, scale: Scale, offset: list) -> None:
        self._whole, self._problem, self._scale, self._offset = whole, problem, scale, offset
        self._ways: list[list[float]] = []  # orthonormal
        for place in problem.own:
            way = self._move([float(at == place) for at in range(problem.size)])
            for earlier in self._ways + self._ways:  # twice, to take out the rounding too
                way = _plus(way, [earlier], [-dot(way, earlier)])
            length = sqrt(dot(way, way))
            self._ways.append([entry / length for entry in way])
        self._along = [float(0)] * len(problem.own)  # from the method's x to `point`
        self.point, self.damping = zeros(problem.size), whole.damping[:]

    def __getattr__(self, name: str):  # noqa: ANN204
        return getattr(self._whole, name)

    def differentiate(self, x: array) -> None:
        for _ in range(_STEPS_IN_A_WAKE):
            if self._step(x):
                break
        # As it will be after the last of those steps.
        gradient = _plus(self._gradient, self._pushes, self._last_step)
        gradient = _plus(gradient, self._ways, [-dot(gradient, way) for way in self._ways])
        for i, slope in enumerate(gradient):
            self.gradient[2 * i], self.gradient[2 * i + 1] = divmod(round(slope / 16384), 16384)

    def settle(self, x: array):  # noqa: ANN201
        """Yields None while it works. Returns whether it is cramped, late and flat."""
        for _ in range(_MOST_STEPS):
            if has_arrived := self._step(x):
                break
            yield None
        self._audited = x
        is_cramped = max(map(abs, self.point)) == X_LIMIT
        # Huber's curvature may all but vanish between two rows, but its secant does not.
        weights = self._curvatures if self._problem.cost == "logistic" else self._secants
        self._whole._hessian(self._whole.damping, weights)
        is_flat = not solve(self._cut(self._whole.damping), self._along, -len(x))
        return is_cramped, not has_arrived, is_flat

    def values(self, coefficients: list[float]) -> bytes:
        """The best own ones for these shared ones, which are those of an x near the last audit."""
        x, own = self._audited, self._problem.own
        gaps = _plus(coefficients, [coefficients_of(self._scale, x, [0] * len(x))], [-1])
        move = self._move([0 if at in own else gap for at, gap in enumerate(gaps)])
        x = array("i", [a + round(b / self._scale.x_unit) for a, b in zip(x, move)])
        any(self._step(x) for _ in range(4 * _STEPS_IN_A_WAKE))
        step = _plus([0] * len(x), self._ways, self._last_step)
        found = coefficients_of(self._scale, self.point, step)
        found[-1] += self._offset[-1] - dot(found, self._offset[:-1])
        return bytes(array("f", [found[place] for place in own]))

    def _step(self, x: array) -> bool:
        """Newton's, damped as its length calls for. True if there was hardly any way to go."""
        whole, point = self._whole, self.point
        for i, move in enumerate(_plus([0] * len(x), self._ways, self._along)):
            point[i] = clamp(x[i] + round(move), X_LIMIT)
        whole.differentiate(point)
        wide, length = whole.gradient, 0
        self._gradient = [
            float((wide[2 * i] << 14) + wide[2 * i + 1] << 14) for i in range(len(x))
        ]
        descent = [-dot(self._gradient, way) for way in self._ways]
        for _ in range(2):
            whole.update_damping(length)
            self._last_step = solve(self._cut(whole.damping), descent, 1) or [0] * len(descent)
            length = int(min(max(map(abs, self._last_step)), X_LIMIT))
        self._along = [clamp(a + b, 2 * X_LIMIT) for a, b in zip(self._along, self._last_step)]  # type: ignore[arg-type]
        return length <= _SHORT_STEP

    def _hessian(self, out: array | memoryview, weights: array) -> None:
        """The Schur complement."""
        self._whole._hessian(out, weights)
        own, ways, at = self._cut(out), self._ways, 0
        pushes = list(zip(*self._pushes))
        for i, push in enumerate(pushes):
            yields = solve(own, list(push), 1) or ()
            for j in range(i + 1):
                holding = SHARE_LIMIT // 4 * sum([way[i] * way[j] for way in ways])
                out[at] += round(holding - dot(yields, pushes[j]))
                at += 1

    def _cut(self, triangle: array | memoryview) -> list[list[float]]:
        """The Hessian along the own directions. `_pushes` gets its products with them."""
        rows = mirrored(lower_rows(list(triangle), len(self.point)))
        self._pushes = [[dot(row, way) for row in rows] for way in self._ways]
        return [[dot(push, way) for way in self._ways] for push in self._pushes]

    def _move(self, change: list[float]) -> list[float]:
        """Of the whitened x, for this change of the coefficients."""
        scale = self._scale
        move = [change[-1] + dot(change, scale.means)]
        for axis, slope in reversed(list(zip(scale.axes, change))):
            move.insert(0, (slope - dot(axis[1:], move)) / axis[0])
        return move


def _plus(vector: list, vectors: list[list[float]], factors: list) -> list[float]:
    return [entry + dot(column, factors) for entry, column in zip(vector, zip(*vectors))]
