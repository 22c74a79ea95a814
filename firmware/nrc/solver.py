"""The Newton system, solved in block floating point.

A step is good to about 11 bits. That is enough, because its right-hand side y - z x is exact:
an error in one step is corrected by the next, and the fixed point does not move.
"""

from array import array

from micropython import const

from nrc.fixed import kernels, triangle, zeros

_WEIGHT_BITS = const(6)
WEIGHT_ONE = const(1 << _WEIGHT_BITS)


class Solver:
    def __init__(self, size: int) -> None:
        self.step = zeros(size)
        self._size = size
        self._count = triangle(size)
        self._identity = zeros(self._count)
        for i in range(size):
            self._identity[triangle(i + 1) - 1] = 1
        self._matrix = zeros(self._count)
        self._factor = zeros(size * size)
        self._exponent = 0

    def factorise(
        self, z: memoryview, diagonal: int, damping: array | None = None, weight: int = 0
    ) -> bool:
        """Factorise z + diagonal I + weight / WEIGHT_ONE * damping. False if not definite."""
        matrix, count = self._matrix, self._count
        kernels.add(matrix, z, self._identity, diagonal, count)
        bits = kernels.bit_length(kernels.peak(matrix, count))
        if damping is not None:
            damping_bits = kernels.bit_length(kernels.peak(damping, count))
            bits = 1 + max(bits, damping_bits + kernels.bit_length(weight) - _WEIGHT_BITS)
        self._exponent = exponent = 28 - bits
        kernels.rescale(matrix, matrix, exponent, count)
        if damping is not None:
            scaled = self._factor  # free until the factorisation
            kernels.rescale(scaled, damping, exponent - _WEIGHT_BITS, count)
            kernels.add(matrix, matrix, scaled, weight, count)
        return kernels.cholesky(self._factor, matrix, self._size)

    def solve(self, residual: array) -> int:
        """Solve with the last factors. Returns e: the step in x is self.step * 2^e."""
        step, size = self.step, self._size
        shift = min(max(kernels.bit_length(kernels.peak(residual, 2 * size)) - 15, 0), 14)
        kernels.narrow(step, residual, shift, size)
        scaled_by = kernels.substitute(step, self._factor, size, False)
        scaled_by += kernels.substitute(step, self._factor, size, True)
        return 14 + shift + self._exponent - scaled_by
