"""What the boards must know of all rows to agree on a scale, in a form that merges."""

import struct
from array import array
from math import sqrt

from micropython import const

from nrc.fit.model import CLAIM, CLAIM_BYTES
from nrc.fit.rows import Rows

_QUANTILES = const(7)  # the eighths
_SAMPLE = const(32)


def hypot(a: float, b: float) -> float:
    small, large = min(abs(a), abs(b)), max(abs(a), abs(b))
    ratio = large and small / large
    return large * sqrt(1 + ratio * ratio)


class Census:
    """The rows' count and means, and a triangle R, where R'R holds their co-moments.

    The co-moments themselves would square the condition number, which float32 cannot afford.
    """

    def __init__(self, size: int) -> None:
        self.claims = b""
        self.rows = 0
        self.means = [float(0)] * size
        self.factor = [[float(0)] * (size - i) for i in range(size)]  # each from the diagonal on
        self.eighths = [float(0)] * _QUANTILES  # of the target, whose outliers spoil its moments

    @property
    def boards(self) -> int:
        return len(self.claims) // CLAIM_BYTES

    def include(self, rows: int, means: list[float]) -> None:
        """So many more rows, all at these means."""
        share = float(rows) / (self.rows + rows)
        gaps = [theirs - own for theirs, own in zip(means, self.means)]
        weight = sqrt(self.rows * share)
        self.rotate_in([weight * gap for gap in gaps])
        self.means = [own + share * gap for own, gap in zip(self.means, gaps)]
        self.rows += rows

    def rotate_in(self, row: list[float]) -> None:
        """R'R += row row', by Givens rotations. A short row lacks leading zeros."""
        for upper in self.factor[len(self.factor) - len(row) :]:
            if row[0]:
                length = hypot(upper[0], row[0])
                cosine, sine = upper[0] / length, row[0] / length
                for j, (a, b) in enumerate(zip(upper, row)):
                    upper[j], row[j] = cosine * a + sine * b, cosine * b - sine * a
            row = row[1:]

    def deviation(self, column: int) -> float:
        length = float(0)
        for i in range(column + 1):
            length = hypot(length, self.factor[i][column - i])
        return length / sqrt(self.rows)

    def pack(self) -> bytes:
        reals = sum(self.factor, [self.rows] + self.means + self.eighths)
        return bytes([self.boards]) + self.claims + bytes(array("f", reals))


def count(board: int, stamp: tuple, rows: Rows, size: int):  # noqa: ANN201
    """Yields None after each row, and at last the packed census of one board."""
    census = Census(size)
    if rows.count:
        first = rows[0]  # measured from it, a large offset costs the running means no digits
        for row in range(rows.count):
            census.include(1, [value - offset for value, offset in zip(rows[row], first)])
            yield None
        census.claims = struct.pack(CLAIM, board, *stamp)
        census.means = [mean + offset for mean, offset in zip(census.means, first)]
        sample = range(0, rows.count, 1 + rows.count // _SAMPLE)
        census.eighths = _eighths([(rows[row][-1], 1) for row in sample])
    yield census.pack()


def merge(packed: list[bytes], size: int) -> Census:
    census, targets = Census(size), []
    for part in packed:
        if not part[0]:
            continue
        end = 1 + CLAIM_BYTES * part[0]
        census.claims += part[1:end]
        reals = list(array("f", part[end:]))
        rows, at = int(reals[0]), 1 + size + _QUANTILES
        census.include(rows, reals[1 : 1 + size])
        targets += [(value, rows) for value in reals[1 + size : at]]
        for length in range(size, 0, -1):
            census.rotate_in(reals[at : at + length])
            at += length
    if targets:
        census.eighths = _eighths(targets)
    return census


def _eighths(weighted: list[tuple]) -> list[float]:
    total = sum([weight for _, weight in weighted])
    eighths: list[float] = []
    passed = 0
    for value, weight in sorted(weighted):
        passed += weight
        while len(eighths) < _QUANTILES and 8 * passed >= (len(eighths) + 1) * total:
            eighths.append(value)
    return eighths
