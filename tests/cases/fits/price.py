START = [6.0]


def pos(r):
    return (r + abs(r)) / 2


def term(x, row):  # minus the dual function, with lo <= p <= hi (C1, piecewise quadratic)
    a, b, lo, hi, d = row
    u = (x[0] - b) / (2 * a)
    p = lo + pos(u - lo) - pos(u - hi)
    return x[0] * p - a * p * p - b * p - x[0] * d
