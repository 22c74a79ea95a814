"""Twins of the kernels that CPython is slow at. Tests hold them to the same bits.

They serve replays, and emulations where `native.py` cannot run.
The vectors are short, so what takes time is the number of NumPy calls and their conversions.
"""

import math
from array import array
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_INT32, _INT64 = np.dtype(np.int32), np.dtype(np.int64)
_BY_ROWS, _BY_COLUMNS = 0, 1
_ONE = 1 << 28


def _view(buffer: Any, count: int) -> NDArray[np.int32]:
    return np.frombuffer(buffer, _INT32, count)


@lru_cache(1024)
def _int32(value: int) -> NDArray[np.int32]:
    """As an operand, twice as fast as Python's own integer."""
    return np.array(value, _INT32)


@lru_cache(1024)
def _int64(value: int) -> NDArray[np.int64]:
    return np.array(value, _INT64)


@cache
def _triangle_as_square(size: int) -> NDArray[np.intp]:
    row, column = np.indices((size, size))
    longer, shorter = np.maximum(row, column), np.minimum(row, column)
    return np.asarray(longer * (longer + 1) // 2 + shorter)


@cache
def _square_as_triangle(size: int) -> NDArray[np.intp]:
    return np.flatnonzero(np.tri(size))


def _counters(buffer: Any, count: int) -> NDArray[np.int32]:
    """24-bit counters, each with the first byte of the next one on top."""
    return np.ndarray((count,), _INT32, b"".join((buffer, b"\0")), 0, (3,))


def peak(values: Any, count: int) -> int:
    sizes = np.abs(_view(values, count))
    return sizes.item(sizes.argmax()) if count else 0


def add(out: Any, a: Any, b: Any, factor: int, count: int) -> None:
    term = _view(b, count)
    if factor == -1:
        np.subtract(_view(a, count), term, _view(out, count))
    else:
        np.add(_view(a, count), term if factor == 1 else term * _int32(factor), _view(out, count))


def rescale(out: Any, values: Any, bits: int, count: int) -> None:
    if bits >= 0:
        np.left_shift(_view(values, count), _int32(bits), _view(out, count))
    elif bits > -31:
        one = _int32(1)
        np.right_shift((_view(values, count) >> _int32(-1 - bits)) + one, one, _view(out, count))
    else:
        _view(out, count)[:] = 0


def divide(out: Any, values: Any, divisor: int, count: int) -> None:
    rounded = _view(values, count) + _int32(divisor >> 1)
    np.floor_divide(rounded, _int32(divisor), _view(out, count))


def narrow(out: Any, wide: Any, shift: int, count: int) -> None:
    pairs, limit = _view(wide, 2 * count), (1 << (16 + shift)) - 2
    high = np.maximum(np.minimum(pairs[0::2], _int32(limit)), _int32(-limit))
    np.add(high << _int32(14 - shift), pairs[1::2] >> _int32(shift), _view(out, count))


def multiply(wide: Any, matrix: Any, vector: Any, shape: Sequence[int]) -> None:
    outputs, inputs, walk, shift = shape
    entries = _view(matrix, -1).astype(_INT64)
    if walk == _BY_ROWS:
        entries = entries.reshape(outputs, inputs)
    elif walk == _BY_COLUMNS:
        entries = entries.reshape(inputs, outputs).T
    else:
        entries = entries[_triangle_as_square(inputs)]
    total = entries.dot(_view(vector, inputs).astype(_INT64)) + _int64(1 << (13 + shift))
    out = _view(wide, 2 * outputs)
    out[0::2] = total >> _int64(28 + shift)
    out[1::2] = total >> _int64(14 + shift) & _int64(0x3FFF)


def _portion(fraction: Any, value: Any) -> Any:
    return (fraction * value + _int64(_ONE >> 1)) >> _int64(28)


def huber(slopes: Any, curvatures: Any, secants: Any, targets: Any, shape: Sequence[int]) -> None:
    rows, beta, peak_slope, peak_weight = shape
    one, limb = _int64(_ONE), _int64(14)
    residuals = (_view(slopes, rows) - _view(targets, rows)).astype(_INT64)
    distances = np.abs(residuals)
    q: Any = one - distances * one // (distances + _int64(beta))
    sizes = _portion(one - _portion(q, q), _int64(peak_slope))
    _view(slopes, rows)[:] = np.sign(residuals) * sizes
    q >>= limb
    linear = _int64(peak_weight >> 14) * q
    square = (linear >> limb) * q
    _view(curvatures, rows)[:] = (square >> limb) * q
    _view(secants, rows)[:] = (linear + square) >> _int64(1)


def blend(out: Any, curvatures: Any, secants: Any, unit: int, count: int) -> None:
    low, high = _view(curvatures, count), _view(secants, count)
    root = np.minimum(high // unit, 1 << 12)
    between = low + ((high >> 12) - (low >> 12)) * (root * root >> 12)
    _view(out, count)[:] = np.where(root >> 12, high, between)


def gram(out: Any, scratch: Any, matrix: Any, weights: Any, shape: Sequence[int]) -> None:
    rows, columns, coarse = shape
    roots = np.sqrt(_view(weights, rows)).astype(_INT32)
    b = _view(matrix, rows * columns).reshape(rows, columns) >> _int32(coarse)
    b = (b * roots[:, None] + _int32(1 << 14)) >> _int32(15)
    lower = _square_as_triangle(columns)
    _view(out, len(lower))[:] = b.T.dot(b).take(lower)


@cache
def _factoriser(size: int) -> Any:
    """Cholesky's loops written out, since CPython spends most of their time on indices."""
    names = [f"l{i}_{j}" for i in range(size) for j in range(i + 1)]
    lines = [f"def factorise({', '.join(names)}):"]
    for i in range(size):
        for j in range(i + 1):
            rest = f"l{i}_{j}" + "".join(f" - l{i}_{k} * l{j}_{k}" for k in range(j))
            if j < i:
                lines.append(f"l{i}_{j} = ({rest} + half{j}) // l{j}_{j}")
        lines.append(f"if (pivot := {rest}) <= 0: return None")
        lines.append(f"l{i}_{i} = (isqrt(pivot << 2) + 1) >> 1; half{i} = l{i}_{i} >> 1")
    square = (names[at] for at in _triangle_as_square(size).flat)
    scope: dict[str, Any] = {"isqrt": math.isqrt}
    exec("\n ".join([*lines, f"return [{', '.join(square)}]"]), scope)
    return scope["factorise"]


def cholesky(square: Any, matrix: Any, size: int) -> bool:
    """After a failure, `square` holds nothing of use, here as on a board."""
    if factor := _factoriser(size)(*matrix[: size * (size + 1) // 2]):
        square[: size * size] = array("i", factor)
    return bool(factor)


def count_out(counters: Any, share: Any, count: int) -> None:
    total = bytearray((_counters(counters, count) + _view(share, count)).data)
    del total[3::4]
    counters[: len(total)] = total


def count_in(mass: Any, new: Any, old: Any, count: int) -> None:
    held, byte = _view(mass, count), _int32(8)
    held += (_counters(new, count) - _counters(old, count)) << byte >> byte


TWINS: dict[str, Callable[..., Any]] = {
    "bit_length": int.bit_length,
    "isqrt": math.isqrt,
    **{f.__name__: f for f in (peak, add, rescale, divide, narrow, multiply, huber)},
    **{f.__name__: f for f in (blend, gram, cholesky, count_out, count_in)},
}
