"""NumPy twins of `firmware/nrc/extras/own_method/sums.py`. Tests hold them to the same bits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]


def twins(float_bits: int) -> dict[str, Callable[..., Any]]:
    """At 64 bits the firmware computes in CPython's own floats, which are fast enough."""
    return {f.__name__: f for f in (products, add_rows, add_squares)} if float_bits == 32 else {}


def products(matrix: Any, vector: Any) -> Singles:
    terms = _rows(matrix, len(vector)) * np.array(vector, np.float32)
    return _in_order(np.zeros(len(terms)), terms.T)


def add_rows(totals: Any, matrix: Any, weights: Any) -> list[np.float32]:
    return list(_in_order(totals, _column(weights) * _rows(matrix, len(totals))))


def add_squares(lower: Any, matrix: Any, weights: Any) -> list[list[np.float32]]:
    size = len(lower)
    rows = _rows(matrix, size)
    square = [row + [0] * (size - len(row)) for row in lower]
    totals = _in_order(square, (_column(weights) * rows)[:, :, None] * rows[:, None, :])
    return [list(totals[i, : i + 1]) for i in range(size)]


def _rows(matrix: Any, width: int) -> Singles:
    return np.frombuffer(matrix, matrix.typecode).astype(np.float32).reshape(-1, width)


def _column(weights: Any) -> Singles:
    return np.array(weights, np.float32)[:, None]


def _in_order(start: Any, terms: Singles) -> Singles:
    """`sum` would add in pairs, and so round differently from a board's loop."""
    return np.asarray(
        np.add.accumulate(np.concatenate([np.array([start], np.float32), terms]))[-1]
    )
