"""exp, log, sin and cos, to the precision of a 32-bit float.

The C library's differ in the last bit between boards and PCs, which a replay would notice. These
use only what IEEE 754 rounds in one way. Constants are made of whole numbers, since MicroPython
may read a decimal as a neighbouring float.
"""

from math import frexp, inf, ldexp

pi = ldexp(13176795, -22)
LN2 = ldexp(11629080, -24)
_LN2_HIGH, _LN2_LOW = (
    ldexp(355, -9),
    ldexp(-14581891, -36),
)  # any exponent times the first is exact
_ROOT_OF_HALF = ldexp(181, -8)
_TWO_OVER_PI = 0xA2F9836E4E441529FC2757D1F534DDC0DB6295993C439041  # times 2^192


def reciprocals(*numbers: int) -> list[float]:
    return [1 / float(number) for number in numbers]


_EXPM1 = reciprocals(40320, 5040, 720, 120, 24, 6, 2)
_ATANH = reciprocals(9, 7, 5, 3)
_SIN = reciprocals(362880, -5040, 120, -6)
_COS = reciprocals(-3628800, 40320, -720, 24, -2)


def series(t: float, coefficients: list[float]) -> float:
    """... + b t^2 + a t, for the coefficients ..., b, a."""
    total: float = 0
    for coefficient in coefficients:
        total = (total + coefficient) * t
    return total


def exp(t: float) -> float:
    t = float(t)
    if not -87 < t < 88:
        return float(0) if t < 0 else t * inf
    twos = (int(t / LN2 * 2 + 257) >> 1) - 128  # the nearest whole number
    return ldexp(1 + expm1(t - twos * _LN2_HIGH - twos * _LN2_LOW), twos)


def expm1(t: float) -> float:
    t = float(t)
    return t + t * series(t, _EXPM1) if -1 < 2 * t < 1 else exp(t) - 1


def log(t: float) -> float:
    if not 0 < t < inf:
        raise ValueError
    fraction, twos = frexp(t)
    if fraction < _ROOT_OF_HALF:
        fraction, twos = 2 * fraction, twos - 1
    s = (fraction - 1) / (fraction + 1)
    return 2 * (s + s * series(s * s, _ATANH)) + twos * _LN2_LOW + twos * _LN2_HIGH


def log1p(t: float) -> float:
    rounded = 1 + float(t)
    return log(rounded) + (t - (rounded - 1)) / rounded


def sin(t: float, quarters: int = 0) -> float:
    """Of t and so many quarter turns."""
    t = float(t)
    if t < 0:
        t, quarters = -t, 2 - quarters
    if not 4 * t < 3:
        # Long integers take off the nearest quarter turn exactly, and keep 72 bits of the rest.
        fraction, twos = frexp(t)
        turns = (int(ldexp(fraction, 53)) * _TWO_OVER_PI >> (53 + 192 - 72 - twos)) + (1 << 71)
        quarters += turns >> 72 & 3
        t = ldexp(-1, -1)
        for bits in (24, 48, 72):  # each piece is exact as a float
            t += ldexp(turns >> (72 - bits) & 0xFFFFFF, -bits)
        t *= pi / 2
    value = 1 + series(t * t, _COS) if quarters & 1 else t + t * series(t * t, _SIN)
    return -value if quarters & 2 else value


def cos(t: float) -> float:
    return sin(t, 1)
