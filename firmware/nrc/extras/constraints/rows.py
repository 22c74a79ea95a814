"""Minimises a quadratic model together with the rows, by an active-set method on the dual.

A row is either *held* at its edge, or its multiplier lies at one end of its range. A held row is a
spring so stiff that it gives by far less than a count. So rows may repeat each other, and the
matrix need only be definite along the directions that they leave free.
"""

import struct
from array import array
from math import ldexp

from micropython import const

from nrc.extras.linear import lower_rows
from nrc.extras.longs import digits, dot, eliminate, peak, plus

BITS = const(52)  # after a normal's point
# A spring is 2^60 times as stiff as the matrix. A softer one would give where two rows meet at an
# angle of 1e-6, and a stiffer one would feel the rounding of rows that repeat each other.
_STIFFER = const(60 - BITS)
_FINE = const(72)  # bits after a step's point, which tell how far a spring has given
_SHARE_BITS = const(128)
_ENDLESS = 1 << 1024
_HELD = const(0)  # as a side. The others are -1 and 1, for the ends of the range


class Rows:
    def __init__(self, normals: bytes, edges: tuple, prices: tuple) -> None:
        """`normals` holds 64-bit integers. A price is 0 for c x <= e, and None for c x = e."""
        self.count = len(edges)
        self.has_l1 = any(prices)
        self._size = size = len(normals) // (8 * self.count)
        self._layout = "<%dq" % size
        self._normals, self._edges, self.prices = normals, edges, prices
        self.restart()

    def restart(self) -> None:
        self.force = [0] * self._size  # the sum of mu c, at the end of the last step
        self._multipliers = [0] * self.count
        self._sides: list[int] = []  # kept from call to call, so that one solve is enough

    def minimise(
        self,
        matrix: list[int],
        pull: list[int],
        x: list[int],
        weight: tuple = (1, 1),
        solves: int = 0,
        stiffness: int = 0,
    ) -> list[int] | None:
        """The s that minimises s matrix s / 2 - pull s, plus the rows' cost at x + s.

        `weight` is a fraction that multiplies the prices. The result is None if the matrix is
        not definite, or if that many `solves` are too few, in which case the next call goes on.
        """
        rows, gaps = range(self.count), self.gaps(x)
        ranges = [_range(price, weight) for price in self.prices]
        sides = self._sides[:] or _guess(gaps, ranges, peak(x) << BITS - 22)
        mus = [_within(ranges[k], sides[k], self._multipliers[k]) for k in rows]
        stiffness = max(stiffness, peak(matrix)) << _STIFFER
        for _ in range(solves or 4 * (self._size + self.count)):
            step = self._solve(matrix, pull, gaps, sides, mus, stiffness)
            if step is None:
                return None
            ends = [(gaps[k] << _FINE) + dot(self.normal(k), step) for k in rows]
            if _release(sides, mus, ranges, [stiffness * end >> _FINE for end in ends]):
                continue
            step = [entry + (1 << _FINE - 1) >> _FINE for entry in step]
            crossing, worst = max([(-sides[k] * ends[k], k) for k in rows])
            if crossing <= peak(x) + peak(step) << BITS + _FINE - 44:
                self._sides, self._multipliers = sides, mus
                self.force = [entry >> BITS for entry in self._combined(mus)]
                return step
            sides[worst] = _HELD
        self._sides, self._multipliers = sides, mus
        return None

    def is_definite(self, matrix: list[int]) -> bool:
        """Along the edges of the rows that held the last step."""
        none = [0] * max(self._size, self.count)
        return bool(self._solve(matrix, none, none, self._sides, none, peak(matrix)))

    def toll(self, x: list[int], step: list[int], weight: int) -> int:
        """What the last step added to the rows' cost, unless it is the rounding of a held row."""
        total = 0
        for k, gap in enumerate(self.gaps(x)):
            move, price = dot(self.normal(k), step), self.prices[k]
            if price:
                total += price * weight * (abs(gap + move) - abs(gap))
            else:
                total += min(self._multipliers[k] * move, 0)
        return total >> BITS

    def normal(self, row: int) -> list[int]:
        return list(struct.unpack_from(self._layout, self._normals, 8 * self._size * row))

    def gaps(self, x: list[int]) -> list[int]:
        return [dot(self.normal(k), x) - edge for k, edge in enumerate(self._edges)]

    def _combined(self, factors: list[int]) -> list[int]:
        total = [0] * self._size
        for k, factor in enumerate(factors):
            if factor:
                total = plus(total, self.normal(k), factor)
        return total

    def _solve(
        self,
        matrix: list[int],
        pull: list[int],
        gaps: list[int],
        sides: list[int],
        mus: list[int],
        stiffness: int,
    ) -> list[int] | None:
        """With every row kept on its side."""
        # In rows, since long integers strewn over the heap leave no gap for a long list.
        lower = [[entry << BITS for entry in row] for row in lower_rows(matrix, self._size)]
        for k in range(self.count):
            if sides[k] == _HELD:
                normal = self.normal(k)
                for row, entry in zip(lower, normal):
                    spring = stiffness * entry
                    for j in range(len(row) if entry else 0):
                        row[j] += spring * normal[j]
        forces = [mu if side else stiffness * gap for side, mu, gap in zip(sides, mus, gaps)]
        pairs = zip(pull, self._combined(forces))
        return eliminate(lower, [(own << BITS) - force << _FINE for own, force in pairs])


def _range(price: int | None, weight: tuple) -> tuple:
    if price:
        price = price * weight[0] // weight[1]
        return -price, price
    return -_ENDLESS if price is None else 0, _ENDLESS


def _within(ends: tuple, side: int, mu: int) -> int:
    return ends[side > 0] if side else min(max(mu, ends[0]), ends[1])


def _guess(gaps: list[int], ranges: list[tuple], rounding: int) -> list[int]:
    """From x alone, which is all that a restart may keep."""
    return [
        _HELD if abs(gap) <= rounding or abs(ends[gap > 0]) == _ENDLESS else 1 if gap > 0 else -1
        for gap, ends in zip(gaps, ranges)
    ]


def _release(sides: list[int], mus: list[int], ranges: list[tuple], wanted: list[int]) -> bool:
    """Moves the held rows' multipliers towards those wanted. True if one met its range's end."""
    held = [k for k in range(len(sides)) if sides[k] == _HELD]
    share, first, its_side = 1 << _SHARE_BITS, 0, _HELD
    for k in held:
        if side := (wanted[k] > ranges[k][1]) - (wanted[k] < ranges[k][0]):
            room = (ranges[k][side > 0] - mus[k] << _SHARE_BITS) // (wanted[k] - mus[k])
            if room < share:
                share, first, its_side = room, k, side
    if its_side:
        sides[first] = its_side
    for k in held:
        mus[k] = _within(
            ranges[k], sides[k], mus[k] + ((wanted[k] - mus[k]) * share >> _SHARE_BITS)
        )
    return its_side != _HELD


def nearest_float(count: int, bits: int) -> float:
    """To the last digit, unlike `to_float`, so that a bound comes out as it was written."""
    dropped = max(4 * digits(count) - 30, 0)
    short = count >> dropped | (dropped > 0)  # odd, so that it is not rounded twice
    return array("f", [ldexp(short, dropped - bits)])[0]


def provisioned() -> Rows:
    """Those of the module that the host generates."""
    from nrc.user_rows import EDGES, NORMALS, PRICES  # type: ignore[import-not-found]

    return Rows(NORMALS, EDGES, PRICES)
