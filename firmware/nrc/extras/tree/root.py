"""The root's steps on a regression: one a wake while that works, and else one a whole sum.

A *round* ends when every model in the sum was made at an x from after the round began.
"""

from array import array

from micropython import const

from nrc.fixed import X_LIMIT, Pair, advance, kernels, zeros
from nrc.solver import FULL_REACH, Solver

_STRIKES = const(5)
_FIRST_REACH = const(25)


class Root:
    def __init__(self, x: array, solver: Solver) -> None:
        self._x = x
        self.is_partial = False  # the sum lacks some of the network's nodes
        self._solver = solver
        self._anchor = zeros(len(x))  # the last x that is known to be good
        self._start = zeros(len(x))  # of this round
        self.restart()

    def restart(self) -> None:
        self.waits = False
        self._reach = FULL_REACH
        self._round = self._slope = self._strikes = self._farthest = 0
        self._travel = self._least_travel = 0
        self._solver.restart()

    def step(self, total: Pair, oldest: int, version: int) -> bool:
        """Move x, given the sum of all models there. False if it is too early to."""
        x, step = self._x, self._solver.step
        if oldest > self._round:
            is_first, self._round = not self._round, version
            if self.waits:
                self._search(total)
                return True
            if is_first:
                self._anchor[:] = x
            elif self._has_failed():
                self.waits, self._reach, x[:] = True, _FIRST_REACH, self._anchor
                return True
            self._start[:], self._travel = x, 0
        elif self.waits:
            return False
        self._solve(total)
        self._travel = min(self._travel + kernels.peak(step, len(x)), X_LIMIT)
        advance(x, x, step)
        return True

    def _has_failed(self) -> bool:
        """Steps that lower the cost either shrink, or keep leading away from where they began."""
        start, size = self._start, len(self._x)
        if 2 * self._travel < self._least_travel or not self._least_travel:
            self._anchor[:], self._least_travel = start, self._travel
            self._strikes = self._farthest = 0
        kernels.add(start, self._x, self._anchor, -1, size)
        distance = kernels.peak(start, size)
        if distance > self._farthest:
            self._farthest = distance
        else:
            self._strikes += 1
        return self._strikes >= _STRIKES

    def _search(self, total: Pair) -> None:
        """Take back most of the last step if it overshot, and else take the next."""
        step, size = self._solver.step, len(self._x)
        length = kernels.peak(step, size)
        if self._slope and 4 * self._descent(total) < -self._slope:
            kernels.rescale(step, step, -2, size)
            self._reach, self._slope = kernels.bit_length(length >> 2), self._slope // 4
        else:
            self._anchor[:] = self._x
            self._reach = min(self._reach + 1, FULL_REACH)
            self._solve(total)
            self._slope = self._descent(total)
        advance(self._x, self._anchor, step)

    def _descent(self, total: Pair) -> int:
        """How steeply the cost falls at x along the step."""
        y, step = total.y, self._solver.step
        return sum(((y[2 * i] << 14) + y[2 * i + 1]) * step[i] for i in range(len(step)))

    def _solve(self, total: Pair) -> None:
        self._solver.minimise(total.z, total.lanes, self.is_partial, reach=self._reach)
