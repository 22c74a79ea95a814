import math

START = [0.0]


def term(x, row):
    return math.sqrt(1 + (x[0] - row[0]) ** 2)
