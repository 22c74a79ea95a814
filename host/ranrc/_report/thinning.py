"""Fewer points for a long curve, with every peak and trough left in."""

import numpy as np
from numpy.typing import NDArray


def keep_extremes(values: NDArray[np.float64], buckets: int) -> NDArray[np.intp]:
    """Rising indices of both ends, and of the least and greatest value in each bucket."""
    count = len(values)
    if count <= 2 * buckets + 2:
        return np.arange(count)
    width = -(-count // buckets)
    rows = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    starts = np.arange(0, count, width)
    return np.unique(
        np.r_[0, starts + rows.argmin(axis=1), starts + rows.argmax(axis=1), count - 1]
    )
