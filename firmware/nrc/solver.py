"""Minimises a quadratic model, in block floating point.

A step is good to about 11 bits. That is enough, because its right-hand side y - z x is exact:
an error in one step is corrected by the next, and the fixed point does not move.
"""

from array import array

from micropython import const

from nrc.fixed import kernels, triangle, zeros

_WEIGHT_BITS = const(6)
WEIGHT_ONE = const(1 << _WEIGHT_BITS)
FULL_REACH = const(28)  # the most bits that a step may have
_MOST_FAINT_STEPS = const(48)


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
        self.restart()

    def restart(self) -> None:
        self._faint_steps = 0

    def minimise(
        self,
        z: memoryview,
        residual: array,
        is_part: bool,
        damping: array | None = None,
        weight: int = 0,
        reach: int = FULL_REACH,
    ) -> bool:
        """Set `step` to (z + weight / WEIGHT_ONE * damping)^-1 residual, cut to `reach` bits.

        z may be flat in some direction, along which rounding must not push x, if it sums only
        the rows of a part of the network. So may masses that are still mixing, which come with a
        damping. Those may even curve down: then there is no step, and the result is False.
        """
        step, size = self.step, self._size
        peak = kernels.peak(z, self._count)
        lift = 1 + size * (1 + (peak >> 14)) // 4  # just clear of the rounding
        noise = 2 * size + (peak >> 12)  # an eigenvalue below this may well be 0
        if (is_part or damping) and not self.factorise(z, -8 * noise if is_part else -noise):
            kernels.narrow(step, residual, 0, size)
            pull = kernels.peak(step, size)
            if is_part and self._has_finished(pull, noise):
                kernels.add(step, step, step, -1, size)
                return True
            if damping and not self.factorise(z, noise):
                return False
            lift = noise * (16 if pull > peak else 4)  # a long step leaks more into flat ways
        while not self.factorise(z, lift, damping, weight):
            lift *= 2
        exponent = self.solve(residual)
        longest = reach - kernels.bit_length(kernels.peak(step, size))
        kernels.rescale(step, step, min(exponent, longest), size)
        return True

    def _has_finished(self, pull: int, noise: int) -> bool:
        """A few steps on what may be mere rounding finish a weak direction. More would drift."""
        self._faint_steps = 0 if pull > 4 * noise else self._faint_steps + (pull <= noise)
        return pull <= noise and self._faint_steps > _MOST_FAINT_STEPS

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
