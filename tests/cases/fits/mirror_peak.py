from math import exp

START = [1.0, 10.0, 490.0]
NAMES = ["area", "width", "centre"]


def term(x, row):
    area, width, centre = x
    t, y = row
    return (area / width * exp(-0.5 * ((t - centre) / width) ** 2) - y) ** 2
