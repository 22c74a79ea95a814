from math import exp

START = [6.0, 1790000280.0, 60.0]
NAMES = ["height", "centre", "width"]


def term(x, row):
    height, centre, width = x
    time, y = row
    return (height * exp(-0.5 * ((time - centre) / width) ** 2) - y) ** 2
