"""A regression's `Solver`, with the rows."""

from array import array

from micropython import const

from nrc.extras.constraints.rows import Rows
from nrc.extras.longs import peak, plus
from nrc.fixed import kernels, triangle
from nrc.solver import FULL_REACH, WEIGHT_ONE, Solver

_WORK_PER_WAKE = const(24_000)  # in cubes of the size of x, or a board would miss its wakes


class RowSolver(Solver):
    weight = (1, 1)  # how many nodes' costs the model stands for, as a fraction

    def __init__(self, x: array, rows: Rows) -> None:
        self.rows = rows
        self._x = x
        self._solves = 2 + _WORK_PER_WAKE // (len(x) ** 3 + 4 * len(x) * rows.count)
        super().__init__(len(x))

    def restart(self) -> None:
        super().restart()
        self.rows.restart()

    def minimise(
        self,
        z: memoryview,
        residual: array,
        is_part: bool,
        damping: array | None = None,
        weight: int = 0,
        reach: int = FULL_REACH,
    ) -> bool:
        size, largest = self._size, kernels.peak(z, self._count)
        lift, noise = 1 + size * (1 + (largest >> 14)) // 4, 2 * size + (largest >> 12)
        is_flat = (is_part or damping) and not self.factorise(z, -8 * noise if is_part else -noise)
        if is_flat:
            if damping and not self.factorise(z, noise):
                return False
            lift = 4 * noise
        while not self.factorise(z, lift, damping, weight):
            lift *= 2
        matrix = list(z)
        if damping:
            matrix = plus(matrix, [entry * weight // WEIGHT_ONE for entry in damping])
        for i in range(size):
            matrix[triangle(i + 1) - 1] += 2 * lift  # so that it is definite beyond the rounding
        step = self.rows.minimise(
            matrix, self._pull(residual), list(self._x), self.weight, self._solves
        )
        if step and is_flat and is_part:
            # A long step on a faint pull is the rows bringing x back to their edges.
            pull = max(peak(self.unmet(residual)) >> 14, peak(step) >> 14)
            if self._has_finished(pull, noise):
                step = None
        excess = 1 + (peak(step) >> reach) if step else 1
        for i in range(size):
            self.step[i] = step[i] // excess if step else 0
        return True

    def unmet(self, residual: array | memoryview) -> list[int]:
        """What the rows leave of it, in counts of z x. It vanishes at the optimum."""
        return plus(self._pull(residual), self.rows.force, -1)

    def _pull(self, wide: array | memoryview) -> list[int]:
        return [(wide[2 * i] << 14) + wide[2 * i + 1] << 14 for i in range(self._size)]
