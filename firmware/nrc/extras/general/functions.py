"""The other functions that a general cost's code calls, under the rules of `elementary.py`.

Each is arranged so that it neither cancels near 0 nor overflows before its value does.
"""

from math import inf, ldexp, sqrt

from nrc.extras.elementary import LN2, exp, expm1, log, log1p, pi, reciprocals, series

_ATAN = reciprocals(17, -15, 13, -11, 9, -7, 5, -3)
_ERF = reciprocals(76204800, -6894720, 685440, -75600, 9360, -1320, 216, -42, 10, -3)
# A least-squares fit to (1 + 2 t) exp(t^2) erfc(t), in powers of (t - 2) / (t + 2), up to t = 10.
_ERFC = [
    ldexp(n, -26)
    for n in (-27515, -83372, 88624, 580061, -540997, -3637834, 11009578, -11142156, -6225286)
]
_ERFC_AT_TWO = ldexp(10712071, -23)
_TWO_OVER_ROOT_PI = ldexp(9465531, -23)


def sign(t: float) -> float:
    return float(-1 if t < 0 else 1)


def power(base: float, exponent: float) -> float:
    if base:
        return exp(exponent * log(base))
    return float(0) if exponent > 0 else inf if exponent else float(1)


def hypot(*sides: float) -> float:
    longest, total = float(max(map(abs, sides))), float(0)
    for side in sides:
        share = side / longest if side else 0
        total += share * share
    return longest * sqrt(total)


def sigmoid(t: float) -> float:
    odds = exp(-abs(t))
    return (1 if t > 0 else odds) / (1 + odds)


def logaddexp(a: float, b: float) -> float:
    return max(a, b) + log1p(exp(-abs(float(a) - b)))


def sinh(t: float) -> float:
    grown = expm1(abs(t))
    return sign(t) * (grown + (grown / (grown + 1) if grown < inf else 0)) / 2


def cosh(t: float) -> float:
    grown = exp(abs(t))
    return (grown + 1 / grown) / 2


def tanh(t: float) -> float:
    fallen = expm1(-2 * abs(t))
    return sign(t) * -fallen / (2 + fallen)


def sech(t: float) -> float:
    return 1 / cosh(t)


def logcosh(t: float) -> float:
    if abs(t) > 10:
        return abs(t) - LN2
    grown = expm1(abs(t))
    return log1p(grown * grown / (2 * grown + 2))


def asinh(t: float) -> float:
    size = abs(float(t))
    if size > 1 << 14:
        return sign(t) * (log(size) + LN2)
    return sign(t) * log1p(size + size * size / (1 + sqrt(1 + size * size)))


def acosh(t: float) -> float:
    return 2 * asinh(sqrt((float(t) - 1) / 2))


def atanh(t: float) -> float:
    size = abs(float(t))
    return sign(t) * log1p(2 * size / (1 - size)) / 2


def atan2(rise: float, run: float) -> float:
    low, high = abs(float(rise)), abs(float(run))
    is_steep = low > high
    if is_steep:
        low, high = high, low
    t, angle = low / high if low else low, float(0)
    if 12 * t > 5:
        t, angle = (t - 1) / (t + 1), pi / 4
    angle += t + t * series(t * t, _ATAN)
    if is_steep:
        angle = pi / 2 - angle
    return sign(rise) * (pi - angle if run < 0 else angle)


def asin(t: float) -> float:
    return atan2(t, sqrt((1 - float(t)) * (1 + float(t))))


def acos(t: float) -> float:
    return atan2(sqrt((1 - float(t)) * (1 + float(t))), t)


def erf(t: float) -> float:
    t = float(t)
    if abs(t) < 1:
        return _TWO_OVER_ROOT_PI * (t + t * series(t * t, _ERF))
    return sign(t) * (1 - erfc(abs(t)))


def erfc(t: float) -> float:
    size = float(min(abs(t), 10))
    coarse = ldexp(int(256 * size), -8)  # whose square is exact
    bell = exp(-coarse * coarse) * exp((coarse - size) * (coarse + size))
    tail = bell * (_ERFC_AT_TWO + series((size - 2) / (size + 2), _ERFC)) / (1 + 2 * size)
    return 2 - tail if t < 0 else tail
