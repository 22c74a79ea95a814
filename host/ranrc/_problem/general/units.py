"""The units in which nodes count a general cost's x. They come from the start, never from x*."""

from collections.abc import Callable

import numpy as np

from ranrc._problem.costs import Floats
from ranrc._problem.newton import Expansion, balanced_eigen

_WIDEST = 100  # as a power of two
_FLATTEST = 1e-6  # beside the steepest direction


@np.errstate(all="ignore")
def axis_units(row_gradients: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Along each axis, the power of two over which the rows' slopes change by half their size."""
    slopes, units = row_gradients(start), []
    for axis, along in enumerate(np.eye(len(start))):
        size, low, high = np.hypot.reduce(slopes[axis]), -_WIDEST, _WIDEST
        while size and high - low > 1:
            middle = (low + high) // 2
            ends = [row_gradients(start + way * 2.0**middle * along)[axis] for way in (-1, 1)]
            is_short = (np.hypot.reduce(ends - slopes[axis], axis=1) <= size / 2).all()
            low, high = (middle, high) if is_short else (low, middle)
        # Slopes that are 0, never change, or jump at once give no unit.
        is_found = low > -_WIDEST and high < _WIDEST
        units.append(high if is_found else np.frexp(start[axis])[1])
    return np.asarray(2.0 ** np.clip(units, -_WIDEST, _WIDEST))


def whitening(expand: Callable[[Floats], Expansion], start: Floats) -> tuple[Floats, float]:
    """For a method with a fixed step: T for x = start + T u, and how far u seems set to go."""
    here = expand(start)
    values, vectors, scale = balanced_eigen(here.hessian)
    values = np.maximum(np.abs(values), _FLATTEST * np.abs(values).max() or 1)
    transform = (vectors / np.sqrt(values)) @ vectors.T / scale[:, None]
    direction = -transform.T @ here.gradient

    def value(length: float) -> float:
        there = expand(start + length * transform @ direction)
        return there.value if there.is_finite else np.inf

    length = 1.0
    while length > 2**-60 and value(length) > min(here.value, value(length / 2)):
        length /= 2
    while length < 2**60 and value(2 * length) < value(length):
        length *= 2
    size = np.abs(np.linalg.solve(transform, start)).max()
    return transform, max(length * np.abs(direction).max(), size / 256) or 1.0
