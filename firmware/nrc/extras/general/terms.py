"""A general cost's f_i in floats: the sum of the user's term over this node's rows.

The host generates `user_term`, with a function for each way through the user's code. A shard
holds the numbers that all nodes share, and then for each row its case and its own numbers.
"""

from nrc.shard import Shard
from nrc.user_term import CASES, FIRST_ROW_AT, SIZE  # type: ignore[import-not-found]


def in_floats(shard: Shard):  # noqa: ANN201  # a board has no Callable
    numbers = shard.targets

    def expand(x: list[float], _order: int = 2) -> tuple[float, list[float], list[list[float]]]:
        """The value, the gradient, and the Hessian's rows."""
        sums = [float(0)] * (1 + SIZE + SIZE * (SIZE + 1) // 2)
        at = FIRST_ROW_AT
        while at < len(numbers):
            at = CASES[int(numbers[at])](sums, x, numbers, at + 1)
        lower = [sums[1 + SIZE + i * (i + 1) // 2 :][: i + 1] for i in range(SIZE)]
        hessian = [lower[i] + [row[i] for row in lower[i + 1 :]] for i in range(SIZE)]
        return sums[0], sums[1 : 1 + SIZE], hessian

    return expand
