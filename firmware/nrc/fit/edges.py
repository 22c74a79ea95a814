"""What constraints and L1 change for the chair: where x starts, its last step, and the result."""

from array import array
from math import sqrt

from micropython import const

from nrc.extras.constraints.rows import BITS, nearest_float
from nrc.extras.longs import identity, peak, plus
from nrc.fit.census import Census
from nrc.fit.choice import Undetermined, choose_scale, rescaled
from nrc.fit.problem import Problem
from nrc.fit.scale import Scale
from nrc.fixed import SHARE_LIMIT, X_LIMIT

_FARTHEST = const(1 << 16)  # times the range of x that the rows call for
_ON_EDGE = const(4)  # counts of x


class Edges:
    def __init__(self, problem: Problem) -> None:
        assert problem.constraints
        self._problem, self._constraints = problem, problem.constraints
        self.open_feature: int | None = None  # one that the rows alone do not determine

    def choose_scale(self, census: Census) -> Scale | None:
        """With a start that keeps to the constraints. None if that is out of all reach."""
        scale, size = self._any_scale(census), self._problem.size
        hessian = [SHARE_LIMIT // 2 * census.boards * entry for entry in identity(size)]
        x = list(scale.start)
        way = self._constraints.rows_in(scale, 1).minimise(hessian, [0] * size, x)
        x = plus(x, way) if way else x
        if peak(x) >> 28 > _FARTHEST:
            return None
        return rescaled(self._problem, scale, x, 1 + 4 * peak(x) // X_LIMIT, 1)

    def step(
        self, scale: Scale, x: array, lower: list, descent: list, least: float
    ) -> list | None:
        """Newton's, if the Hessian has that `least` curvature along the edges that hold x.

        It takes off `descent` what those edges bear.
        """
        rows, size = self._constraints.rows_in(scale, 1), len(x)
        hessian, pull, at = [int(h) for h in lower], [int(d) for d in descent], list(x)
        # Until the edges are found, the matrix must be definite across them too.
        step = rows.minimise(plus(hessian, identity(size), int(least)), pull, at)
        if step:
            descent[:] = [float(entry) for entry in plus(pull, rows.force, -1)]
        if not (step and rows.is_definite(plus(hessian, identity(size), -int(least)))):
            return None
        if step := rows.minimise(hessian, pull, at):
            self._reached = [abs(gap) >> BITS < _ON_EDGE for gap in rows.gaps(plus(at, step))]
        return step

    def snap(self, coefficients: list[float]) -> None:
        """Sets each that the last step left at a bound of its own, or at 0, to just that."""
        for (factors, edge, _), is_reached in zip(self._constraints.relations(), self._reached):
            places = [place for place, factor in enumerate(factors) if factor]
            if is_reached and len(places) == 1:
                coefficients[places[0]] = nearest_float((edge << 128) // factors[places[0]], 128)

    def _any_scale(self, census: Census) -> Scale:
        """The constraints may settle what the rows leave open, so that gets a made-up spread."""
        while True:
            try:
                return choose_scale(self._problem, census)
            except Undetermined as error:
                self.open_feature = j = error.args[0]
            deviation, mean = census.deviation(j), abs(census.means[j])
            spread = deviation if 65536 * deviation > mean else mean or 1
            zeros = [float(0)] * (self._problem.features - j)
            census.rotate_in([spread * sqrt(census.rows)] + zeros)
