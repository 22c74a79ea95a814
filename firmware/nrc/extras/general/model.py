"""A general cost's quadratic model at x, in integers that are long enough for any float.

Each entry of x counts in a unit that the host found for it at the start, so that a step's length
means the same along every axis.
"""

from array import array
from math import frexp

from micropython import const

from nrc.extras.general.terms import LANES, add_rows
from nrc.extras.longs import from_float, to_float
from nrc.shard import Shard
from nrc.user_term import OF_SQUARES, SIZE  # type: ignore[import-not-found]

_UNIT_BITS = const(96)
UNIT = 1 << _UNIT_BITS  # in counts of x
_ROOT_BITS = const(176)  # of the cost's square root. So the least float still counts in h
COST_BITS = const(2 * _ROOT_BITS)


class Model:
    """The shard begins as that of `cost.py`, with the units on the diagonal of T."""

    # How weak a direction of h can be and yet be more than rounding, as a divisor.
    resolution = 1 << (32 if OF_SQUARES else 20)

    def __init__(self, shard: Shard, _: float) -> None:
        self._numbers = numbers = shard.targets
        self.start = array("f", [numbers[1 + i] for i in range(SIZE)])
        self.bad_numbers = 0
        units = [numbers[1 + SIZE + i * (SIZE + 1)] for i in range(SIZE)]
        self._bits = [_UNIT_BITS + 1 - frexp(unit)[1] for unit in units]

    def expand(self, x: array) -> list[int] | None:
        """The value, the gradient and the Hessian's triangle. None where they are not finite."""
        try:
            return self._of_squares(list(x)) if OF_SQUARES else self._of_floats(list(x))
        except (ArithmeticError, ValueError):
            self.bad_numbers += 1
            return None

    def counts(self, x: array) -> list[int]:
        return [from_float(x[i], self._bits[i]) for i in range(len(x))]

    def moved(self, x: array, step: list[int]) -> array:
        return array("f", [x[i] + to_float(step[i], self._bits[i]) for i in range(len(x))])

    def _of_floats(self, x: list[float]) -> list[int]:
        sums, bits = [float(0)] * LANES, self._bits
        add_rows(sums, x, self._numbers)
        of_lanes = [0] + bits + [bits[i] + b for i in range(SIZE) for b in bits[: i + 1]]
        return [from_float(total, COST_BITS - b) for total, b in zip(sums, of_lanes)]

    def _of_squares(self, x: list[float]) -> list[int]:
        """Gauss and Newton's model, which is never concave. Its products are exact, since in a
        narrow valley all that says where to go lies in their last digits.
        """
        sums, bits = [0] * LANES, self._bits

        def add_square(root: float, *slopes: float) -> None:
            count = from_float(root, _ROOT_BITS)
            row = [from_float(slopes[i], _ROOT_BITS - bits[i]) for i in range(SIZE)]
            sums[0] += count * count
            at = 1 + SIZE
            for i in range(SIZE):
                if twice := 2 * row[i]:
                    sums[1 + i] += twice * count
                    for j in range(i + 1):
                        sums[at + j] += twice * row[j]
                at += i + 1

        add_rows(add_square, x, self._numbers)
        return sums


build = Model
