"""How the chair of a round chooses its scale from the census, and reads a result in it."""

from array import array
from math import frexp, ldexp, sqrt

from micropython import const

from nrc.extras.linear import dot
from nrc.fit.census import Census, hypot
from nrc.fit.problem import Problem
from nrc.fit.scale import Scale, secant

_LOG_ODDS = const(5)  # the spread of a logistic fit's predictions
_FINE_BITS = const(40)  # after the point


class Undetermined(Exception):
    """Its argument is the feature that the rows cannot tell from the earlier ones."""


def choose_scale(problem: Problem, census: Census) -> Scale:
    """It adds the ridge to the census."""
    cost, features, root = problem.cost, problem.features, sqrt(census.rows)
    origin, beta, spread, residual = float(0), float(0), float(_LOG_ODDS), float(_LOG_ODDS)
    has_outliers = False
    if cost != "logistic":
        eighths = census.eighths
        origin = eighths[3]
        spread = hypot(census.deviation(features), census.means[-1] - origin) or abs(origin) or 1
        bulk = (eighths[5] - eighths[1]) / 2 or (eighths[6] - eighths[0]) / 2 or spread
        residual = census.factor[-1][0] / root  # that of least squares
        if cost == "huber":
            beta, has_outliers = problem.beta or bulk, residual > 8 * bulk
            spread, residual = 2 * bulk if has_outliers else spread, min(residual, bulk)
    curvature = secant(cost, beta, residual) / census.boards
    ridge = sqrt(2 * problem.gamma)
    for j in range(features if ridge else 0):
        census.rotate_in([ridge / sqrt(curvature)] + [float(0)] * (features - j))

    # The census holds the fit of least squares, which is a good start unless outliers rule it.
    start = [upper[-1] / root for upper in census.factor[:-1]] + [census.means[-1] - origin]
    if cost == "logistic" or has_outliers:
        start = [float(0)] * problem.size
    reals = [census.rows, origin, beta, spread, 2 * curvature * census.rows, ridge, census.boards]
    return Scale(problem, array("f", sum(_axes(census), reals + census.means[:-1]) + start))


def _axes(census: Census) -> list[list[float]]:
    """The rows of the inverse of R, whose columns then have a mean square of 1."""
    factor, root = census.factor, sqrt(census.rows)
    axes: list[list[float]] = []
    roundings = []
    for i in range(len(factor) - 1):
        if not factor[i][0]:
            raise Undetermined(i)
        for j, axis in enumerate(axes):
            axis.append(-dot(axis, [factor[k][i - k] for k in range(j, i)]) / factor[i][0])
        axes.append([root / factor[i][0]])
        # What is new in this feature must stand well clear of the rounding of a float.
        deviation = census.deviation(i)
        roundings.append((abs(census.means[i]) + 32 * deviation) / (1 << 24))
        if not 16 * dot(roundings, [abs(axis[-1]) for axis in axes]) < 1:
            raise Undetermined(i)
    return axes


def rescaled(
    problem: Problem, scale: Scale, x: array | list, wider: float, stiffer: float
) -> Scale:
    reals = list(scale.reals[: -len(x)]) + [counts * scale.x_unit for counts in x]
    reals[3:5] = [scale.spread * wider, scale.curvature * stiffer]
    return Scale(problem, array("f", reals))


def coefficients_of(scale: Scale, x: array, step: list[float]) -> list[float]:
    """At x + step, in the rows' own units."""
    u = [(counts + move) * scale.x_unit for counts, move in zip(x, step)]
    slopes = [dot(axis, u[j:]) for j, axis in enumerate(scale.axes)]
    # The intercept may be the small difference of large terms, so it is summed in long integers.
    fine = [(counts << _FINE_BITS) + _fine(move) for counts, move in zip(x, step)]
    total = fine[-1] << _FINE_BITS
    for j, (mean, axis) in enumerate(zip(scale.means, scale.axes)):
        mantissa, exponent = frexp(mean)
        for entry, counts in zip(axis, fine[j:]):
            total -= _fine(mantissa) * _fine(ldexp(entry, exponent)) * counts >> _FINE_BITS
    mantissa, exponent = frexp(scale.x_unit)
    total = (total * _fine(mantissa) >> 2 * _FINE_BITS) + _fine(ldexp(scale.origin, -exponent))
    return slopes + [ldexp(float(total), exponent - _FINE_BITS)]


def _fine(value: float) -> int:
    return int(ldexp(value, _FINE_BITS))
