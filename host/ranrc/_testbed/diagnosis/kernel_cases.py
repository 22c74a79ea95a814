"""Inputs for every kernel, of both signs and as large as the kernel's docstring allows."""

import random
from collections.abc import Iterator
from typing import Any

from ranrc._firmware_build.loader import load_firmware

_ROWS, _SIZE = 5, 4
_TRIANGLE = _SIZE * (_SIZE + 1) // 2


def kernel_cases() -> Iterator[list[Any]]:
    """A kernel's name, then its arguments as `probe.answers.kernel_checksums` takes them."""
    viper = load_firmware().viper
    stream = random.Random("kernel cases")

    def signed(count: int, bits: int) -> list[int]:
        return [stream.randrange(1 << bits) * (-1) ** i for i in range(count)]

    def zeros(count: int) -> list[int]:
        return [0] * count

    def counters() -> str:
        return stream.randbytes(3 * 6).hex()

    for value in (0, 1, 99, 2**30 - 1):
        yield ["bit_length", value]
        yield ["isqrt", value]
    yield ["peak", [5, -(2**29), 2**28], 3]
    yield ["add", zeros(6), signed(6, 29), signed(6, 26), -7, 6]
    for bits in (3, 0, -9, -31):
        yield ["rescale", signed(6, 8), signed(6, 27), bits, 6]
    yield ["divide", zeros(6), signed(6, 30), 7, 6]
    yield ["divide_wide", signed(12, 28), 7, 5]
    yield ["divide_wide", signed(13, 28)[1:], 1, 6]
    for shift in (0, 14):
        yield ["narrow", zeros(6), signed(7, 17) + signed(5, 14), shift, 6]

    for shape, entries in (
        ([_ROWS, _SIZE, viper.BY_ROWS, 8], _ROWS * _SIZE),
        ([_SIZE, _ROWS, viper.BY_COLUMNS, 16], _ROWS * _SIZE),
        ([_SIZE, _SIZE, viper.SYMMETRIC, 0], _TRIANGLE),
    ):
        yield ["multiply", zeros(2 * shape[0]), signed(entries, 27), signed(shape[1], 29), shape]
    predictions, targets = signed(_ROWS, 30), signed(_ROWS, 29)
    for beta in (64, 2**28):
        shape = [_ROWS, beta, 2**29, 2**30 - 2**16]
        yield ["huber", predictions, zeros(_ROWS), zeros(_ROWS), targets, shape]
    weights = [abs(weight) for weight in signed(_ROWS, 30)]
    for unit in (1, 2**17):
        yield ["blend", zeros(_ROWS), weights[::-1], weights, unit, _ROWS]
    rows = signed(_ROWS * _SIZE, 27)
    yield ["gram", signed(_TRIANGLE, 8), zeros(_SIZE), rows, weights, [_ROWS, _SIZE, 14]]

    for diagonal in (2**27, 2**20):  # definite, and not
        matrix = [v for i in range(_SIZE) for v in (*signed(i, 25), diagonal)]
        yield ["cholesky", zeros(_SIZE * _SIZE), matrix, _SIZE]
    factor = signed(_SIZE * _SIZE, 12)
    factor[:: _SIZE + 1] = [9000, 40, 3000, 700]
    for backward in (False, True):
        yield ["substitute", signed(_SIZE, 29), factor, _SIZE, backward]

    yield ["count_out", counters(), signed(6, 22), 6]
    yield ["count_in", signed(6, 28), counters(), counters(), 6]
