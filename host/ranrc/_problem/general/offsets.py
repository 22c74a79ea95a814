"""Takes large offsets out of a term, since a board's 32-bit floats cannot hold a Unix time.

Nodes count each entry of x from an *origin*. Wherever x is added to numbers of the row, as in
`time - centre`, the host adds those to the origin beforehand, in 64-bit floats. Under sin and cos
it also takes off whole turns. The origin comes from the start and the columns, never from a fit.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from ranrc._problem.costs import Floats

Expression = Any
Place = Callable[[Expression, bool], Expression]  # for a sum's fixed part, and if it is an angle

_WORTH_IT = 16  # the factor by which an origin must shrink all the sums that its entry is in


class Sum(NamedTuple):
    """In each row, its fixed part is `constant + factors @ origin`."""

    constant: Floats
    factors: Floats
    is_angle: bool

    def at(self, origin: Floats) -> Floats:
        fixed = self.constant + self.factors @ origin
        return within_a_turn(fixed) if self.is_angle else fixed

    def crossings(self, origin: Floats, entry: int) -> Floats:
        """How far this entry's origin would have to move, to bring each row's fixed part to 0."""
        rows = self.factors[:, entry] != 0
        return np.asarray(-self.at(origin)[rows] / self.factors[rows, entry])


def within_a_turn(angles: Floats) -> Floats:
    return np.asarray(np.arctan2(np.sin(angles), np.cos(angles)))


def folded(value: Expression, origins: dict[Any, Expression], place: Place) -> Expression:
    """With each x counted from its origin, and each sum's fixed part put through `place`."""

    def split(part: Expression, spread: bool) -> tuple[Expression, Expression]:
        """What is fixed, and the rest. Only offsets and angles are worth multiplying out."""
        if not part.has(*origins):
            return part, sympy.S.Zero
        if part.is_Symbol:
            return origins[part], part
        if part.is_Add:
            fixed, rest = zip(*(split(term, spread) for term in part.args), strict=True)
            return sympy.Add(*fixed), sympy.Add(*rest)
        factor, core = part.as_independent(*origins, as_Add=False)
        if factor != 1 and (spread or any(origins.get(s, 0) != 0 for s in core.free_symbols)):
            fixed, rest = split(core, spread)
            return factor * fixed, factor * rest
        is_angle = isinstance(part, sympy.sin | sympy.cos)
        return sympy.S.Zero, part.func(*(joined(inner, is_angle) for inner in part.args))

    def joined(part: Expression, is_angle: bool) -> Expression:
        if not part.has(*origins):
            return part
        fixed, rest = split(part, is_angle)
        return rest + place(fixed, is_angle)

    return joined(value, False)


def choose_origin(sums: Sequence[Sum], start: Floats) -> Floats:
    """The start where that cancels, or else the middle of a column that does; or else 0."""

    def shrinks(origin: Floats, entry: int, by: float) -> bool:
        left = (np.abs(each.crossings(origin, entry)) for each in sums)
        return all(_WORTH_IT * np.quantile(rest, 0.9) < abs(by) for rest in left if rest.size)

    origin = start.copy()
    while idle := [i for i, by in enumerate(origin) if by and not shrinks(origin, i, by)]:
        origin[idle] = 0
    for entry in range(len(start)):
        for each in sums:
            if not each.is_angle and (crossings := each.crossings(origin, entry)).size:
                moved = origin.copy()
                moved[entry] += (by := np.median(crossings))
                origin = moved if shrinks(moved, entry, by) else origin
                break
    return origin
