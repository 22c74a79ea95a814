import math

START = [1.0, 0.1]


def term(x, row):
    t, y = row
    return (x[0] * math.sin(314.0 * t + x[1]) - y) ** 2
