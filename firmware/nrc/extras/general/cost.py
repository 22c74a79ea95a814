"""A general cost behind the interface of `objective.py`, for methods that work in integers."""

from array import array

from micropython import const

from nrc.extras.general.terms import in_floats
from nrc.fixed import SHARE_LIMIT, Pair, kernels, symmetric_shape, triangle, zeros
from nrc.shard import Shard
from nrc.user_term import SIZE  # type: ignore[import-not-found]

_LARGEST_H = const(1 << 22)  # so that a row of h, times x, fits a wide number
_LARGEST_LIMB = const(1 << 26)


class General:
    """The shard begins with the unit of u, then `start`, then T in x = start + T u."""

    def __init__(self, shard: Shard, _: float) -> None:
        numbers = shard.targets
        self.expand = in_floats(shard)
        self.start = [numbers[1 + i] for i in range(SIZE)]
        self.local = Pair(SIZE)
        self.gradient = zeros(2 * SIZE)
        self.bad_numbers = 0
        self._numbers = numbers
        self._h = zeros(triangle(SIZE))
        self._last_x = zeros(SIZE)
        self._shape = symmetric_shape(SIZE)

    def differentiate(self, x: array) -> None:
        """Set `gradient`. If the cost is not finite at x, x goes back to where it last was."""
        try:
            self._expand_at(x)
        except (ArithmeticError, ValueError):
            self.bad_numbers += 1
            x[:] = self._last_x
            self._expand_at(x)
        self._last_x[:] = x

    def evaluate(self, x: array) -> None:
        """Set `local` to (g, h)."""
        g, h = self.local.y, self.local.z
        self.differentiate(x)
        kernels.add(h, self._h, h, 0, len(h))
        kernels.multiply(g, h, x, self._shape)
        kernels.add(g, g, self.gradient, -1, len(g))

    def _expand_at(self, x: array) -> None:
        value, gradient, hessian = self.expand(self._in_user_units(x))
        int(value)  # which refuses infinity and NaN, here and below
        for i, slope in enumerate(self._whitened(gradient)):
            limbs = slope / self._numbers[0] * (SHARE_LIMIT >> 14)
            high = int(limbs / 16384)
            self.gradient[2 * i] = min(max(high, -_LARGEST_LIMB), _LARGEST_LIMB)
            self.gradient[2 * i + 1] = (
                int(limbs) - (high << 14) if abs(high) < _LARGEST_LIMB else 0
            )
        half = [self._whitened(row) for row in hessian]
        h = [
            int(entry * SHARE_LIMIT)
            for i in range(SIZE)
            for entry in self._whitened([row[i] for row in half])[: i + 1]
        ]
        excess = 1 + max(map(abs, h)) // _LARGEST_H
        self._h[:] = array("i", [entry // excess for entry in h])

    def _in_user_units(self, x: array) -> list[float]:
        u = [count * self._numbers[0] for count in x]
        return [self.start[i] + self._dot(u, i * SIZE, 1) for i in range(SIZE)]

    def _whitened(self, vector: list[float]) -> list[float]:
        """T' vector."""
        return [self._dot(vector, j, SIZE) for j in range(SIZE)]

    def _dot(self, vector: list[float], at: int, stride: int) -> float:
        total = float(0)
        for k in range(SIZE):  # not `sum`, which CPython rounds in its own way
            total += self._numbers[1 + SIZE + at + k * stride] * vector[k]
        return total


build = General
