import math

START = [0.0]


def term(x, row):
    return math.log(math.cosh(x[0] - row[0]))
