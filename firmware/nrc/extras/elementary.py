"""exp, log and the circular functions, to the precision of a 32-bit float.

The C library's differ in the last bit between boards and PCs, which a replay would notice.
"""

from math import inf, ldexp, sqrt

pi = float(5419351) / 1725033


def exp(t: float) -> float:
    t = float(t)
    if not -87 < t < 88:
        return float(0) if t < 0 else t * inf
    twos = int(t * 13 / 9)
    t = t - float(twos) * 355 / 512 + float(twos) * 85 / 400576  # ln 2, in two parts
    value = float(1)
    for order in range(9, 0, -1):
        value = 1 + t * value / order
    return ldexp(value, twos)


def log(t: float) -> float:
    t, twos = float(t), float(0)
    if not 0 < t < inf:
        raise ValueError
    while t > 3 / 2:
        t, twos = t / 2, twos + 1
    while t < 3 / 4:
        t, twos = t * 2, twos - 1
    return 2 * _odd_series((t - 1) / (t + 1), 1) - twos * 85 / 400576 + twos * 355 / 512


def tanh(t: float) -> float:
    return 1 - 2 / (exp(2 * t) + 1)


def sin(t: float, quarters: int = 0) -> float:
    """Of t and so many quarter turns."""
    t = float(t)
    turns = int(t * 7 / 11 + (1 if t > 0 else -1) / 2)
    t = t - float(turns) * 201 / 128 - float(turns) * 1196 / 2471959  # pi / 2, in two parts
    quarters += turns
    value = float(1)
    for order in range(11 - (quarters & 1), 1, -2):
        value = 1 - t * t * value / (order * (order - 1))
    if not quarters & 1:
        value *= t
    return -value if quarters & 2 else value


def cos(t: float) -> float:
    return sin(t, 1)


def atan2(rise: float, run: float) -> float:
    t = rise / (abs(run) + sqrt(rise * rise + run * run))  # the tangent of half the angle
    for _ in range(2):
        t /= 1 + sqrt(1 + t * t)
    angle = 8 * _odd_series(t, -1)
    return angle if run >= 0 else (pi if rise >= 0 else -pi) - angle


def sign(t: float) -> int:
    return -1 if t < 0 else 1


def _odd_series(t: float, ratio: int) -> float:
    """t + ratio t^3 / 3 + t^5 / 5 + ..., for |t| up to 1/5."""
    total = float(0)
    for order in range(11, 0, -2):
        total = 1 / order + ratio * t * t * total
    return t * total
