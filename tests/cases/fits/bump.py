import math

START = [-3.0]


def term(x, row):
    return 1 - math.exp(-((x[0] - row[0]) ** 2))
