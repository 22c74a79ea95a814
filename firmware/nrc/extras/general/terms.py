"""A general cost's f_i in floats: the sum of the user's term over this node's rows.

The host generates `user_term`, with a function for each way through the user's code. A shard
holds the numbers that all nodes share, and then for each row its case and its own numbers.
"""

from array import array

from nrc.extras.linear import lower_rows, mirrored
from nrc.fixed import triangle
from nrc.shard import Shard
from nrc.user_term import CASES, FIRST_ROW_AT, SIZE  # type: ignore[import-not-found]

LANES = 1 + SIZE + triangle(SIZE)  # the value, the gradient, and the Hessian's lower triangle


def add_rows(sums: object, x: list[float], numbers: array) -> None:
    at = FIRST_ROW_AT
    while at < len(numbers):
        at = CASES[int(numbers[at])](sums, x, numbers, at + 1)


def in_floats(shard: Shard):  # noqa: ANN201  # a board has no Callable
    def expand(x: list[float], _order: int = 2) -> tuple[float, list[float], list[list[float]]]:
        """The value, the gradient, and the Hessian's rows."""
        sums = [float(0)] * LANES
        add_rows(sums, x, shard.targets)
        return sums[0], sums[1 : 1 + SIZE], mirrored(lower_rows(sums[1 + SIZE :], SIZE))

    return expand
