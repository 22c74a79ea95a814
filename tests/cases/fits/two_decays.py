from math import exp

START = [50.0, 150.0, -100.0, 1.0, 2.0]
NAMES = ["c", "a", "b", "p", "q"]


def term(x, row):
    c, a, b, p, q = x
    t, y = row
    return (c + a * exp(-p * t) + b * exp(-q * t) - y) ** 2
