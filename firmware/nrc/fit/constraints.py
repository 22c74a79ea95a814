"""A fit's constraints and L1, and the rows that stand for them in the scale of a round."""

import struct

from micropython import const

from nrc.extras.constraints.rows import BITS, Rows
from nrc.extras.longs import divide, dot, from_float, identity, peak
from nrc.fit.problem import Problem, digest, real
from nrc.fit.relations import ONE, parse
from nrc.fit.scale import Scale
from nrc.fixed import SHARE_LIMIT
from nrc.node import Method
from nrc.objective import Objective

_FINE = const(128)  # bits after the point, for a scale's floats


def constrain(problem: Problem, texts: list[str] | str, nonnegative: bool, l1: float) -> None:
    constraints = Constraints(problem, texts, nonnegative, l1)
    if constraints.checksum:  # else it has no row, as the fit has no slope
        problem.constraints = constraints
        problem.name += (" %d %.4e" % (constraints.checksum, l1)).encode()


class Constraints:
    def __init__(
        self, problem: Problem, texts: list[str] | str, nonnegative: bool, l1: float
    ) -> None:
        """It keeps only the texts, which take less heap than their numbers."""
        self._size, self._l1 = problem.size, real("l1", l1)
        if self._l1 < 0:
            raise ValueError("l1 must be 0 or more")
        self._texts = list(texts) if isinstance(texts, (list, tuple)) else [texts]
        self._texts += ["x[%d] >= 0" % j for j in range(problem.features if nonnegative else 0)]
        self.checksum = 0
        for factors, edge, price in self.relations():
            if any(factors[place] for place in problem.own):
                raise ValueError("constraints, nonnegative and l1 cannot touch what own names")
            self.checksum = digest(repr((factors, edge, price is None)).encode(), self.checksum)
        if quoted := _contradiction(self._texts, self._size):
            raise ValueError("no coefficients can keep to " + " and ".join(map(repr, quoted)))
        module = "nrc.extras.constraints." + problem.method
        self._build = __import__(module, None, None, ["build"]).build

    def relations(self):  # noqa: ANN201
        """Yields each row's factors, edge and price, in the sensors' units."""
        yield from _relations(self._texts, self._size)
        for j in range(self._size - 1 if self._l1 else 0):
            yield [ONE * (i == j) for i in range(self._size)], 0, self._l1

    def build_method(self, objective: Objective, scale: Scale, members: int) -> Method:
        return self._build(objective, scale.start, 0, rows=self.rows_in(scale, members))

    def rows_in(self, scale: Scale, members: int) -> Rows:
        """So many `members` share the L1 of the boards that have rows."""
        return _as_rows(self._whitened(scale, members))

    def _whitened(self, scale: Scale, members: int):  # noqa: ANN202
        unit, gain = _fine(scale.x_unit), _fine(SHARE_LIMIT / scale.curvature)
        for factors, edge, price in self.relations():
            normal = [0] * (self._size - 1) + [factors[-1] << 2 * _FINE]
            for j, axis in enumerate(scale.axes):
                factor = (factors[j] << _FINE) - factors[-1] * _fine(scale.means[j])
                for i, entry in enumerate(axis if factor else (), j):
                    normal[i] += factor * _fine(entry)
            if price:
                price = _fine(price) * int(scale.boards) * gain * peak(normal)
                price = 1 + price // (members * unit * ONE << 3 * _FINE)
            edge = (edge << _FINE) - factors[-1] * _fine(scale.origin)
            yield normal, (edge << 2 * _FINE) // unit, price


def _fine(value: float) -> int:
    return from_float(value, _FINE)


def _relations(texts: list[str], size: int):  # noqa: ANN202
    for text in texts:
        for factors, edge, is_equality in parse(text, size):
            yield factors, edge, None if is_equality else 0


def _as_rows(relations) -> Rows:  # noqa: ANN001
    normals, edges, prices = b"", [], []
    for normal, edge, price in relations:
        most = peak(normal)
        normals += struct.pack("<%dq" % len(normal), *[divide(n << BITS, most) for n in normal])
        edges.append(divide(edge << BITS, most))
        prices.append(price)
    return Rows(normals, tuple(edges), tuple(prices))


def _contradiction(texts: list[str], size: int) -> list[str]:
    """Only those without which there would be none."""
    if _is_feasible(texts, size):
        return []
    for text in texts:
        others = [other for other in texts if other != text]
        if not _is_feasible(others, size):
            texts = others
    return texts


def _is_feasible(texts: list[str], size: int) -> bool:
    """Whether the point nearest to 0 keeps to them, in units that make the columns alike."""
    if not texts:
        return True
    units = [1] * size
    for factors, _, _ in _relations(texts, size):
        units = [max(u, (abs(f) << _FINE) // peak(factors)) for u, f in zip(units, factors)]
    rows = _as_rows(
        ([(f << _FINE) // u for f, u in zip(factors, units)], edge << _FINE, price)
        for factors, edge, price in _relations(texts, size)
    )
    x = rows.minimise(identity(size), [0] * size, [0] * size)
    if x is None:
        return False
    for k, gap in enumerate(rows.gaps(x)):
        terms = dot([abs(entry) for entry in rows.normal(k)], [abs(entry) for entry in x])
        # No more than a float could show, and than a held row gives.
        if (abs(gap) if rows.prices[k] is None else gap) > (terms >> 26) + (peak(x) << 12):
            return False
    return True
