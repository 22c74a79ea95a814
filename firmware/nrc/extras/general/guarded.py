"""What `auto` is for a general cost, whose curvature nothing bounds.

A node takes the mean of its x and those that it has just heard, and from there a third of the
Newton step (z + lambda I)^-1 (y - z x). lambda fades unless that matrix is indefinite. The step
is cut to a radius over which the node's own Hessian changes by a seventh: if Hessians change
faster than the masses mix, z turns indefinite and x is thrown far. Each time that z is found
indefinite, that share gets smaller.

x is in floats and in the user's units, so it needs no range. All that is summed is an integer.
"""

from array import array
from math import ldexp

from micropython import const

from nrc.extras.general.cost import General
from nrc.extras.general.long_masses import LongMasses, plus, times
from nrc.membership import Membership
from nrc.node import Method

_FLOAT_BITS = const(22)  # of h, that can be trusted
# The steps in which a Hessian may change by its own size.
_LEAST_CAUTION = const(7)
_MOST_CAUTION = const(100)
_STARVED_BITS = const(11)
_SCARCE_BITS = const(4)
_REST_BITS = const(10)  # by which steps have shrunk from the longest, once x is at rest
_HOLD_WAKES = const(48)
_PATIENCE_WAKES = const(192)


class Guarded(Method):
    def __init__(
        self, objective: General, exponents: list[int], f_bits: int, h_bits: int, radius_bits: int
    ) -> None:
        """x[i] counts in 2^-exponents[i], and f in 2^-f_bits. Then h starts at about 2^h_bits."""
        self.x = array("f", objective.start)
        self._objective = objective
        self._exponents = exponents
        self._f_bits = f_bits
        self._masses = LongMasses(len(self.x))
        self.payload = bytearray(self._masses.length + 4 * len(self.x))  # the counters, then x
        self._lambda = 1 << h_bits
        self._radius = 1 << radius_bits
        self._caution = _LEAST_CAUTION
        self._moved = self._longest = 1
        self._wakes_to_hold = 0
        self._was_refused = False
        self._counts, self._local = self._model(self.x)
        self.restart()

    def join(self, membership: Membership) -> None:
        self._membership = membership

    def restart(self) -> None:
        """An x at rest waits for the masses to mix, and for a dead link to come back."""
        self._masses.restart(self._local)
        self._heard: list[list[int]] = []
        if self._moved < self._longest >> _REST_BITS:
            dead = self._membership.dead_links
            self._wakes_to_hold = _PATIENCE_WAKES // min(dead, 4) if dead else _HOLD_WAKES

    def wake(self, listeners: int) -> None:
        self.holding = self._wakes_to_hold > 0
        if self.holding:
            self._wakes_to_hold -= 1
        else:
            self._move()
        self._heard = []
        self._masses.inject(self._local)
        self._masses.split(self._counts, listeners)
        self.payload[:] = self._masses.counters() + bytes(self.x)

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        self._masses.absorb(payload, previous)
        self._heard.append(self._in_counts(array("f", bytes(payload[self._masses.length :]))))

    def _move(self) -> None:
        size, mean = len(self.x), self._counts
        if not self._was_refused:  # else it may be the mean that the cost cannot bear
            mean = [sum(axis) // len(axis) for axis in zip(mean, *self._heard)]
        step = self._newton_step(mean)
        length = _peak(step)
        if length > self._radius:
            step, length = [entry * self._radius // length for entry in step], self._radius
        way = plus(plus(mean, step, 1), self._counts, -1)
        length = max(length, _peak(way))
        x = array("f", [self.x[i] + _real(way[i], -self._exponents[i]) for i in range(size)])

        self._was_refused = True
        try:
            counts, local = self._model(x)
        except (ArithmeticError, ValueError):
            self._objective.bad_numbers += 1
            self._radius = 1 + self._radius // 4
            return
        before, after = self._local[size:], local[size:]
        change, curvature = _peak(plus(after, before, -1)), _peak(before + after)
        # Where the cost turns from concave to convex, h is 0. The slope must then set the pace.
        slope = _peak(plus(local, times(after, counts), -1))
        curvature = max(curvature, slope // (self._caution * length + 1))
        self._radius = max(self._radius, 2 * length)
        if 8 * self._caution * change > curvature:
            self._radius = 1 + min(self._radius, length * curvature // (self._caution * change))
        if change <= 8 * (_peak(before) + _peak(self._masses.held[size:]) + self._lambda):
            self.x[:] = x
            self._counts, self._local, self._was_refused = counts, local, False
            self._moved = max(length, self._moved * 3 // 4)
            self._longest = max(self._longest, self._moved)

    def _newton_step(self, x: list[int]) -> list[int]:
        size, held = len(x), self._masses.held
        z = held[size:]
        mass, own = _peak(z) + 1, _peak(self._local[size:])
        if mass < own >> _STARVED_BITS:
            return [0] * size  # after a burst of losses, what is left of the mass says little
        rows = [z[i * (i + 1) // 2 :][: i + 1] for i in range(size)]
        for row in rows:
            row[-1] += self._lambda + (abs(row[-1]) >> _FLOAT_BITS)
        step = _solve(rows, plus(held, times(z, x), -1))
        if step is None:
            self._lambda = max(4 * self._lambda, _peak(z) // 10)
            self._caution = min(self._caution + 3, _MOST_CAUTION)
            return [0] * size
        self._lambda = 1 + self._lambda * 3 // 5
        # With little mass, the rounding of the node's own gradient would move x far.
        divisor = 3 * max(mass, own >> _SCARCE_BITS)
        return [(entry * mass + divisor // 2) // divisor for entry in step]

    def _model(self, x: array) -> tuple[list[int], list[int]]:
        """x and (g, h), as integers. `int` refuses infinity and NaN."""
        value, gradient, hessian = self._objective.expand(list(x))
        int(value)
        bits, axes = self._f_bits, list(enumerate(self._exponents))
        slopes = [int(ldexp(gradient[i], bits - e)) for i, e in axes]
        h = [int(ldexp(hessian[i][j], bits - e - f)) for i, e in axes for j, f in axes[: i + 1]]
        counts = self._in_counts(x)
        local = plus(times(h, counts), slopes, -1) + h
        if not self._masses.fits(local):
            raise OverflowError
        return counts, local

    def _in_counts(self, x: array) -> list[int]:
        return [int(ldexp(x[i], self._exponents[i])) for i in range(len(x))]


def _solve(rows: list[list[int]], vector: list[int]) -> list[int] | None:
    """By elimination on a lower triangle, in place. None if it is not positive definite."""
    size = len(rows)
    for k in range(size):
        pivot = rows[k][k]
        if pivot <= 0:
            return None
        for i in range(k + 1, size):
            vector[i] -= rows[i][k] * vector[k] // pivot
            for j in range(k + 1, i + 1):
                rows[i][j] -= rows[i][k] * rows[j][k] // pivot
    for k in range(size - 1, -1, -1):
        known = sum(rows[i][k] * vector[i] for i in range(k + 1, size))
        vector[k] = (vector[k] - known + rows[k][k] // 2) // rows[k][k]
    return vector


def _real(count: int, exponent: int) -> float:
    """Through a short integer, since MicroPython rounds a long one in its own way."""
    while abs(count) >> 24:
        count, exponent = count >> 4, exponent + 4
    return ldexp(count, exponent)


def _peak(vector: list[int]) -> int:
    return max(map(abs, vector))


def build(objective: General, _x: array, _step: float, *, units: list) -> Guarded:
    return Guarded(objective, *units)
