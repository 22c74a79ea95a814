"""Coordinates in which a table's columns are uncorrelated and of equal size."""

from typing import NamedTuple

import numpy as np

from ranrc._problem.costs import Floats

_ROUNDING = 1e-15  # of a column's largest value
_NEGLIGIBLE = 1e-8
_MOST_PRECISE_COLUMNS = 64


class Whitening(NamedTuple):
    """The mean of a a' over the rows a, with the ridge, is the identity for u in x = T u."""

    transform: Floats  # the T that turns the axes least; it only scales what the rows leave open
    basis: Floats  # a T with a column only for each direction that the rows determine
    open_directions: Floats  # the others, as columns


def whiten(features: Floats, ridge: float, has_intercept: bool) -> Whitening:
    """By an SVD of the columns themselves: their covariance would square the condition number."""
    count, width = features.shape
    mean = features.mean(axis=0) * has_intercept
    centred = features - mean
    if has_intercept:
        centred -= centred.mean(axis=0)
        centred *= np.ptp(features, axis=0) > 0
    stacked = np.vstack([centred / np.sqrt(count), np.sqrt(ridge) * np.eye(width)])
    scale = np.hypot.reduce(stacked, axis=0)
    rounding = _ROUNDING * np.abs(features).max(axis=0) * centred.any(axis=0) + _ROUNDING * scale
    scale[scale == 0] = 1
    _, values, turned = np.linalg.svd(np.linalg.qr(stacked / scale, mode="r"))
    is_determined = values > np.abs(turned) @ (rounding / scale) + _ROUNDING

    def with_intercept(slopes: Floats, own_column: bool) -> Floats:
        """The intercept moves so as to keep the prediction at the mean row."""
        slopes = slopes / scale[:, None]
        if not has_intercept:
            return np.asarray(slopes)
        intercept = -mean @ slopes
        if own_column:
            return np.block([[slopes, np.zeros((width, 1))], [intercept, 1]])
        is_real = np.abs(intercept) > _NEGLIGIBLE * np.abs(mean) @ np.abs(slopes)
        return np.vstack([slopes, intercept * is_real])

    basis, rest = turned[is_determined].T / values[is_determined], turned[~is_determined].T
    return Whitening(
        transform=with_intercept(basis @ turned[is_determined] + rest @ rest.T, True),
        basis=with_intercept(basis, True),
        open_directions=with_intercept(rest * (np.abs(rest) > _NEGLIGIBLE), False),
    )


def precise_product(left: Floats, right: Floats) -> Floats:
    """With the extra digits that the machine may have, since offsets and like columns cancel."""
    if (
        len(right) > _MOST_PRECISE_COLUMNS
    ):  # BLAS lacks them, and without it this would take minutes
        return np.asarray(left @ right)
    return np.asarray(left.astype(np.longdouble) @ right, dtype=np.float64)
