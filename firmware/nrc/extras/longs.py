"""Vectors and symmetric matrices of long integers. A matrix is its lower triangle, row by row."""

from math import frexp, ldexp

from nrc.extras.linear import lower_rows


def from_float(value: float, bits: int) -> int:
    """value * 2^bits. Infinity and NaN raise."""
    fraction, exponent = frexp(value)
    count, bits = int(ldexp(fraction, 24)), bits + exponent - 24
    return count << bits if bits > 0 else count >> -bits


def to_float(count: int, bits: int) -> float:
    """count / 2^bits, through a short integer, as MicroPython rounds a long one in its own way."""
    dropped = max(4 * digits(count) - 24, 0)
    return ldexp(divide(count, 1 << dropped), dropped - bits)


def digits(count: int) -> int:
    """Hexadecimal ones, since MicroPython's integers have no bit_length."""
    return len("%x" % abs(count))


def divide(count: int, divisor: int) -> int:
    """Rounded to the nearest."""
    return (2 * count + divisor) // (2 * divisor)


def peak(vector: list[int]) -> int:
    return max(map(abs, vector))


def plus(a: list[int], b: list[int], factor: int = 1) -> list[int]:
    return [first + factor * second for first, second in zip(a, b)]


def dot(a: list[int], b: list[int]) -> int:
    return sum([first * second for first, second in zip(a, b)])


def identity(size: int) -> list[int]:
    return [int(i == j) for i in range(size) for j in range(i + 1)]


def times(triangle: list[int], vector: list[int]) -> list[int]:
    product, at = [0] * len(vector), 0
    for i in range(len(vector)):
        for j in range(i + 1):
            product[i] += triangle[at] * vector[j]
            if j < i:
                product[j] += triangle[at] * vector[i]
            at += 1
    return product


def solve(triangle: list[int], vector: list[int], shift: int, part: int = 0) -> list[int] | None:
    """With `shift`, and its own size over `part`, added to each diagonal entry.

    None unless the matrix is then positive definite.
    """
    rows = lower_rows(triangle, len(vector))
    for row in rows:
        row[-1] += shift + (part and abs(row[-1]) // part)
    return eliminate(rows, list(vector))


def eliminate(rows: list[list[int]], vector: list[int]) -> list[int] | None:
    """As `solve`, for a triangle that is cut into its rows. It overwrites both."""
    size = len(vector)
    for k in range(size):
        pivot = rows[k][k]
        if pivot <= 0:
            return None
        for i in range(k + 1, size):
            row = rows[i]
            vector[i] -= row[k] * vector[k] // pivot
            for j in range(k + 1, i + 1):
                row[j] -= row[k] * rows[j][k] // pivot
    for k in range(size - 1, -1, -1):
        for i in range(k + 1, size):
            vector[k] -= rows[i][k] * vector[i]
        vector[k] = divide(vector[k], rows[k][k])
    return vector
