"""Encodes a node's rows for `firmware/nrc/shard.py`, within the bounds its kernels need."""

import io
import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._firmware_build.loader import load_firmware
from ranrc._problem.regression import Regression
from ranrc._problem.scaling import RowScaling
from ranrc._problem.whitening import precise_product

MAX_ROWS_PER_NODE = 10_000
RIDGE_BITS = _RIDGE_BITS = 8
_WEIGHT_BITS = 30
_LARGEST_H = 2**25
_SLOPE_HEADROOM = 8


def encode_shard(problem: Regression, scaling: RowScaling, node: int) -> bytes:
    mine = problem.holders == node
    targets = problem.targets[mine]
    if len(targets) > MAX_ROWS_PER_NODE:
        raise RanrcError(
            f"node {node} would hold {len(targets):,} rows; the limit is {MAX_ROWS_PER_NODE:,}"
        )
    bits = scaling.feature_bits
    features = np.rint(precise_product(problem.design[mine], scaling.transform) * 2**bits)
    ridge = scaling.transform.T @ problem.ridge @ scaling.transform
    ridge = np.rint(ridge[np.tril_indices(problem.size)] * scaling.hessian_gain * 2**RIDGE_BITS)

    # Hessian: drop low bits of the features until a column's squares sum to under 2^30.
    largest_norm = max(float((features**2).sum(axis=0).max()), 4.0**bits)
    coarse_shift = math.ceil(math.log2(1.1 * largest_norm / 2**30) / 2)
    counts_per_curvature = scaling.hessian_gain / 4 ** (bits - coarse_shift)
    largest_sum = largest_norm / 4**coarse_shift
    peak_gain = min(1.01 * scaling.peak_curvature * counts_per_curvature, _LARGEST_H / largest_sum)
    hessian_shift = min(30, math.floor(-math.log2(peak_gain)))
    weight_gain = counts_per_curvature * 2 ** (_WEIGHT_BITS + hessian_shift)

    # Gradient: give the slopes as many digits as `multiply` can sum.
    slope_limit = int(min(2**29, 2**58 / max(np.abs(features).sum(axis=0).max(), 1)))
    least_gain = scaling.hessian_gain / scaling.x_unit / 2**bits
    steepest = _steepest_slope(problem, scaling)
    room = slope_limit / (_SLOPE_HEADROOM * steepest * least_gain)
    gradient_shift = min(max(math.floor(math.log2(room)), 0), 16)
    slope_gain = least_gain * 2**gradient_shift
    _check_slopes(problem, node, slope_limit / slope_gain)

    return pack_shard(
        (problem.size, len(targets), gradient_shift, coarse_shift, hessian_shift, slope_limit),
        np.array([scaling.prediction_unit, slope_gain, weight_gain], "<f4"),
        ridge.astype("<i4"),
        features.astype("<i4"),
        (targets - problem.origin).astype("<f4"),
    )


def pack_shard(header: Sequence[int], *blocks: NDArray[Any]) -> bytes:
    layout = load_firmware().shard
    content = struct.pack(layout.HEADER, layout.MAGIC, layout.VERSION, *header)
    content += b"".join(block.tobytes() for block in blocks)
    return content + struct.pack("<I", zlib.crc32(content))


def unpack_shard(content: bytes) -> Any:
    """The firmware's `Shard`."""
    return load_firmware().shard.Shard(io.BytesIO(content), len(content))


def _steepest_slope(problem: Regression, scaling: RowScaling) -> float:
    """At the start."""
    predictions = problem.design @ (scaling.transform @ scaling.start + scaling.offset)
    corners = np.meshgrid(*([v.min(), v.max()] for v in (predictions, problem.targets)))
    steepest = float(np.abs(problem.cost.terms(*map(np.ravel, corners)).slope).max())
    if not math.isfinite(steepest):
        raise RanrcError("the cost overflows or is undefined at the start; give another --start")
    return steepest


def _check_slopes(problem: Regression, node: int, limit: float) -> None:
    """A slope that is clipped at the optimum would move it."""
    mine = problem.holders == node
    optimum = problem.optimum(problem.nodes)
    predictions = precise_product(problem.design[mine], optimum)
    slopes = np.abs(problem.cost.terms(predictions, problem.targets[mine]).slope)
    if slopes.max() > limit:
        row = problem.dataset.row_numbers[mine][slopes.argmax()]
        raise RanrcError(
            f"data row {row} pulls too hard on the fit for the nodes' integers; "
            "correct it, or use --cost huber"
        )
